"""Following a registered train: the track that it gives back, and its virtual block."""

import pytest

from centre.logic.holding import Section
from railway.dispatch import Authority
from railway.spans import Span
from railway.timetable import Call, Service
from tests.centre.desk import JOURNEY, LOOP, NOW, Desk, way

pytestmark = [pytest.mark.direct, pytest.mark.verifies("CC-3", "CC-5")]

SILENT = {"silent T1": ("emergency", "T1 is silent; all the track that it may be on stays occupied")}
SPLIT = {"split T1": ("emergency", "T1 may not be complete; the track behind it stays occupied")}
EXIT = {"exit T1": ("notice", "T1 has ended its journey: take it off, and `remove` it")}
BOTH_ROWS = {"journey T1", "holding T1"}


def running(*timetable, granted=1400):
    desk = Desk(*timetable)
    train = desk.put("T1", 200, granted=granted)
    desk.settle()
    return desk, train


def block(state):
    return [{"event": "block", "train": "T1", "state": state}]


def asked_to_stop_at(train, place):
    train.cut = place
    train.say(Authority(train.said.serial + 1, JOURNEY, (0, 0), limit=place), 0)
    return train.said.serial


def test_track_is_released_behind_a_train_without_a_write_of_its_own():
    desk, train = running()
    train.holding.sections = [Section(200, 400, "one"), Section(400, 1400, "two")]
    desk.hear(train, 452)
    assert (desk.held("T1"), desk.traffic.replan, desk.traffic.intruders) == ({"west": [(400, 1400)]}, False, set())
    assert desk.books.events == [{"event": "route", "train": "T1", "state": "released", "to": "one"}]
    assert (desk.written(), desk.written(anyway=True)) == (set(), {"holding T1"})
    desk.hear(train, 452)
    assert desk.written(anyway=True) == set()


def test_track_that_one_train_has_left_is_stored_with_its_grant_to_the_next():
    desk, train = running()
    other = desk.put("T2", 100)
    desk.settle()
    other.holding.limit = 300
    desk.traffic.changed(other, must_write=True)
    desk.hear(train, 452)
    record = desk.books.next
    assert desk.written() == {"holding T1", "holding T2"}
    assert (other.on_disk(record - 1), other.offer()[0], other.on_disk(record), other.offer()[0]) == (
        True,
        None,
        True,
        300,
    )


@pytest.mark.parametrize(("front", "replan"), [(199, False), (1400.02, True)])
def test_a_train_outside_what_it_held_is_an_intruder(front, replan):
    desk, train = running()
    desk.hear(train, front)
    assert (desk.traffic.intruders, desk.traffic.replan, desk.written()) == ({"T1"}, replan, {"holding T1"})


@pytest.mark.parametrize(
    ("front", "pending", "replan"), [(1450.01, False, False), (1450.02, False, True), (1420, True, True)]
)
def test_the_order_of_moves_stands_while_an_intruder_is_on_track_promised_to_it(front, pending, replan):
    desk, train = running()
    train.holding.target, desk.traffic.replan = 1450, pending
    desk.hear(train, front)
    assert desk.traffic.replan is replan


def test_a_train_on_another_way_is_taken_at_its_word_and_keeps_its_calls():
    desk, train = running(granted=1700)
    train.holding.call = 2
    desk.hear(train, 1650, way=way(200, LOOP), located=False)
    assert desk.held("T1") == {"loop": [(100, 150)], "west": [(150, 1500)], "main": [(0, 200)], "P1": [(0, 1)]}
    assert (train.holding.call, desk.traffic.intruders, desk.traffic.replan) == (2, {"T1"}, True)
    assert desk.written() == {"holding T1"}


def test_a_way_that_has_not_changed_is_not_worked_out_again():
    desk, train = running()
    known = train.reported
    desk.hear(train, way=known[0])
    assert train.reported[1] is known[1]


def test_authority_that_is_given_back_comes_free_and_is_stored_at_once():
    desk, train = running()
    desk.hear(train, 300, answers=asked_to_stop_at(train, 600), limit=600)
    assert (desk.held("T1"), desk.traffic.replan, desk.written()) == ({"west": [(248, 600)]}, True, {"holding T1"})
    assert desk.traffic.intruders == set()


def test_a_train_that_rolls_back_as_it_gives_authority_back_is_an_intruder_all_the_same():
    desk, train = running()
    desk.hear(train, 190, answers=asked_to_stop_at(train, 600), limit=600)
    assert (desk.held("T1"), desk.traffic.intruders) == ({"west": [(140, 600)]}, {"T1"})


@pytest.mark.parametrize(("standing", "before", "after"), [(False, 600, 600), (True, 600, 199.99), (True, 100, 100)])
def test_a_train_that_stands_may_be_asked_again_for_what_it_refused(standing, before, after):
    desk, train = running()
    train.overrun = before
    desk.hear(train, standing=standing)
    assert train.overrun == after


@pytest.mark.parametrize(("reach", "cut"), [(600, 600), (600.005, None), (600.02, None)])
def test_a_standing_train_is_not_asked_for_ever_for_a_place_just_behind_its_reach(reach, cut):
    desk, train = running()
    train.holding.cancel_at = 600
    desk.hear(train, reach, answers=asked_to_stop_at(train, 600), limit=train.holding.limit)
    desk.protection.step(0)
    assert (train.cut, train.holding.cancel_at) == (cut, cut)


def test_a_train_that_is_silent_for_3_s_is_a_virtual_block_until_it_is_heard():
    desk, train = running()
    other = desk.put("T2", 2000)
    desk.hear(train, now=NOW + 1), desk.hear(other, now=NOW + 3)
    desk.settle()
    desk.trains["T1"] = desk.trains.pop("T1")  # after one that is not silent
    assert (desk.traffic.watch(NOW + 3.999), train.up, desk.traffic.replan) == ([], True, False)
    assert (desk.traffic.watch(NOW + 4), train.up, desk.traffic.replan, train.blocked) == (["T1"], False, True, True)
    assert (desk.traffic.watch(NOW + 5), desk.standing(), desk.held("T1")) == ([], SILENT, {"west": [(150, 1400)]})
    down = {"event": "link", "node": "centre", "peer": "T1", "state": "down"}
    assert desk.told("link", "block") == [down, *block("occupied")]
    desk.hear(train, now=NOW + 6)
    assert (train.blocked, desk.standing(), desk.told("block")) == (False, {}, block("freed"))


def test_after_a_restart_the_3_s_count_from_the_start():
    desk = Desk(Service("T2", "Cedar", (Call("Alder"),)), rows=running()[0].rows)
    assert (desk.traffic.watch(NOW + 2.999), desk.standing()) == ([], {})
    assert (desk.traffic.watch(NOW + 3), desk.standing(), desk.told("block")) == ([], SILENT, block("occupied"))


@pytest.mark.parametrize("leaves", [False, True])
def test_a_train_that_has_deregistered_keeps_its_place_and_may_be_switched_off(leaves):
    desk, train = running(Service("T1", "Alder", (Call("Cedar"),), leaves=leaves), granted=None)
    assert desk.standing() == {}
    desk.hear(train, leaving=True)
    assert (desk.told("deregistered", "registered"), desk.written()) == (
        [{"event": "deregistered", "train": "T1"}],
        BOTH_ROWS,
    )
    assert desk.standing() == (EXIT if leaves else {})
    for each in (desk, Desk(rows=desk.rows)):
        each.traffic.watch(NOW + 3)
        assert (each.standing(), each.told("block"), each.held("T1")) == (
            EXIT if leaves else {},
            [],
            {"west": [(150, 200)]},
        )
    desk.hear(train, leaving=False)
    assert (desk.told("deregistered", "registered"), desk.standing()) == ([{"event": "registered", "train": "T1"}], {})


def test_a_parted_train_blocks_all_from_its_last_complete_place_until_located_and_complete():
    desk, train = running()
    desk.hear(train, 500, complete=False)
    assert (desk.standing(), desk.told("block", "registered"), desk.written()) == (SPLIT, block("occupied"), BOTH_ROWS)
    desk.hear(train, complete=True, located=False)
    assert (desk.standing(), desk.held("T1")) == (SPLIT, {"west": [(150, 1400)]})
    desk.hear(train, located=True)
    assert (desk.standing(), desk.told("block"), desk.held("T1")) == ({}, block("freed"), {"west": [(448, 1400)]})


def test_a_train_in_its_start_up_checks_has_not_parted():
    desk, train = running(granted=None)
    desk.hear(train, complete=False)
    assert (desk.standing(), train.blocked) == ({}, False)


def test_the_operator_frees_the_track_behind_a_parted_train_until_it_parts_again():
    desk, train = running()
    train.holding.block = [Span("east", 0, 50)]
    desk.hear(train, 500, complete=False)
    desk.settle()
    desk.traffic.free(train)
    assert (desk.held("T1"), desk.standing(), desk.told("block")) == ({"west": [(450, 1400)]}, {}, block("freed"))
    assert (desk.written(), desk.traffic.replan, train.journey.split) == (BOTH_ROWS, True, False)
    for complete in (False, False, True):
        desk.hear(train, complete=complete)
        assert desk.standing() == {}
    desk.hear(train, complete=False)
    assert desk.standing() == SPLIT


@pytest.mark.parametrize(
    ("bad", "good", "alarm", "rows"),
    [
        (
            {"lost": True},
            {"lost": False},
            {"lost T1": ("emergency", "T1 is not on its route, and may be anywhere")},
            BOTH_ROWS,
        ),
        (
            {"ato": "failed"},
            {"ato": "off"},
            {"ato T1": ("warning", "the ATO of T1 has failed, so a person must drive it")},
            set(),
        ),
    ],
)
def test_an_alarm_stands_while_a_train_is_lost_or_its_ato_has_failed(bad, good, alarm, rows):
    desk, train = running()
    desk.hear(train, **bad)
    assert (desk.standing(), desk.written()) == (alarm, rows)
    desk.hear(train, **good)
    assert (desk.standing(), desk.written()) == ({}, rows)

"""The train under a control centre: what it reports, and what it takes from the answers."""

import dataclasses
import hashlib
import math

import pytest
from msgspec.structs import replace

from onboard.vital.centre_link import first_way, route_on
from railway.dispatch import Authority, Notices, Particulars, Report
from railway.line_file import CENTRE
from railway.signals import Button, Mode
from railway.way import to_way
from tests.onboard.vital.core_kit import Cab
from tests.onboard.vital.kit import LEAD, ROUTE, SEED, SERVICE, above, below, frame, make_plan, near, sloping

pytestmark = [pytest.mark.direct, pytest.mark.verifies("CC-1", "CC-3", "CC-6", "ON-11")]

TOLD = Particulars(40, 5, 0.05, 0, (3,))
PLAN = make_plan(particulars=TOLD, model=True)
FIRST = first_way(PLAN)
WAY = to_way(0, ROUTE.run, "end")
LOOP = to_way(0, make_plan(["Birch/2"]).routes[0].run, "turn")
DRAWN = hashlib.blake2s(SEED, person=b"centre", digest_size=12).digest()
JOURNEY, BOOT = 1 + int.from_bytes(DRAWN[:6]), int.from_bytes(DRAWN[6:])


class Train(Cab):
    def __init__(self, plan=PLAN, **keys):
        super().__init__(plan, **keys)
        self.serial = 0

    def tell(self, limit=None, way=WAY, journey=JOURNEY, noted=(0, 0), moved=0.0, time=0.5, **keys):
        self.serial += 1
        word = Authority(self.serial, journey, noted, way=way, limit=limit, **keys)
        return self.step(time, moved, frames=[frame(0, CENTRE, word)])

    @property
    def said(self):
        return self.link.told(CENTRE, Report)


def granted(limit=900.0, **keys):
    return Train().start().tell(limit, **keys)


def test_the_first_report_registers_the_train():
    train = Train().step(0, inputs={"ato": "ready"})
    assert train.said == Report(
        JOURNEY,
        0,
        FIRST,
        190,
        200,
        0,
        near(200.025 + 0.5 * 2 * LEAD + 0.25 / (2 * SERVICE) + 1),
        None,
        None,
        None,
        Mode.STANDBY,
        False,
        False,
        False,
        False,
        False,
        None,
        Notices(BOOT, 0, ()),
        TOLD,
        "ready",
    )
    assert (train.out.way, train.step().out.way, train.record.way, train.record.journey_id) == (
        FIRST,
        None,
        FIRST,
        JOURNEY,
    )
    assert (FIRST.run, FIRST.start, len(FIRST.legs), FIRST.halts, train.core._centre.refused) == (0, 195, 1, (), None)


def test_a_route_has_the_reader_of_the_leading_end_and_after_a_turn_the_switch_under_the_train():
    plan = dataclasses.replace(PLAN, reader_offsets=(1.0, 2.0))
    routes = [route_on(plan, replace(WAY, run=run, start=1560.0)) for run in (0, 1, 2)]
    assert [(route.tag_places[0], route.passages[0].name) for route in routes] == [
        (101, "P2"),
        (102, "P1"),
        (101, "P1"),
    ]


def test_a_started_train_asks_for_a_route_well_before_it_must_brake():
    speed = 60 / 3.6
    said = Train().start().said
    assert said.wanted == near(205 + 250 + speed * (22 + 2 * LEAD + 4) + speed**2 / (2 * SERVICE))
    assert (said.mode, said.standing, said.located, said.complete) == (Mode.FULL_SUPERVISION, True, True, True)


@pytest.mark.parametrize(("slow", "counts"), [((0, 2205), True), ((0, 2206), False), ((205, 9000), False)])
def test_that_goes_by_the_highest_limit_in_the_next_two_kilometres(slow, counts):
    train = Train().start()
    route = train.core.locator.route
    route.speeds = route.speeds.lowered([(*slow, 1.0)])
    assert (train.step().said.wanted > 900) is counts


def test_reports_go_five_times_a_second_and_at_once_with_news():
    train = granted().step(moved=1)
    front = train.said.foremost
    assert (train.step(0.15, moved=0.2).said.foremost, train.said.speed) == (front, 2)
    assert train.step(0.0495, moved=0.2).said.foremost > front
    wanted = train.said.wanted
    assert (train.tell(900.0, moved=0.1, time=0.05).said.answers, train.said.wanted) == (2, wanted)
    assert train.step(moved=-0.5).said.speed > 0
    assert train.core.snapshot()[4] == (WAY, 2, True, None, 1, train.now)


def test_events_for_the_operator_are_repeated_until_noted():
    train = granted().step(inputs={"faults": ("x" * 300,)})
    assert [event["event"] for event in train.said.notices.events] == ["driver", "emergency_brake"]
    assert (train.said.brake, train.tell(noted=(BOOT, 2)).said.notices) == ("x" * 240, Notices(BOOT, 2, ()))
    assert train.step(tags=["T1400"]).said.lost


def test_only_a_centre_that_knows_the_journey_and_the_run_is_followed():
    train = Train().start()
    assert (train.view.held, train.core.snapshot()[4][1:4]) == ("the centre has granted no route", (0, False, None))
    assert (train.tell(900.0, journey=0).said.limit, train.said.particulars) == (None, TOLD)
    assert train.tell(900.0, None).said.limit is train.tell(900.0, replace(WAY, run=1)).said.limit is None
    assert (train.said.answers, train.said.particulars) == (0, None)
    assert (train.tell(900.0).said.limit, train.said.answers, train.said.way, train.out.way) == (900, 4, WAY, WAY)
    assert (train.tell(None).said.limit, train.tell(900.0, slow=((0, 900, 5.0),)).out.demand.permitted) == (900, 5)


def test_any_word_stops_the_train_but_only_one_that_knows_it_lets_it_go():
    train = granted().tell(journey=0, stop="cow")
    assert (train.brakes, train.view.cause, train.view.may_acknowledge) == (["emergency_order"], "cow", False)
    assert (train.tell(journey=0).view.may_acknowledge, train.tell().view.may_acknowledge) == (False, True)


def test_the_centre_is_needed_from_the_start_and_not_in_standby():
    train = Train().boot().step(9).press(Button.START).step()
    assert (train.step(2.875).brakes, train.step(0.125).brakes) == ([], ["radio_silence"])
    assert granted().press(Button.END).step(9).brakes == []


@pytest.mark.parametrize(("limit", "kept"), [(205.0, 205), (below(205.0), 900)])
def test_a_shorter_limit_is_taken_only_if_it_can_be_kept_and_nothing_else_is_if_not(limit, kept):
    train = granted().tell(limit, LOOP)
    assert (train.said.limit, train.said.answers, train.said.way) == (kept, 2, WAY if kept == 900 else LOOP)


def test_a_limit_taken_back_no_longer_counts_as_stored():
    train = granted().step().step()
    train.disk_works = False
    assert train.tell(900.0).out.demand.permitted
    assert train.tell(205.0).tell(900.0).view.held.startswith("the train's place cannot be saved")


def test_a_limit_that_stays_is_not_questioned_however_near():
    train = granted(205.0)
    train.core.locator.position.foremost = 206.0
    assert train.tell(205.0, LOOP).said.way == LOOP
    assert train.tell(205.5, LOOP).said.limit == 205.5


@pytest.mark.parametrize(
    ("limit", "taken"), [(below(205.0), None), (205.0, 205), (2300.0, 2300), (above(2300.0), None)]
)
def test_a_first_limit_must_lie_between_the_reach_and_the_way_s_end(limit, taken):
    assert granted(limit).said.limit == taken


def test_new_calls_on_the_same_tracks_keep_the_route():
    train = granted()
    route, way = train.core.locator.route, to_way(0, make_plan(["Birch/1", "Cedar"]).routes[0].run)
    assert [stop.name for stop in train.tell(900.0, way).view.stops] == ["Birch/1", "Cedar"]
    assert (train.core.locator.route is route, train.said.way) == (True, way)


def test_another_way_beyond_the_limit_brings_its_objects_and_speeds():
    train = granted(1500.0).tell(1700.0, LOOP).put(1100).step()
    assert (train.said.limit, train.view.speeds[1]) == (1700, (390, near(40 / 3.6)))
    assert train.hear("WP", "P1", "normal").events[-1]["want"] == "reverse"


@pytest.mark.parametrize(
    ("limit", "way", "why"),
    [
        (1501.0, LOOP, "it leaves the track that the train holds"),
        (900.0, replace(WAY, origin=1.0), "it leaves the track that the train holds"),
        (900.0, replace(WAY, legs=(99,)), "it names a track or a stop that the line does not have"),
    ],
)
def test_a_way_that_does_not_fit_is_refused_with_one_alarm_and_so_is_its_limit(limit, way, why):
    train = granted(limit)
    assert train.tell(1600.0, way).alarms == [f"the centre's route is not taken: {why}"]
    assert (train.said.limit, train.tell(1600.0, way).alarms, train.said.limit, train.said.way) == (
        limit,
        [],
        limit,
        WAY,
    )


@pytest.mark.parametrize(("rearmost", "taken"), [(1539.0, False), (1540.0, True)])
def test_a_way_may_drop_only_track_that_the_rear_has_left(rearmost, taken):
    way = replace(WAY, origin=1500.0, legs=WAY.legs[1:])
    assert (Train().boot().tell(1700.0).put(rearmost).tell(1700.0, way).said.way == way) is taken


@pytest.mark.parametrize(("rearmost", "taken"), [(1490.0, True), (1491.0, False)])
def test_with_no_limit_the_way_must_agree_under_the_train(rearmost, taken):
    assert (Train().boot().tell().put(rearmost).tell(way=LOOP).said.way == LOOP) is taken


@pytest.mark.parametrize(
    ("rearmost", "limit", "kept"), [(195, 700.0, 700), (195, 900.0, 700), (839, 900.0, 849), (840, 900.0, 900)]
)
def test_the_authority_ends_at_a_fall_that_the_brake_cannot_hold(rearmost, limit, kept):
    plan = dataclasses.replace(PLAN, line=sloping((0.0, 0.0), (700.0, -0.2), (800.0, 0.0)))
    train = Train(plan).boot().put(rearmost).tell(limit, refused="busy")
    text = 'the emergency brake is too weak to stop the train on the 200 per mille fall of "west"'
    assert (train.said.limit, train.core._centre.refused) == (kept, "busy" if kept == limit else None)
    assert (train.core._authority._end.cause.text == text) is (kept != limit)


def test_shunting_asks_for_its_room_and_takes_what_is_granted():
    train = granted().press(Button.SHUNT)
    assert (train.said.back, train.tell(900.0).record.rearmost, train.tell(900.0, floor=100.0).record.rearmost) == (
        55,
        195,
        140,
    )
    assert train.tell(900.0).core._authority.granted_floor == math.inf


def held_for(train, seconds, **keys):
    """The alarms, with the centre and WP speaking throughout."""
    before = len(train.log)
    for _ in range(seconds):
        train.tell(**keys).hear("WP", "P1", "normal", held_by_other=True)
    return [event["text"] for event in train.log[before:] if event["event"] == "alarm"]


def test_a_refusal_of_the_centre_is_shown_and_is_no_alarm():
    train = granted(205.0, refused="T2 is there")
    assert (held_for(train, 3, limit=205.0, refused="T2 is there"), train.view.held) == ([], "T2 is there")
    assert held_for(train, 3, limit=205.0) == ["held: the end of the authority is reached"]
    assert train.tell(205.0, refused="T2 is there").step(inputs={"hold": "no display"}).view.held == "no display"
    train.put(185, 205).core.locator.suspicion.condemn()
    assert train.step().view.held == "T2 is there"
    train.put(100, 205).core.locator.position.confirmed = False
    assert train.step().view.held.startswith("the end of the authority is reached; the place is known only to 105 m")


def test_under_a_centre_it_is_usual_to_wait_40_s_for_an_object():
    train = Train().boot().put(1490).tell(1700.0).press(Button.START)
    assert held_for(train, 39, limit=1700.0, refused="busy") == []
    assert held_for(train, 3, limit=1700.0, refused="busy") == ["held: P1 is held by another train"]


def test_but_not_for_anything_else_that_holds_the_train_there():
    train, hold = Train().boot().put(986).tell(1700.0).press(Button.START).step(), {"inputs": {"hold": "no display"}}
    assert train.step(**hold).step(1.5, **hold).alarms == ["held: no display"]


@pytest.mark.parametrize(
    ("ending", "front", "leaving"), [("end", 2195, True), ("end", 2000, False), ("turn", 2195, False)]
)
def test_the_train_deregisters_once_ended_at_the_journey_s_last_stop(ending, front, leaving):
    train = granted(way=replace(WAY, ending=ending))
    assert (train.said.leaving, train.put(front - 10).press(Button.END).said.leaving) == (False, leaving)
    assert train.step().record.under_way is not leaving
    assert not Train().boot().tell(way=replace(WAY, ending="turn")).said.leaving


@pytest.mark.parametrize(
    ("ending", "front", "why"),
    [
        ("end", 2195, "the journey has no further change of ends"),
        ("open", 2195, "the train is not at the stop where it turns"),
        ("turn", 2000, "the train is not at the stop where it turns"),
    ],
)
def test_ends_are_changed_only_where_the_way_turns(ending, front, why):
    train = Train().boot().tell(way=replace(WAY, ending=ending)).put(front - 10)
    assert train.press(Button.CHANGE_ENDS).alarms == [f"change ends refused: {why}"]


def test_after_a_change_of_ends_the_way_is_the_old_one_reversed_with_no_authority():
    train = Train().boot().tell(2200.0, replace(WAY, ending="turn")).put(2190).press(Button.CHANGE_ENDS)
    back = tuple(leg - 1 for leg in reversed(WAY.legs))
    assert train.said.way == replace(
        WAY, run=1, start=2300 - (2195 - 40), mirror=2300, legs=back, halts=(), ending="open"
    )
    assert (train.said.limit, train.said.rearmost, train.said.foremost) == (None, 140, 150)


def test_the_new_run_has_the_other_reader_and_the_switch_that_the_train_may_still_foul():
    plan = dataclasses.replace(PLAN, reader_offsets=(1.0, 2.0))
    train = Train(plan).boot().tell(way=LOOP).put(1775).press(Button.CHANGE_ENDS)
    route = train.core.locator.route
    assert (route.tag_places[0], route.passages[0].name) == (102, "P2")


def test_a_restart_keeps_the_way_and_the_journey():
    record = granted(way=LOOP).step().record
    train = Train(record=record, seed=b"2" * 32).step(0)
    assert (train.said.way, train.said.journey, train.view.stops[0].name) == (LOOP, JOURNEY, "Birch/2")
    assert Train(record=replace(record, way=None)).step(0).said.way == FIRST

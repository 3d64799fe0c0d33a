"""The record of the train's place: what it promises, when it is written, and which one counts."""

import math
from dataclasses import replace

import msgspec
import pytest

from onboard.vital.memory import Memory, Record, decode_record, fingerprint, performance
from railway.dispatch import Particulars
from tests.onboard.vital.kit import LEAD, PLAN, SERVICE, STOCK, G, Located, above, edge, make_plan, near, profiled

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-3", "WS-5")]


def record(foremost, run=0, format=1):
    return Record(format, "j", run, 100.0, foremost, True, True, False, 3, ("WX",))


def stopping(speed, time):
    """From a foremost front at 200, if the service brake is commanded after `time`."""
    return 200 + speed * (time + LEAD) + speed**2 / (2 * SERVICE) + 0.5


def promised(memory):
    return edge(memory.covers, 200, 1000)


def test_a_record_is_read_back_and_any_other_is_refused():
    assert decode_record(Memory(Located()).issue(record(300), 0.0)[1]) == record(300)
    with pytest.raises(ValueError, match=r"^not a record of a train's place \(.+\)$"):
        decode_record(b"{}")
    with pytest.raises(ValueError, match=r"^format 2 is from a later version$"):
        decode_record(msgspec.json.encode(record(300, format=2)))


def test_the_fingerprint_follows_what_gives_places_their_meaning():
    told = Particulars(40, 5, 0.05, 0, (1,))
    plans = [PLAN, make_plan(["Birch/1"]), replace(PLAN, stock=replace(STOCK, length=41.0))]
    plans += [replace(PLAN, particulars=each) for each in (told, msgspec.structs.replace(told, calls=(2,)))]
    assert [len(each) for each in {fingerprint(plan) for plan in plans}] == [16] * 5
    slower = replace(PLAN, stock=replace(STOCK, max_speed=9.0))
    assert (fingerprint(slower), performance(slower)) == (fingerprint(PLAN), (9, 0.6, 1.2))


@pytest.mark.parametrize(
    ("speed", "gain", "peak"), [(10, 0, 10.5), (10, -1, 10.5), (10, 0.4, 10.5 + 0.4 * 2.5), (-3, 0, 0.5), (0.5, 0, 1)]
)
def test_a_record_allows_for_two_more_seconds_of_running(speed, gain, peak):
    assert Memory(Located(speed=speed, acceleration=gain)).foremost(900) == near(stopping(peak, 2))


@pytest.mark.parametrize(("stop", "promise"), [(250, 250), (150, 200)])
def test_it_ends_at_the_stopping_target_but_never_behind_the_front(stop, promise):
    assert Memory(Located(speed=10)).foremost(stop) == promise


@pytest.mark.parametrize(
    ("slopes", "fall"),
    [([(0, -0.02), (151, 0)], 0.02), ([(0, -0.02), (150, 0)], 0), ([(0, 0.02)], 0), ([(0, 0), (240, -0.02)], 0.02)],
)
def test_a_fall_under_the_train_or_before_the_brake_bites_adds_speed(slopes, fall):
    route = profiled(slopes=slopes)
    bites, speed = 200 + 10.5 * (2 + LEAD) + G * fall * 1.5**2 / 2, 10.5 + G * fall * 1.5
    assert Memory(Located(speed=10, route=route)).foremost(900) == near(route.brakes.service.travel(bites, speed) + 0.5)


@pytest.mark.parametrize(
    ("state", "promise"),
    [
        ({"standing": True}, 200),
        ({"blind": True}, 200),
        ({}, stopping(10, 0)),
        ({"cap": 230}, 230),
        ({"cap": 195}, 200),
    ],
)
def test_a_train_that_may_not_move_promises_only_its_stop(state, promise):
    assert Memory(Located(speed=10, **state)).foremost(None) == near(promise)


def test_only_a_record_on_disk_and_of_this_run_covers_the_train():
    memory = Memory(Located(speed=30))
    memory.confirm(5)
    assert [memory.issue(each, 0.0)[0] for each in (record(300), record(400), record(500), record(600, 1))] == [
        1,
        2,
        3,
        4,
    ]
    assert not memory.covers(250)
    memory.confirm(2)
    assert (memory.covers(400), memory.covers(above(400))) == (True, False)
    memory.confirm(4)
    assert not memory.covers(250)


def test_the_record_must_cover_a_service_stop_from_now():
    def covers(foremost):
        memory = Memory(Located(speed=10))
        memory.confirm(memory.issue(record(foremost), 0.0)[0])
        return memory.covers(900)

    assert edge(covers, 200, 900) == near(stopping(10, 0))


def test_a_record_is_due_twice_a_second_or_a_second_before_it_runs_out():
    def due(foremost, now=10.0, stop=900):
        memory = Memory(Located(speed=10))
        memory.issue(record(foremost), 10.0)
        return memory.due(now, stop)

    assert Memory(Located()).due(0.0, None)
    assert (due(200, 10.45, None), due(200, 10.4995, None)) == (False, True)
    assert edge(due, 200, 900) == near(stopping(10.25, 1))


@pytest.mark.parametrize(("stored", "doubted", "due"), [(0, 0, False), (0, 1, True), (1, 1, False), (1, 0, False)])
def test_a_new_doubt_of_the_tachometer_does_not_wait_for_the_next_record(stored, doubted, due):
    locator = Located()
    memory = Memory(locator)
    memory.issue(msgspec.structs.replace(record(300), suspect=bool(stored)), 0.0)
    locator.suspicion = doubted
    assert memory.due(0.05, None) is due


def test_a_record_that_says_nothing_new_is_not_written():
    memory = Memory(Located())
    assert (memory.issue(record(300), 0.0)[0], memory.issue(record(300), 1.0), memory.serial) == (1, None, 1)
    assert not memory.due(1.1, None)


def test_a_limit_taken_back_shortens_every_record():
    memory = Memory(Located(speed=30))
    memory.shorten(100)
    assert (memory.covers(200), memory.due(-math.inf, 200)) == (False, True)
    for foremost in (600, 300, 700):
        memory.issue(record(foremost), 0.0)
    memory.confirm(1)
    memory.shorten(400)
    assert (promised(memory), memory.due(0.0, 400), memory.due(0.0, 401)) == (near(400), False, True)
    assert [memory.confirm(serial) or promised(memory) for serial in (2, 3)] == near([300, 400])


@pytest.mark.parametrize("shortened", [False, True])
def test_a_disk_that_is_more_than_64_records_behind_covers_nothing(shortened):
    memory = Memory(Located())
    if shortened:
        memory.shorten(900)
    for n in range(65):
        memory.issue(record(300 + n), 0.0)
    assert [memory.confirm(serial) or memory.covers(900) for serial in (1, 2)] == [False, True]

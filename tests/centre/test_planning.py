"""From what each train holds to the berths from which the order of moves starts."""

import math
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from centre.logic.holding import Section
from centre.logic.order import CLOSURE, Hindrance
from railway.timetable import Call, Service
from tests.centre.desk import NOW, WESTWARDS, Desk

pytestmark = [pytest.mark.direct, pytest.mark.verifies("CC-2")]

CANNOT = "T1: its journey cannot be completed"


def replanned(desk, name="T1"):
    desk.traffic.replan = True
    desk.plan()
    return desk.order.berths[name]


def test_work_is_done_a_slice_at_a_time_and_only_when_there_is_some():
    desk, slices = Desk(), []
    desk.put("T1", 200, "Birch")
    desk.order.work = lambda: slices.append(desk.traffic.replan)
    desk.order.hindered = {"T1": Hindrance(frozenset({"T1"}), True)}
    desk.routes.plan(), desk.routes.plan()
    assert (slices, desk.standing()) == ([False, False], {})
    desk.order._planning = None
    desk.routes.plan()
    assert (len(slices), list(desk.standing())) == (2, ["hindered T1"])
    desk.order.hindered = {}
    desk.routes.plan()
    assert list(desk.standing()) == ["hindered T1"]


def test_each_closure_is_one_berth_for_as_long_as_it_stands():
    desk = Desk()
    closure = desk.restrict("close", "main", 100, 200)
    desk.restrict("speed_limit", "loop", 100, 200, speed=10)
    berth = replanned(desk, f"{CLOSURE}1")
    assert (list(desk.order.berths.values()), berth.claims) == ([berth], {"main": [("main", 100, 200, True, 0)]})
    assert replanned(desk, f"{CLOSURE}1") is berth
    desk.restrictions.lift(closure)
    desk.traffic.replan = True
    desk.plan()
    assert desk.order.berths == {}


@pytest.mark.parametrize(
    ("group", "proven", "text"),
    [
        ({"T1"}, True, ": no way that it fits leads to its calls"),
        ({"T1", "T2"}, True, ": no order of moves gets it past T2 without deadlock"),
        ({"T1", "T2"}, False, " in any order that was found, with T2 on the line"),
    ],
)
def test_an_alarm_names_a_train_that_cannot_arrive_until_it_can(group, proven, text):
    desk = Desk()
    desk.put("T1", 200, "Birch")
    desk.order.work = lambda: vars(desk.order).update(_planning=None, hindered={"T1": Hindrance(group, proven)})
    replanned(desk)
    assert desk.standing() == {"hindered T1": ("warning", CANNOT + text)}
    del desk.order.work
    replanned(desk)
    assert desk.standing() == {}


@pytest.mark.parametrize("proven", [True, False])
@pytest.mark.parametrize(
    ("who", "located", "width", "named"),
    [("T1", False, 12.1, True), ("T2", False, 12.1, True), ("T3", False, 12.1, False),
     ("T1", True, 12.1, False), ("T1", False, 12, False), ("T1", None, 12.1, False)],
)  # fmt: skip
def test_and_a_train_among_them_whose_place_a_fault_has_left_uncertain(proven, who, located, width, named):
    desk = Desk()
    trains = {name: desk.put(name, front, "Birch") for name, front in (("T1", 200), ("T2", 600), ("T3", 1000))}
    report = replace(trains[who].report, rearmost=trains[who].report.foremost - width, located=bool(located))
    trains[who].report = None if located is None else report
    hindered = {"T1": Hindrance(frozenset({"T1", "T2"}), proven)}
    desk.order.work = lambda: vars(desk.order).update(_planning=None, hindered=hindered)
    replanned(desk)
    advice = f"; the place of {who} is uncertain, so if that is the cause, "
    advice += "take it to a stop by other means and begin a new journey"
    ending = "without deadlock" if proven else "on the line"
    assert desk.standing()["hindered T1"][1].endswith(ending + advice * named)


def test_two_trains_face_to_face_on_a_single_track_get_no_route():
    desk = Desk()
    one, two = desk.put("T1", 200, "Cedar"), desk.put("T2", 1000, "Alder", legs=WESTWARDS)
    desk.ask(one, 900), desk.ask(two, 1900)
    assert (one.holding.limit, two.holding.limit) == (200, 1000)
    assert one.refused == "its journey cannot be completed: no order of moves gets it past T2 without deadlock"


def test_a_train_is_planned_as_drawn_up_to_its_limit_with_its_own_error():
    desk = Desk()
    train = desk.put("T1", 200, "Birch", granted=1499)
    berth, itinerary = replanned(desk), train.itinerary
    assert berth.place.tail == pytest.approx(40 + 2 * (4 + 0.03 * 14) + 4.5)  # the last tag is at 1485
    assert (replanned(desk), train.itinerary) == (berth, itinerary)
    train.stretched = True
    assert (replanned(desk).place[:3], train.holding.ending) == (((("west", True),), 1499, 1499 - 150), "open")


def test_a_new_plan_cancels_what_was_promised_and_not_granted():
    desk = Desk()
    train = desk.put("T1", 200, "Birch", granted=900)
    train.holding.sections, train.holding.target = [Section(200, 900, "T2"), Section(900, 1499, "P1")], 1499
    desk.settle()
    assert replanned(desk).place.front == 900
    assert desk.told("route") == [{"event": "route", "train": "T1", "state": "cancelled", "to": "P1"}]
    assert (desk.written(), desk.written(anyway=True)) == (set(), {"holding T1"})


@pytest.mark.parametrize("calls", [("Birch",), ("Birch", "Alder"), ("Birch", "Cedar")])
def test_a_new_plan_finds_a_train_at_the_berth_that_its_route_led_to(calls):
    desk = Desk()
    train = desk.put("T1", 200, *calls)
    desk.ask(train, 1600)
    berth, ending = desk.order.berths["T1"], train.holding.ending
    assert (replanned(desk).place, train.holding.ending) == (berth.place, ending)


def test_a_train_that_goes_nowhere_is_planned_with_all_that_it_holds():
    desk = Desk()
    desk.put("T1", 200).holding.rear = 20
    assert replanned(desk).place.tail == 180


@pytest.mark.parametrize("stretched", [False, True])
def test_a_train_whose_next_call_lies_behind_is_planned_as_turned(stretched):
    desk = Desk()
    train = desk.put("T1", 2195, "Alder")
    train.stretched = stretched
    assert (replanned(desk).place[:3], train.holding.ending) == (((("east", False),), 2300 - 2145, 50), "turn")


@pytest.mark.parametrize(("call", "counted", "ending"), [(2, 0, "open"), (3, 0, "open"), (4, 1, "end")])
def test_calls_count_from_the_first_of_the_present_journey(call, counted, ending):
    desk = Desk()
    train = desk.put("T1", 200, "Birch")
    train.journey.first, train.holding.call = 3, call
    assert (replanned(desk).place.call, train.holding.ending) == (counted, ending)
    train.journey.conflict = "any"
    replanned(desk)
    assert train.holding.ending == "open"


def calling(mark=1695):
    """Its authority ends at 1700, and it is planned to hold the 50 m before that."""
    desk = Desk()
    train = desk.put("T1", 1400, "Birch", granted=1700)
    desk.plan()
    train.holding.sections = [Section(1400, 1500, "Birch/1", 1450), Section(1500, 1700, "Birch/1", mark)]
    desk.order.berths["T1"] = SimpleNamespace(place=SimpleNamespace(tail=50))
    return desk, train


def checked(desk, train, front, rear=1650, now=NOW, **changes):
    train.holding.rear, train.report = rear, replace(train.report, foremost=front, **changes)
    desk.routes.check(train, now)
    return train.stretched, desk.traffic.replan


@pytest.mark.parametrize(
    ("front", "mark", "arrived"), [(1599.9, 1695, None), (1600, 1695, (NOW, 50)), (1700, None, None)]
)
def test_the_dwell_counts_from_when_it_first_stands_within_a_platforms_length_of_its_call(front, mark, arrived):
    desk, train = calling(mark)
    desk.clock.wall = 50
    checked(desk, train, front)
    checked(desk, train, front, now=NOW + 5)
    assert train.arrived_at == arrived


@pytest.mark.parametrize(
    ("front", "rear", "wanted", "longer"),
    [(1696.1, 1649.98, 1800, True), (1696.1, 1649.995, 1800, False), (1696, 1600, 1800, False),
     (1600, 1550, None, True), (1599, 1550, None, False)],
)  # fmt: skip
def test_the_centre_plans_again_if_a_train_has_come_to_stand_longer_than_planned(front, rear, wanted, longer):
    assert checked(*calling(), front, rear, wanted=wanted) == (longer, longer)


@pytest.mark.parametrize(
    ("stretched", "rear", "expected"),
    [(True, 1654, (True, False)), (True, 1654.1, (False, True)), (False, 1660, (False, False))],
)
def test_and_again_once_it_is_over_4_m_shorter(stretched, rear, expected):
    desk, train = calling()
    train.stretched = stretched
    assert checked(desk, train, 1700, rear) == expected


@pytest.mark.parametrize("fault", ["moving", "unheard", "unplanned", "placeless", "planning"])
def test_only_a_standing_train_is_checked_and_only_against_a_finished_plan(fault):
    desk, train = calling()
    train.holding.rear, train.report = 1500, replace(train.report, foremost=1700, standing=fault != "moving")
    if fault == "unheard":
        train.report = None
    elif fault == "unplanned":
        desk.order.berths.clear()
    elif fault == "placeless":
        desk.order.berths["T1"].place = None
    elif fault == "planning":
        desk.order._planning = iter(())
    desk.routes.check(train, NOW)
    assert (train.stretched, train.arrived_at, desk.traffic.replan) == (False, None, False)


def test_a_train_is_admitted_by_the_same_clock_and_closures_as_routes_are_granted():
    desk = Desk(Service("T1", "Alder", (Call("Birch"),), enters=200))
    closure, desk.clock.wall = desk.restrict("close", "west", 100, 200), 200
    desk.plan()
    desk.routes.entries.step(0)
    assert (list(desk.trains), list(desk.standing())) == ([], ["entry T1"])
    desk.restrictions.lift(closure)
    desk.routes.entries.step(0)
    assert (list(desk.trains), desk.routes.entries.next_due) == (["T1"], math.inf)

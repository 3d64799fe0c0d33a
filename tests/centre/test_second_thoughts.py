"""What becomes of the routes that were granted while a train was unsure of its place."""

import pytest
from msgspec.structs import replace

from centre.logic.holding import Section
from centre.logic.operator import Operator
from centre.logic.order import Hindrance
from centre.logic.second_thoughts import take_back
from tests.centre.desk import NOW, Desk

pytestmark = [pytest.mark.direct, pytest.mark.verifies("CC-2")]


def planned(desk, hindered, group=("T1", "T2")):
    outcome = dict.fromkeys(hindered, Hindrance(frozenset(group), True))
    desk.order.work = lambda: vars(desk.order).update(_planning=None, hindered=outcome)
    desk.traffic.replan = True
    desk.plan()


def in_doubt(stretched=True, located=False, group=("T1", "T2")):
    """T1 is unsure. T2 has entered one route, and has two more."""
    desk = Desk()
    one, two = desk.put("T1", 200, "Birch"), desk.put("T2", 600, "Birch", granted=1400)
    two.holding.sections = [Section(500, 700, "a"), Section(700, 900, "b"), Section(900, 1400, "c")]
    one.stretched, one.report = stretched, replace(one.report, rearmost=100, located=located, standing=False)
    planned(desk, ["T2"], group)
    return desk, one, two


def heard(desk, train, located):
    train.report = replace(train.report, located=located)
    desk.routes.check(train, NOW)
    return desk.traffic.replan


@pytest.mark.parametrize(("speed", "reach", "cut"), [(0, 600, 700), (10, 690, 700), (10, 691, 900), (20, 890, None)])
def test_once_the_doubt_ends_a_train_with_no_order_is_asked_for_the_routes_it_can_stop_short_of(speed, reach, cut):
    desk, one, two = in_doubt()
    two.report = replace(two.report, speed=speed, reach=reach)
    assert heard(desk, one, located=True)
    planned(desk, ["T2"])
    desk.protection.step(0)
    assert (two.cut, two.holding.limit) == (cut, 1400)


def test_nothing_is_taken_back_while_the_doubt_lasts():
    desk, one, two = in_doubt()
    assert not heard(desk, one, located=False)
    planned(desk, ["T2"])
    assert two.holding.cancel_at is None


@pytest.mark.parametrize("case", [{"stretched": False}, {"located": True}, {"group": ["T2", "T3"]}])
def test_a_doubt_that_spoilt_no_plan_ends_unnoticed(case):
    desk, one, _ = in_doubt(**case)
    assert not heard(desk, one, located=True)


def test_a_train_that_can_arrive_again_keeps_its_routes_and_the_doubt_is_forgotten():
    desk, one, two = in_doubt()
    one.stretched = False
    heard(desk, one, located=True)
    planned(desk, [])
    assert not heard(desk, one, located=True)
    planned(desk, ["T2"])
    assert two.holding.cancel_at is None


@pytest.mark.parametrize(("up", "cancel_at"), [(False, None), (True, 650)])
def test_a_silent_train_is_not_asked_and_the_operators_cancellation_stands(up, cancel_at):
    desk, one, two = in_doubt()
    two.up, two.holding.cancel_at = up, cancel_at
    heard(desk, one, located=True)
    planned(desk, ["T2"])
    assert two.holding.cancel_at == cancel_at


def test_the_centre_asks_again_once_the_train_s_rear_has_drawn_clear():
    desk, one, two = in_doubt()
    heard(desk, one, located=True)
    planned(desk, ["T2"])
    two.holding.cancel_at = None  # given back, and granted again
    assert not heard(desk, one, located=True)
    one.stretched = False
    assert heard(desk, one, located=True)
    planned(desk, ["T2"])
    assert (two.holding.cancel_at, heard(desk, one, located=True)) == (700, False)


@pytest.mark.parametrize("located", [False, True])
def test_a_doubt_ends_once_and_for_all_when_its_train_is_removed(located):
    desk, one, two = in_doubt()
    heard(desk, one, located)
    planned(desk, ["T2"])
    two.holding.cancel_at = None
    desk.traffic.remove(one, "Ann")
    namesake = desk.put("T1", 200, "Birch")
    planned(desk, ["T2"])
    assert two.holding.cancel_at == 700
    two.holding.cancel_at = None
    assert not heard(desk, namesake, located=True)
    planned(desk, ["T2"])
    assert two.holding.cancel_at is None


@pytest.mark.parametrize(
    ("speed", "reach", "pending", "place"),
    [(0, 600, 650, 650), (0, 600, 600, 600), (0, 600, 599, 700), (0, 600, 900, 700), (0, 700.005, None, 700.005),
     (0, 950, 960, 960), (10, 690, 700, 700), (10, 698, 700, 900)],
)  # fmt: skip
def test_a_nearer_cancellation_stands_while_the_train_has_time_to_keep_to_it(speed, reach, pending, place):
    _, _, two = in_doubt()
    two.holding.cancel_at = pending
    take_back(two, replace(two.report, speed=speed, reach=reach))
    assert two.holding.cancel_at == place


@pytest.mark.parametrize(("limit", "taken"), [(900, None), (900.005, None), (900.02, "c")])
def test_a_route_that_is_only_promised_is_not_asked_for(limit, taken):
    _, _, two = in_doubt()
    two.holding.limit = limit
    first = take_back(two, replace(two.report, reach=800))
    assert (first and first.to) == taken


def test_a_train_that_is_unsure_again_before_it_draws_clear_is_in_doubt_until_a_tag_ends_that():
    desk, one, _ = in_doubt()
    heard(desk, one, located=True)
    heard(desk, one, located=False)
    planned(desk, ["T2"])
    one.stretched = False
    assert not heard(desk, one, located=False)
    assert heard(desk, one, located=True)


@pytest.mark.parametrize(("reach", "reply"), [(600, "is being taken back already"), (601, "cannot stop short")])
def test_cancel_leaves_an_unknown_authority_to_be_taken_back(reach, reply):
    desk = Desk()
    train = desk.register("T1", 600, "Birch", limit=1400.0)
    operator = Operator(desk.traffic, desk.restrictions, desk.routes.entries.roster, desk.books, desk.alarms)
    desk.hear(train, reach=reach)
    assert reply in operator._cancel(train, "Ann")
    desk.protection.step(0)
    assert train.cut == 600


def test_a_train_that_is_stuck_by_itself_keeps_its_routes():
    desk, one, two = in_doubt()
    heard(desk, one, located=True)
    planned(desk, ["T2"], group=["T2"])
    assert two.holding.cancel_at is None


@pytest.mark.parametrize(
    ("hindered", "up", "cancel_at", "granted"),
    [("T1 T2", True, 1000, False), ("T1 T2", False, 1000, True), ("T1 T2", True, None, True),
     ("T1", True, 1000, True), ("T2", True, 1000, True)],
)  # fmt: skip
def test_no_train_without_an_order_gets_a_route_while_another_has_yet_to_answer(hindered, up, cancel_at, granted):
    desk = Desk()
    one, two = desk.put("T1", 200, "Birch"), desk.put("T2", 1000, "Cedar", granted=1400)
    desk.plan()
    desk.order.hindered = dict.fromkeys(hindered.split(), Hindrance(frozenset({"T1", "T2"}), True))
    two.up, two.holding.cancel_at = up, cancel_at
    desk.ask(one, 900)
    assert bool(one.holding.sections) == granted
    assert (one.refused or "").startswith("its journey cannot be completed") != granted

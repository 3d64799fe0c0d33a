"""How far and how fast the train may go: the end, temporary limits, on sight, shunting and unwanted movement."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from onboard.vital.authority import Authority
from onboard.vital.cycle import Cause, Target
from tests.onboard.vital.kit import (
    LEAD,
    P1,
    PLAN,
    SERVICE,
    X1,
    Located,
    above,
    below,
    edge,
    fastest,
    near,
    profiled,
    reading,
)

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-6", "ON-7", "ON-14")]

KMH = 1 / 3.6
END = Cause("authority", "the end of the authority is reached")
OUT_OF_RANGE = Cause("authority", "the end of the shunting range is reached")
LIMIT = profiled()
SLOW = ((400.0, 900.0, 10.0),)


class Train:
    """Its front is between 490 and 500, so its rear may be back at 450."""

    def __init__(self, limit=2000.0, centre=False, route=LIMIT, **state):
        self.locator = Located(490.0, route=route, **{"travelled": 100.0} | state)
        self.unproven, self.barrier, self.ends = None, 0.0, []
        self.areas = SimpleNamespace(waived=set(), cleared=0.0)
        self.authority = Authority(replace(PLAN, particulars=centre or None), self.locator, self)
        if limit:
            self.authority.end_at(limit)

    def target(self):
        return self.unproven

    def barrier_behind(self):
        return self.barrier

    def end_at(self, limit):
        self.ends.append(limit)

    def at(self, now=10.0, moved=0.0, **state):
        position = self.locator.position
        self.locator.put(position.rearmost + moved, travelled=self.locator.travelled + moved, **state)
        self.causes = []
        self.verdict = self.authority.supervise(self.authority.stop(), now, self.causes)
        return self

    def shunt(self):
        self.authority.begin_shunting()
        return self


@pytest.mark.parametrize(("centre", "floor"), [(False, -math.inf), (True, math.inf)])
def test_a_run_begins_with_no_authority(centre, floor):
    authority = Train(None, centre).authority
    assert authority.stop() == Target(-math.inf, Cause("authority", "the centre has granted no route"))
    assert (authority.snapshot(), authority.lowest_rear) == (
        ((-math.inf, floor, (), None), None, 100, 100, 100, False),
        None,
    )


def test_the_stop_is_the_nearest_of_the_end_and_the_trial_limit_and_an_unproven_object():
    train = Train(900.0)
    authority, position = train.authority, train.locator.position
    position.trial_limit, train.unproven = 900.0, Target(900.0, Cause("object_unproven", "X1"))
    assert (authority.stop(), authority.limit, train.ends) == (Target(900, END), 900, [900])
    position.trial_limit = 899.0
    text = "no tag has confirmed the train's place; check the tag reader and the start"
    assert authority.stop() == Target(899, Cause("authority", text))
    train.unproven = train.unproven._replace(place=898.0)
    assert authority.stop() == train.unproven
    authority.end_at(800.0, "a fall")
    assert authority.stop() == Target(800, Cause("authority", "a fall"))


@pytest.mark.parametrize(("moved", "reason"), [(1.99, None), (2, "authority"), (-1.99, None), (-2, "rollback")])
@pytest.mark.parametrize("allowed", [2.0, 0.5])
def test_a_train_with_no_authority_may_move_less_than_two_metres(moved, reason, allowed):
    train, causes = Train(), []
    train.authority._settings = replace(PLAN.settings, rollback=allowed)
    train.locator.travelled += moved * allowed / 2
    assert train.authority.hold(causes) == (0, False, True, None, 0, 0)
    assert causes == ([Cause(reason, "the train moved without authority")] if reason else [])


def test_rollback_counts_from_the_furthest_place():
    train = Train().at(moved=5)
    assert train.at(moved=-1.75, speed=-0.5).causes == []
    assert (train.verdict.permitted, train.at(moved=-0.25).causes) == (
        20,
        [Cause("rollback", "the train rolled back 2 m")],
    )


def test_the_front_is_carried_forward_by_the_age_of_the_reading():
    assert Train(600.0).at(speed=4, reading=reading(9.75)).verdict.target_distance == 99
    assert Train(600.0).at(speed=4).verdict.target_distance == 100
    assert Train(600.0).at(speed=-4, reading=reading(9.75)).verdict.target_distance == 100
    assert (Train(600.0).at(speed=15).causes, Train(600.0).at(speed=12.8, acceleration=0.8).causes) == ([END], [END])


@pytest.mark.parametrize(
    ("limit", "moves", "speed", "tripped"),
    [
        (500.0, [0.125, 0.125], 0.1, True),
        (500.0, [0.24], 0.1, False),
        (500.25, [0.25], 0.1, False),
        (400.0, [-1, 0.25], 0.0, True),
        (400.0, [0.25], below(0.5), True),
        (400.0, [0.25], 0.5, False),
    ],
)
def test_creeping_past_the_stop_adds_up_to_a_trip(limit, moves, speed, tripped):
    train = Train(limit)
    for moved in moves:
        train.at(moved=moved, speed=speed)
    assert train.causes.count(END) - bool(train.verdict.emergency) == tripped


@pytest.mark.parametrize(("permitted", "counted_from"), [(0.25, 101), (0.24, 100)])
def test_creeping_counts_from_where_there_was_last_room_to_start(permitted, counted_from):
    train = Train(route=profiled(speeds=[(0, permitted)])).at(moved=1, speed=0.1)
    assert train.authority.snapshot()[3] == counted_from


def test_an_unconfirmed_train_goes_at_25_km_h():
    train = Train()
    train.locator.position.confirmed = False
    assert train.at().verdict.permitted == near(25 * KMH)
    assert train.authority.curves(train.authority.stop()) == near((25 * KMH, 30.5 * KMH))
    assert Train().authority.curves(Target(600, END)) == near((20, fastest(99, 2 * LEAD)))


@pytest.mark.parametrize(
    ("front", "ceiling", "permitted", "target"),
    [
        (500, 30 * KMH, 30 * KMH, 0),
        (956, 30 * KMH, fastest(40, 2 * LEAD + 4, final=5 * KMH), 5 * KMH),
        (996, 5 * KMH, 5 * KMH, 0),
    ],
)
def test_on_sight_is_30_km_h_up_to_the_first_object_and_5_km_h_over_it(front, ceiling, permitted, target):
    train = Train()
    train.areas.waived = {X1, P1}
    train.locator.put(front - 10)
    assert (train.at().verdict.permitted, train.verdict.target_speed) == near((permitted, target))
    assert train.authority.curves(train.authority.stop())[0] == near(ceiling)


@pytest.mark.parametrize(
    ("state", "speed", "peak"),
    [
        ({"standing": True, "speed": 3}, 0, 0),
        ({"blind": True, "speed": 3}, 0, 0),
        ({"speed": 0.1}, 0.5, 0.5),
        ({"speed": 10, "acceleration": 0.6}, 10, 10.3),
    ],
)
def test_the_reach_allows_for_one_more_cycle_and_for_creeping(state, speed, peak):
    stop = 500 + speed * 0.05 + peak * 2 * LEAD + peak**2 / (2 * SERVICE) + bool(speed)
    assert Train(**state).authority.reach() == near(stop)


def test_from_the_object_on_walking_pace_is_a_constant_limit():
    train = Train()
    train.areas.waived = {X1}
    train.locator.put(986)
    assert train.at(speed=8.9 * KMH, acceleration=0.8).verdict[1:3] == (False, False)


def test_a_temporary_limit_binds_until_it_is_lifted():
    train = Train()
    train.authority.restrict(SLOW)
    assert (train.at().verdict.permitted, train.authority.speeds.values) == (10, [20, 10, 20])
    assert [cause.reason for cause in train.at(speed=15).causes] == ["overspeed"]
    train.authority.restrict(())
    assert train.at().verdict[:4] == (20, False, False, None)


def test_a_limit_set_too_close_gives_the_service_brake_its_time():
    train = Train()
    train.authority.restrict(SLOW)
    assert train.at(10.0, speed=15).verdict[:4] == (10, True, True, None)
    until = train.authority.snapshot()[0][3]
    train.authority.restrict(SLOW)
    assert until == near(10 + 2 * LEAD + 15 / SERVICE)
    assert (train.at(below(until)).causes, train.at(until).causes[0].reason) == ([], "overspeed")
    assert train.authority.snapshot()[0] == (2000, -math.inf, SLOW, None)


def test_that_time_is_no_excuse_for_a_limit_that_was_there_before():
    train, lower, lowest = Train(), (400.0, 900.0, 5.0), (400.0, 900.0, 3.0)
    train.authority.restrict(SLOW)
    train.at()
    for slow in ((*SLOW, lower), (*SLOW, lower, lowest)):
        train.authority.restrict(slow)
        assert (train.at(speed=10).causes, len(train.at(speed=15).causes)) == ([], 1)
    train.authority.restrict((lower,))
    assert (train.at(speed=10).causes, len(train.at(speed=15).causes)) == ([], 1)


@pytest.mark.parametrize(
    ("new", "settled"),
    [
        (((0.0, 1000.0, 5.0),), ((400.0, 600.0, 10.0),)),
        (((450.0, 550.0, 12.0), (100.0, 420.0, 5.0)), ((400.0, 420.0, 10.0), (450.0, 550.0, 12.0))),
        (((600.0, 700.0, 5.0), (300.0, 400.0, 5.0)), ()),
    ],
)
def test_nor_for_what_a_changed_limit_has_in_common_with_the_old_one(new, settled):
    train = Train()
    train.authority.restrict(((400.0, 600.0, 10.0),))
    train.at()
    train.authority.restrict(new)
    assert train.authority._grace.settled == settled


def test_a_new_route_brings_its_limits_and_lets_no_brake_go():
    train = Train().at(speed=22)
    train.locator.route = profiled(speeds=[(0, 21.0)])
    train.authority.reroute()
    assert train.at(speed=21.5).verdict[:4] == (21, True, True, None)


@pytest.mark.parametrize(("cleared", "floor"), [(0.0, 350), (400.0, 400)])
def test_shunting_goes_at_25_km_h_and_up_to_100_m_back_but_not_onto_a_released_object(cleared, floor):
    train = Train()
    train.areas.cleared = cleared
    assert (train.shunt().authority.floor, train.authority.lowest_rear) == (floor, floor)
    assert (train.at().verdict.permitted, train.verdict.target_distance) == near((25 * KMH, 1500))
    assert (train.at(moved=-10, speed=-1).verdict.target_distance, train.causes) == (440 - floor, [])
    assert train.verdict.permitted == near(min(25 * KMH, fastest(439 - floor, 2 * LEAD + 4)))


def test_under_a_centre_it_goes_back_only_as_far_as_granted():
    train = Train(centre=True)
    train.authority.granted_floor = 100.0
    assert train.shunt().authority.lowest_rear == 450
    for granted, room in ((420.0, 30), (300.0, 100)):
        train.authority.granted_floor = granted
        assert train.at(speed=-0.05).verdict.target_distance == room


def test_setting_back_keeps_off_an_unproven_object_and_to_the_lowest_limit_in_range():
    train = Train(route=profiled(speeds=[(0, 1.0), (350, 3.0), (360, 20.0), (501, 1.0)])).shunt()
    train.barrier = 380.0
    assert (train.at(speed=-1).verdict.target_distance, train.verdict.permitted) == (70, 3)
    assert edge(lambda speed: Train().shunt().at(speed=-speed).causes, 1, 20) == near(32.5 * KMH)


def test_a_shunting_train_that_cannot_go_on_may_still_go_back():
    train = Train(500.0, route=profiled(speeds=[(0, 1.0), (350, 20.0)])).shunt()
    assert (train.at().verdict.permitted, train.verdict.target_distance) == (near(fastest(99, 2 * LEAD + 4)), 100)
    assert Train(500.0).shunt().at(speed=0.05).verdict.permitted == Train(500.0).at().verdict.permitted == 0


@pytest.mark.parametrize("speed", [-0.05, 0.0])
def test_creeping_out_of_the_range_adds_up_to_a_trip(speed):
    train = Train(100.0).shunt()
    assert train.at(moved=-100, speed=speed).causes == train.at(moved=-0.125).causes == []
    assert train.at(moved=-0.125).causes == [OUT_OF_RANGE]


def test_that_is_measured_from_the_best_place_since():
    train = Train().shunt()
    train.barrier = above(460.0)
    assert train.at(moved=5, speed=-0.05).causes == []
    assert train.at(moved=-0.25).causes == [OUT_OF_RANGE]

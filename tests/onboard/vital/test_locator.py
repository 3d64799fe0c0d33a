"""Place and speed from odometry and tags together, and what is assumed when they fail."""

import math
from dataclasses import replace

import pytest

from onboard.vital.cycle import Cause, Inputs
from onboard.vital.locator import Locator
from railway.events import alarm
from railway.line import Tag
from tests.onboard.vital.kit import EMERGENCY, LEAD, LINE, ROUTE, G, above, altered, make_plan, near, profiled, reading

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-3", "ON-4", "ON-5")]

CHECKED, UNCHECKED = make_plan(), make_plan(model=True)
SILENT = Cause("device_fault", "the vehicle's sensors have gone silent")
LOST = Cause("tag_unexpected", "the train is not on its route; put it on its start and begin a new journey")
THREE = Cause("tags_missed", "three tags in a row were missed; check the tag reader")


class Run:
    """Its first reading is at 10 s."""

    def __init__(self, rearmost=295.0, route=ROUTE, plan=UNCHECKED, run=0, width=10):
        self.locator = Locator(plan, run, route, rearmost, rearmost + width)
        self.now, self.pulses = 10.0, 0
        self.step(reading(10.0))

    def step(self, vehicle, *tags, age=0.0):
        self.causes, self.events = [], []
        inputs = Inputs(self.now, vehicle, [], [(self.now - age, tag) for tag in tags], 0)
        self.locator.step(inputs, self.causes, self.events)
        return self

    def go(self, metres, *tags, time=0.5, age=0.0, **changes):
        self.now, self.pulses = self.now + time, self.pulses + round(metres * 100)
        return self.step(reading(self.now, self.pulses, **changes), *tags, age=age)

    def fall_silent(self, time=0.25):
        self.now += time
        return self.step(None)

    @property
    def interval(self):
        return self.locator.position.rearmost, self.locator.position.foremost


def bound(speed):
    """On the true speed: twice the error bound, the fault threshold and one pulse."""
    return speed * 1.1 + 0.55


def test_before_any_reading_nothing_is_known():
    locator, causes = Locator(CHECKED, 0, ROUTE, 190, 200), []
    locator.step(Inputs(10.0, None, [], [], 0), causes, [])
    assert (locator.speed, locator.standing, locator.located, locator.reading, causes) == (0, False, False, None, [])
    assert locator.snapshot() == (0, 0, math.inf, (0, 0, 0, False, 1, None), (0, 0, None), locator.position.snapshot())


@pytest.mark.parametrize(("run", "sign"), [(0, 1), (1, -1), (2, 1)])
def test_pulses_count_along_the_route_whichever_end_leads(run, sign):
    train = Run(run=run).go(sign * 2).go(sign * 2)
    locator = train.locator
    assert (locator.speed, locator.travelled, locator.acceleration, train.interval) == (4, 4, 1.5, near((298.8, 309.2)))


@pytest.mark.parametrize(("run", "sign"), [(0, 1), (1, -1)])
def test_what_the_tachometer_reads_too_low_is_added_to_the_speed(run, sign):
    train = Run(run=run, plan=CHECKED).go(sign * 0.25).go(sign * 0.25, gained=sign * 0.5)
    assert train.locator.speed == near(0.5 + 0.5 * 0.95 - 0.025)
    assert Run(run=run, plan=CHECKED).go(0).go(0, gained=sign * 0.5).locator.speed == 0


@pytest.mark.parametrize(("run", "sign"), [(0, 1), (1, -1)])
def test_the_check_allows_for_any_gradient_under_the_train(run, sign):
    slopes = ((0, 0.2), (250, -0.02), (280, -0.04), (320, -0.09))
    train = Run(run=run, plan=CHECKED, route=profiled(slopes=slopes)).go(sign * 2).go(sign * 2)
    assert train.locator.speed == near(4 + G * 0.02 * 0.5 - 0.025)
    assert train.locator.snapshot()[3][1:3].count(0) == 1


@pytest.mark.parametrize("slopes", [((0, 0.03), (280, -0.02)), ((0, -0.02), (280, 0.03))])
def test_it_allows_for_both_of_two_gradients(slopes):
    train = Run(plan=CHECKED, route=profiled(slopes=slopes)).go(2).go(2)
    assert train.locator.snapshot()[3][1:3] == (0, 0)


def test_the_scale_that_tags_show_raises_the_speed():
    train = Run().go(0, "T300").go(96, "T400").go(5)
    assert train.locator.speed == near(10 * 1.0005)


def test_a_tag_locates_the_train_allowing_for_its_age():
    train = Run().go(5, "T300", age=0.25)
    assert (train.interval, train.locator.located) == ((297.5, 307.5), True)
    assert (train.events, train.causes) == ([{"event": "tag", "train": "T1", "id": "T300"}], [])
    assert train.go(0, "T300").events == []


def test_a_tag_is_known_in_any_spelling():
    plan = make_plan(line=replace(LINE, tags=(Tag("0a:0b:0c:0d", "west", 300.0),)))
    assert Run(plan=plan, route=plan.routes[0]).go(0, "0x0A0B0C0D").events[0]["id"] == "0a:0b:0c:0d"


def test_a_foreign_tag_is_one_alarm_for_each_passing():
    train = Run().go(0, "cow", "cow", "hen", "T300", "hen")
    told = [alarm("T1", f"read the tag '{name}', which is not in the line file") for name in ("cow", "hen", "hen")]
    assert ([event for event in train.events if event["event"] == "alarm"], train.causes) == (told, [])


def test_missed_tags_are_alarms_and_the_third_brakes_until_acknowledged():
    train = Run().go(0, "T300").go(120)
    text = "missed tag T400; it has been read on 0 of 1 passes"
    assert train.events == [{"event": "tag_missed", "train": "T1", "id": "T400"}, alarm("T1", text)]
    train.go(100).locator.acknowledge()
    assert (train.causes, train.locator.located) == ([], True)
    assert (train.go(110).causes, train.go(0).causes) == ([THREE], [])
    train.locator.acknowledge()
    assert not train.locator.located


def test_a_fix_ends_a_row_of_misses_but_reports_those_that_it_reveals():
    train = Run().go(0, "T300")
    train.locator.position.foremost = 705
    assert (train.go(0, "T700").causes[0], train.locator.position.missed) == (THREE, 0)
    assert [event["id"] for event in train.events if "id" in event] == ["T700", "T400", "T500", "T600"]


def test_the_alarm_counts_every_pass_of_the_tag():
    train = Run(195).go(100, "T300").go(-20).go(20, "T300").go(-20).go(50).go(-60).go(80)
    assert train.events[1]["text"] == "missed tag T300; it has been read on 2 of 4 passes"


def test_a_tag_from_elsewhere_loses_the_train_until_an_expected_one_fits():
    train = Run().go(0, "T300").go(0, "T900")
    assert train.causes == [Cause("tag_unexpected", "tag T900 is not on this part of the route"), LOST]
    assert (train.go(0).causes, train.locator.located) == ([LOST], False)
    assert (train.go(100, "T400").causes, train.locator.located) == ([], True)


def test_a_tag_that_fits_two_laps_is_an_alarm():
    laps = altered(ROUTE, tags=[Tag("T300", "west", 300.0)] * 2, tag_places=[300, 600])
    train = Run(route=laps, width=400).go(0, "T300")
    assert (train.events[1:], train.causes) == (
        [alarm("T1", "tag T300 fits more than one lap, so it confirms nothing")],
        [],
    )


def test_a_tag_outside_its_window_blames_the_tachometer_if_the_place_was_confirmed():
    text = "tag T400 was read outside its window"
    assert Run().go(5, "T400").causes == [Cause("tag_unexpected", text)]
    train = Run().go(0, "T300").go(5, "T400")
    assert train.causes == [Cause("odometry", f"{text}, so the tachometer disagrees with the tags")]
    time = LEAD + (bound(10) * 1.3 + 0.8 * 1.0 + 0) / EMERGENCY - 0.4 / EMERGENCY
    assert train.locator.stopping_time(train.now) == near(time)
    assert train.go(0, "T200").locator.stopping_time(train.now) == near(time - 0.5)


def test_a_wrong_scale_is_caught_though_each_tag_fits():
    train = Run().go(0, "T300").go(91, "T400").go(86).go(5, "T500")
    assert train.causes == [Cause("odometry", "the tachometer disagrees with the tags")]
    speed = bound(10) * 1.3 + 0.8 * 0.5
    assert train.locator.stopping_time(train.now) == near(LEAD + speed / EMERGENCY)


def test_the_scale_is_measured_to_where_the_tag_was_read():
    assert Run().go(0, "T300").go(100, "T400").go(120, "T500", time=1, age=1 / 6).causes == []


@pytest.mark.parametrize("back", [0.0, 0.01])
def test_setting_back_ends_the_span_over_which_the_scale_is_judged(back):
    assert bool(Run().go(0, "T300").go(91, "T400").go(0.5).go(-back).go(90.5, "T500").causes) == (not back)


@pytest.mark.parametrize(("age", "causes"), [(0.5, []), (0.501, [SILENT])])
def test_a_reading_lasts_half_a_second(age, causes):
    train = Run()
    train.now += age
    assert train.step(reading(10.0)).causes == causes


def test_a_sample_that_a_frozen_unit_keeps_sending_ages_as_if_the_unit_were_silent():
    frozen, silent = (Run().go(0, "T300").go(5) for _ in "12")
    assert (frozen.go(0, time=0.25, clock=11.0).go(0, time=0.25, clock=11.0).causes, frozen.locator.reading.at) == (
        [],
        11,
    )
    assert frozen.go(0, time=0.25, clock=11.0).causes == [SILENT]
    assert frozen.interval == silent.fall_silent(0.75).interval
    for _ in range(5):
        frozen.go(0, time=60, clock=11.0)
    assert (frozen.interval, frozen.locator.standing) == (silent.interval, False)
    assert frozen.go(0).locator.standing


def test_with_silent_sensors_the_longest_and_slowest_stop_is_assumed():
    train = Run().go(0, "T300").go(5).fall_silent()
    locator, speed, lead = train.locator, bound(10) + 0.8 * (0.5 + 0.25), LEAD + 0.25
    assert train.interval == near((299.75 - 2, 310.25 + speed * lead + speed**2 / (2 * EMERGENCY)))
    assert (locator.blind, locator.located, locator.position.confirmed) == (True, False, False)
    time = locator.stopping_time(train.now)
    assert (time, locator.stopping_time(99.0)) == (near(lead + speed / EMERGENCY), 0)
    assert (train.go(0, time=time - 0.01).causes, locator.standing) == ([SILENT], False)
    train.now = locator.snapshot()[3][-1]
    assert (train.go(50, time=0).causes, locator.travelled, locator.standing) == ([], 5, False)
    assert train.go(0).locator.standing


def test_a_standing_train_that_goes_blind_no_longer_counts_as_standing_nor_as_rolling_back():
    train = Run().go(0).fall_silent()
    assert (train.locator.standing, train.interval[0]) == (False, 293)


def test_a_train_that_goes_blind_setting_back_may_run_on_either_way():
    route = profiled(slopes=((0, 0.0), (1400, -0.01)), backward_rate=0.4)
    train = Run(route=route).go(-0.25).fall_silent()
    lead = LEAD + 0.25
    speed = bound(0.5) + 0.8 * 0.75 + G * 0.01 * lead
    assert train.interval[0] == near(295 - 0.2625 - 2 - speed * lead - speed**2 / (2 * 0.4))
    assert train.locator.stopping_time(train.now) == near(lead + speed / 0.4)


def test_a_tachometer_fault_adds_the_doubt_at_both_ends():
    train = Run(plan=CHECKED).go(5).go(5, gained=2.0)
    under = 2 * 0.95 - 0.025
    speed, doubt = bound(10 + under) + 0.8 * (0.5 + 0.5), under * 0.5
    assert train.causes == [Cause("odometry", "the tachometer disagrees with the accelerometer")]
    front = 310.25 + doubt + speed * (LEAD + 0.5) + speed**2 / (2 * EMERGENCY)
    assert train.interval == near((299.75 - doubt - 2, front))


def test_a_tag_read_while_blind_moves_only_the_rearmost_end_and_must_be_confirmed_later():
    train = Run(280).go(5).fall_silent()
    front = train.interval[1]
    assert (train.go(0, "T300", age=0.25).interval, train.locator.located) == ((295, front), False)
    assert not train.go(0, time=60).locator.located


def test_a_tag_with_no_reading_yet_counts_as_read_on_the_spot():
    locator, causes = Locator(CHECKED, 0, ROUTE, 290, 310), []
    locator.step(Inputs(10.0, None, [], [(9.0, "T300")], 0), causes, [])
    assert (locator.position.rearmost, locator.position.foremost) == (295, 305)
    locator.step(Inputs(11.0, None, [], [(11.0, "T400")], 0), causes, [])
    assert locator.stopping_time(11.0) == near(LEAD + (bound(0) * 1.3 + 0.4) / EMERGENCY)


@pytest.mark.parametrize(("backward", "rate"), [(1.2, EMERGENCY), (0.5, 0.5)])
def test_the_stopping_time_allows_for_full_power_until_the_brake_bites(backward, rate):
    train = Run(route=altered(ROUTE, backward_rate=backward)).go(5)
    assert train.locator.stopping_time(0.0) == near(LEAD + (bound(10) + 0.8 * LEAD) / rate)
    assert train.go(0).locator.stopping_time(0.0) == 0


def restarted(lost=False, width=30):
    train = Run(width=width)
    train.locator.resume(lost, 8.0)
    return train.go(0)


def test_after_a_restart_silence_is_standstill_only_once_the_stop_must_be_over():
    train = restarted(lost=True).go(0, time=7.5)
    assert (train.locator.standing, train.locator.stopping_time(0.0), train.causes) == (False, 8, [LOST])
    assert (train.go(0).locator.standing, train.locator.stopping_time(0.0)) == (True, 0)


@pytest.mark.parametrize(("metres", "standing"), [(0.5, False), (0.51, True), (-0.51, True)])
def test_or_once_the_tachometer_has_shown_that_it_works(metres, standing):
    assert restarted().go(metres).go(0).locator.standing is standing


def test_after_a_restart_the_front_stays_within_what_was_stored():
    train = restarted()
    assert train.go(10).interval == (304.5, 325)
    assert train.go(20).interval == (323.5, 333.5)
    train = restarted(width=5)
    train.locator.cap = 301.05
    assert train.go(1).interval == near((295.95, 301.05))


@pytest.mark.parametrize(
    "event", [lambda train: train.go(0, "T300"), Run.fall_silent, lambda train: train.locator.acknowledge()]
)
def test_a_fix_or_a_fault_or_the_release_of_the_brake_ends_that(event):
    train = restarted()
    event(train)
    assert train.locator.cap == math.inf


@pytest.mark.parametrize("confirmed", [False, True])
def test_changing_ends_mirrors_the_interval_and_keeps_what_is_known(confirmed):
    train = Run(run=2).go(0, *["T300"] * confirmed)
    locator, route = train.locator, altered(ROUTE, run=replace(ROUTE.run, mirror=1000.0))
    locator.position.missed = 2
    locator.change_ends(route)
    assert (locator.run, locator.route, train.interval) == (3, route, (735, 745))
    assert (locator.located, locator.position.missed) == (confirmed, 2 * confirmed)
    assert train.go(-60, "T800").causes == []


def test_a_new_route_brings_its_tags():
    train, route = Run(), altered(ROUTE, tags=[Tag("T900", "west", 0.0)], tag_places=[above(300)])
    train.locator.reroute(route)
    assert (train.locator.route, train.go(0, "T900").locator.located) == (route, True)

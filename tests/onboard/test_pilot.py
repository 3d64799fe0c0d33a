"""The ATO's driving, on a simulated train under the real vital logic."""

import math
from collections import deque
from dataclasses import replace

import msgspec
import pytest

from onboard.ato.calls import until
from onboard.vital.cycle import Settings
from railway.signals import CYCLE, Button, Mode
from tests.ato_kit import Cab, Watch
from tests.kit import at, fault

pytestmark = [pytest.mark.verifies("AT-1"), pytest.mark.sampled(5)]


def plain(road=None, **track):
    """Alder, Birch and Cedar on one track, 500 m and 300 m apart."""
    stops = [("Alder", 50), ("Birch", 550), ("Cedar", 850)]
    return {
        "format": 1,
        "track": [{"id": "west", "nodes": ["A", "B"], "length": 1100, "speed": 60} | track],
        "stop": [{"id": name, "track": "west", "at": [start, start + 80]} for name, start in stops],
        "crossing": [{"id": "X1", "track": "west", "at": road}] if road else [],
    }


@pytest.fixture
def ato(rig):
    """Every test gets its train from here."""

    def make(*faults, pilot=None, real=None, **keys):
        run = rig(*faults, **{"line": plain(), "calls": ["Birch"]} | keys)
        run.cab, run.watch = Cab(run, "T1", **pilot or {}), Watch(run, "T1")
        if real:
            run.train.dynamics._stock = replace(run.train.stock, **real)
        return run

    return make


def measured(run):
    return run.world.measured()["T1"]


def corrections(run):
    """By supervision."""
    return measured(run).interventions + measured(run).warnings


def smooth(run, stops=1, within=0.1):
    watch = run.finish().watch
    assert (run.brakes, run.hazards, corrections(run)) == ([], [], 0)
    assert watch.stops == pytest.approx([0] * stops, abs=within)
    assert watch.over < 0.05
    assert measured(run).jerk <= 0.5
    return run


def press(run, button):
    run.cab.held_down = button
    run.wait(0.2).cab.held_down = 0
    return run.wait(0.2)


def said(run):
    return [(e["event"], e["stop"]) for e in run.log.events if e["event"] in ("arrived", "departed")]


@pytest.mark.parametrize("centre", [False, True])
def test_it_makes_every_call_and_changes_ends(ato, centre):
    run = smooth(ato(fault("tacho_error", factor=0.98), calls=["Birch", "Alder"], top={"centre": centre}), 2)
    assert said(run) == [("departed", "Alder"), ("arrived", "Birch"), ("departed", "Birch"), ("arrived", "Alder")]
    assert [event["action"] for event in run.events("driver")] == ["start", "end", "change_ends", "start", "end"]
    assert run.events("alarm") == []
    progress = run.cab.pilot.progress
    assert (progress.state, progress.forward, progress.point) == ("ready", False, 2)
    assert (progress.at, progress.stop_error) == pytest.approx((55, 0), abs=0.1)


def test_spare_time_is_spent_on_energy(ato):
    flat = smooth(ato())
    due = 1.1 * flat.time("arrived")
    timed = smooth(ato(calls=[{"stop": "Birch", "arrive": due}]))
    assert timed.time("arrived") == pytest.approx(due, abs=3)
    assert measured(timed).energy < 0.8 * measured(flat).energy


@pytest.mark.parametrize(
    ("gradient", "real"),
    [
        ([[0, 25], [300, -20]], {"mass": 84e3, "service_braking": 0.48}),
        ([[0, -20], [400, 25]], {"mass": 58e3, "service_braking": 0.72}),
    ],
)
def test_it_keeps_time_over_hills_with_a_vehicle_unlike_its_data(ato, gradient, real):
    calls, line = [{"stop": "Birch", "arrive": 125}], plain(gradient=gradient, speed=[[0, 60], [420, 30]])
    run = smooth(ato(fault("tacho_error", factor=1.02), line=line, calls=calls, real=real))
    assert run.time("arrived") == pytest.approx(125, abs=4)
    assert run.watch.rolled_back < 0.02


def test_it_is_braked_on_a_fall_that_would_bring_it_in_early(ato):
    run = smooth(ato(line=plain(gradient=-20), calls=[{"stop": "Birch", "arrive": 135}]))
    assert run.time("arrived") == pytest.approx(135, abs=4)


def test_it_keeps_time_on_a_line_with_a_limit_of_10_km_h(ato):
    run = smooth(ato(line=plain(speed=10, gradient=8), start="Birch", calls=[{"stop": "Cedar", "arrive": 140}]))
    assert run.time("arrived") == pytest.approx(140, abs=4)


def test_it_keeps_time_to_a_last_stop_that_supervision_makes_it_end_short_of(ato):
    run = ato(line=plain(gradient=-45), calls=[{"stop": "Birch", "arrive": 135}])
    run.reach(600).until(lambda: not run.train.speed)
    assert run.world.now == pytest.approx(135, abs=5)
    assert (run.finish().brakes, corrections(run)) == ([], 0)
    assert -4 < run.watch.stops[0] < -1


def test_it_does_not_roll_back_as_it_stops_on_a_steep_climb(ato):
    run = ato(line=plain(gradient=[[0, 0], [300, 45]]), calls=["Birch", "Cedar"])
    run.until(lambda: run.watch.stops)
    assert run.watch.rolled_back < 0.02
    assert measured(run).jerk <= 0.5


def test_a_train_that_stalls_is_held_without_a_trip_and_says_why(ato):
    run = ato(line=plain(gradient=[[0, 0], [150, 45]]), real={"mass": 250e3})
    run.until(lambda: run.alarms("stalled on a climb")).wait(10)
    assert (run.train.speed, run.brakes, run.cab.controls.state) == (0, [], "ready")
    assert (len(run.events("alarm")), run.watch.rolled_back < 1) == (1, True)
    run.train.dynamics._stock = run.train.stock
    assert press(run, Button.START).until(lambda: run.train.speed > 1).brakes == []


def test_it_dwells_and_leaves_on_time_and_the_road_stays_open_meanwhile(ato):
    calls = [{"stop": "Birch", "arrive": 90, "depart": 105}, "Cedar"]
    run = ato(line=plain(road=650), calls=calls, depart=3)
    run.until(lambda: len(run.events("departed")) == 2)
    assert [event["t"] for event in run.events("departed")] == pytest.approx([4.5, 106.5], abs=1.4)
    assert run.time("arrived") == pytest.approx(90, abs=3)
    assert 105 <= run.time("object", object="X1") <= 106
    smooth(run, 2)


def test_it_stops_on_the_mark_with_the_last_tag_missed_and_coarse_pulses(ato):
    faults, coarse = (fault("tacho_error", factor=1.02), fault("tag_missing", when=at(600), count=1)), 0.1
    keys = {"settings": Settings(metres_per_pulse=coarse), "pilot": {"metres_per_pulse": coarse}}
    run = ato(*faults, calls=["Birch", "Cedar"], **keys)
    reading = run.train.reading
    run.train.reading = lambda now: msgspec.structs.replace(seen := reading(now), pulses=seen.pulses // 10)
    run.until(lambda: run.watch.stops)
    assert (len(run.events("tag_missed")), corrections(run)) == (1, 0)
    assert run.watch.stops == pytest.approx([0], abs=0.2)
    assert measured(run).jerk <= 0.5


def test_it_keeps_to_a_temporary_limit_and_makes_up_for_it(ato):
    limit = {"do": "speed_limit", "track": "west", "at": [380, 420], "speed": 20, "when": at(150)}
    run = ato(calls=[{"stop": "Birch", "arrive": 125}], top={"centre": True, "action": [limit]})
    assert run.reach(400).train.speed < 20 / 3.6
    assert smooth(run).time("arrived") == pytest.approx(125, abs=4)


def test_it_follows_a_train_that_is_in_its_way(ato):
    ahead = {"id": "T2", "start": "Birch", "calls": ["Cedar"], "depart": 100}
    run = ato(others=[ahead], top={"centre": True})
    run.until(lambda: run.watch.stops)
    assert run.time("arrived", train="T1") > 110
    assert run.watch.stops == pytest.approx([0], abs=0.1)
    assert (run.brakes, run.hazards) == ([], [])
    assert run.watch.over < 0.05


def test_it_waits_for_start_and_for_its_profiles(ato):
    run = ato(pilot={"unattended": False})
    orders = run.cab.orders
    run.cab.orders = orders._replace(journey=None)
    assert (run.wait(8).mode, run.events("alarm")) == (Mode.STANDBY, [])
    press(run, Button.START).wait(12)
    run.cab.orders = orders._replace(segments={})
    run.wait(12)
    assert (len(run.alarms("no journey profile")), len(run.alarms("no profile of segment 0"))) == (1, 1)
    assert not run.events("departed")
    run.cab.orders = orders
    run.wait(10)
    assert said(run) == [("departed", "Alder")]


def test_it_stops_short_of_a_segment_without_a_profile(ato):
    line = plain()
    line["track"] = [
        line["track"][0] | {"length": 480},
        {"id": "yonder", "nodes": ["B", "C"], "length": 300, "speed": 60},
    ]
    line["stop"][1:] = [{"id": "Birch", "track": "yonder", "at": [20, 100]}]
    run = ato(line=line)
    orders = run.cab.orders
    run.cab.orders = orders._replace(segments={0: orders.segments[0]})
    run.until(lambda: run.alarms("no profile of segment 1"))
    assert (run.train.speed, run.train.place) == pytest.approx((0, 460), abs=0.5)
    assert run.cab.pilot.progress.ahead[1] == pytest.approx((1, 20), abs=0.5)
    run.cab.orders = orders
    smooth(run)


@pytest.mark.verifies("AT-6")
def test_an_emergency_order_brakes_at_once_and_is_passed_on(ato):
    run = ato().reach(200)
    run.cab.orders = run.cab.orders._replace(emergency="a tree is on the line")
    run.step()
    assert (run.cab.controls.lever, run.cab.controls.speed) == (-1, 0)
    assert run.cab.controls.emergency == "a tree is on the line"


@pytest.mark.verifies("ON-13")
def test_after_a_trip_it_waits_for_a_person_even_if_it_restarts(ato):
    run = ato(fault("stop_button", when=at(250), lasts=2)).tripped().wait(25)
    assert (run.mode, run.cab.controls.state) == (Mode.TRIP, "ready")
    press(run, Button.ACKNOWLEDGE).cab.restart()
    assert (run.wait(5).mode, run.train.speed) == (Mode.POST_TRIP, 0)
    assert press(run, Button.START).finish().watch.stops == pytest.approx([0], abs=0.1)


def test_a_trip_inside_the_platform_is_no_call(ato):
    run = ato(fault("stop_button", when=at(555), lasts=2)).tripped()
    run.cab.overridden = True  # as the guard has it
    run.wait(20)
    assert 550 < run.train.place < 610
    press(run, Button.ACKNOWLEDGE).cab.overridden = False
    assert press(run, Button.START).finish().watch.stops == pytest.approx([0], abs=0.1)


def test_it_draws_no_warning_as_it_creeps_up_to_the_end_of_its_authority(ato):
    ahead = {"id": "T2", "start": "Birch", "calls": ["Cedar"], "depart": 500}
    run = ato(others=[ahead], top={"centre": True}, service_braking=0.4, brake_delay=3).reach(300)
    run.until(lambda: not run.train.speed)
    assert run.train.demand.target_distance < 4
    assert corrections(run) == 0


def test_it_goes_on_after_restarts_of_its_own(ato):
    calls = [{"stop": "Birch", "arrive": 85, "depart": 100}, "Cedar"]
    run = ato(fault("tacho_error", factor=1.02), calls=calls).reach(300)
    run.cab.restart()
    run.until(lambda: run.watch.stops).wait(3).cab.restart()
    run.reach(660).cab.restart()
    assert run.finish().watch.stops == pytest.approx([0, 0], abs=0.1)
    assert said(run) == [("departed", "Alder"), ("arrived", "Birch"), ("departed", "Birch"), ("arrived", "Cedar")]
    assert run.time("departed", stop="Birch") > 100
    assert (run.brakes, corrections(run)) == ([], 0)


def test_it_takes_over_from_a_person_who_has_made_a_call(ato):
    run = ato(calls=["Birch", "Cedar"]).reach(590)
    run.cab.overridden = True
    run.stand().wait(5)
    assert (run.cab.controls.state, run.cab.pilot.progress.point) == ("ready", 1)
    run.cab.overridden = False
    press(run, Button.START).finish()
    assert said(run) == [("departed", "Alder"), ("departed", "Birch"), ("arrived", "Cedar")]


@pytest.mark.parametrize(("step", "least"), [(0.25, 0.25), (1.0, 1.0), (0.3, 1.5)])
def test_it_drives_a_model_with_coarse_steps_and_late_answers(ato, step, least):
    calls, settings = [{"stop": "Birch", "arrive": 85}, "Cedar"], Settings(accelerometer=False, model=True)
    run = ato(fault("tacho_error", factor=1.03), calls=calls, settings=settings, pilot={"model": True})
    train, sent, speed = run.train, deque([0.0] * 5, 5), 0.0

    def work(controls):
        nonlocal speed
        wanted = 0.0 if train.demand.service_brake else controls.speed
        speed = max(speed - 0.6 * CYCLE, min(wanted, speed + train.stock.traction(speed) * CYCLE))
        sent.append(math.floor(speed / step) * step if speed >= least else 0.0)
        train.imposed = sent[0] / 1.03

    run.cab.work = work
    first, last = run.finish().watch.stops
    assert (run.brakes, corrections(run)) == ([], 0)
    assert run.time("arrived") == pytest.approx(85, abs=5)
    assert abs(first) < 0.5
    # Before the end of its authority, supervision allows less than a coarse model's first step.
    assert -(0.5 + 10 * max(0, least - 0.3)) < last < 0.5


@pytest.mark.parametrize(
    ("time", "clock", "left"),
    [(100, 40, 60), (86460, 30, 30), (60, 86390, 70), (86390, 20, -30), (72000, 0, 72000), (30, 86460, -30)],
)
def test_times_are_compared_across_midnight(time, clock, left):
    assert until(time, clock) == left

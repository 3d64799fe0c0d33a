"""Roads wait no longer than they must, and trains do not wait for roads."""

import pytest

from railway.signals import Button, Mode
from tests.kit import at, fault, line, oval

pytestmark = [pytest.mark.verifies("ON-9"), pytest.mark.sampled(5)]


def halt_before_road(gap, **changes):
    """Ash has its mark at 800, and the road begins `gap` beyond it."""
    changed = line(X1={"at": 804 + gap}, **changes)
    changed["stop"].append({"id": "Ash", "track": "west", "at": [705, 805]})
    return changed


def calling(rig, gap, *faults, **keys):
    return rig(*faults, line=halt_before_road(gap), **{"calls": ["Ash", "Birch/1"], "dwell": 40} | keys)


def closed_at(run):
    return run.time("object", object="X1", state="closing")


@pytest.mark.parametrize("gap", [12, 30, 150])
@pytest.mark.parametrize("centre", [False, True])
def test_a_road_beyond_a_stop_stays_open_during_the_dwell(rig, gap, centre):
    run = calling(rig, gap, top={"centre": centre})
    run.until(lambda: run.events("arrived", stop="Ash"))
    assert run.train.place == pytest.approx(800, abs=0.5)
    run.finish()
    assert 40 <= closed_at(run) - run.time("arrived", stop="Ash") < 48
    assert (run.brakes, run.hazards, run.events("alarm")) == ([], [], [])


def test_a_road_too_near_the_mark_closes_before_the_train_comes(rig):
    run = calling(rig, 8)
    run.until(lambda: run.events("arrived", stop="Ash"))
    assert run.time("object", object="X1", state="closed") < run.world.now - 15
    assert run.train.place == pytest.approx(800, abs=0.5)


def test_it_closes_if_a_missed_tag_would_keep_the_train_from_its_mark(rig):
    run = calling(rig, 12, fault("tag_missing", count=2, when=at(760)))
    run.until(lambda: run.events("arrived", stop="Ash"))
    assert run.train.place == pytest.approx(800, abs=0.5)
    assert closed_at(run) < run.world.now


@pytest.mark.parametrize("gap", [12, 150, 450])
def test_a_driver_who_runs_through_the_stop_finds_the_road_closed(rig, gap):
    run = calling(rig, gap, driver="reckless").finish()
    assert (run.brakes, run.hazards, run.alarms("X1")) == ([], [], [])


def test_setting_off_closes_it_with_no_button(rig):
    run = calling(rig, 30)
    run.until(lambda: run.events("arrived", stop="Ash")).take_over().wait(30)
    assert not run.events("command", object="X1")
    run.drive(throttle=0.3).until(lambda: run.events("command", object="X1"), 10)
    assert run.train.place < 801.5


def test_drawing_up_after_a_short_stand_leaves_it_open(rig):
    run = calling(rig, 60).reach(740).take_over().stand().wait(1)
    stood = run.train.place
    run.drive(throttle=0.3).reach(stood + 1).stand().wait(20)
    assert not run.events("command", object="X1")


def test_a_train_that_stands_right_at_the_road_is_told_to_press_start(rig):
    run = calling(rig, 12).reach(798).take_over()
    while run.train.demand.permitted > 0.2:  # past the mark, too gently to draw a warning
        run.drive(*((0.1, 0.0) if run.train.speed < run.train.demand.permitted * 0.8 else (0.0, 0.5))).step()
    run.stand().wait(10)
    assert run.core.view().held == "X1 is left open; press Start to close it"
    assert not run.events("alarm") + run.events("command", object="X1")
    run.press(Button.START).until(lambda: run.train.demand.permitted, 15)
    assert run.mode is Mode.FULL_SUPERVISION


@pytest.mark.parametrize("top_speed", [20, 40, 60])
def test_the_command_is_timed_from_the_speed_and_slows_nobody(rig, top_speed):
    run = rig(max_speed=top_speed, calls=["Cedar"]).reach(560)
    slowest = run.train.demand.permitted
    while run.train.place < 996:
        run.step()
        slowest = min(slowest, run.train.demand.permitted)
    assert slowest == pytest.approx(top_speed / 3.6)
    speed, brakes = top_speed / 3.6, run.core.locator.route.brakes
    needed = 12 + brakes.permitted_lead + speed / (2 * brakes.service.weakest)
    assert needed < run.world.now - closed_at(run) < needed + 7


def test_a_train_under_a_temporary_limit_closes_it_later(rig):
    limit = {"do": "speed_limit", "track": "west", "at": [0, 1400], "speed": 20}
    run = rig(top={"action": [limit]}).reach(996)
    assert run.world.now - closed_at(run) < 32


@pytest.mark.verifies("ON-5")
def test_a_train_that_loses_its_tachometer_closes_the_road_ahead(rig):
    run = calling(rig, 30, fault("tacho_error", factor=0, when=at(600))).tripped().wait(1)
    assert run.events("command", object="X1", want="closed")


@pytest.mark.verifies("ON-12")
def test_on_an_oval_the_road_opens_between_laps_though_the_train_never_leaves_its_area(rig):
    run = rig(line=oval(260), calls=["Birch/1", "Alder", "Birch/1"], facing="forward", dwell=40).finish()
    assert len(run.events("object", object="X1", state="closed")) == 2
    assert len(run.events("object", object="X1", state="open")) == 2
    assert (run.brakes, run.hazards) == ([], [])


@pytest.mark.verifies("ON-14")
def test_a_road_left_open_does_not_keep_the_driver_from_passing_a_failed_switch_on_sight(rig):
    run = rig(fault("radio_silence", "WP"), line=line(X1={"at": 1450}), max_speed=30).tripped().take_over().stand()
    assert not run.events("command", object="X1")
    run.press(Button.ON_SIGHT).press(Button.ACKNOWLEDGE).press(Button.START)
    assert run.mode is Mode.ON_SIGHT
    assert "X1" in run.core._authority.stop().cause.text

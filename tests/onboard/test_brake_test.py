import pytest
from msgspec.structs import replace

from railway.signals import Button, Mode


def weld(run, other):
    """The relay of the channel that is not `other` stays closed, so `other` alone releases the brake."""
    reading = run.train.reading
    run.train.reading = lambda now: replace(reading(now), brake_applied=run.core._watch.alone != other)


@pytest.mark.verifies("ON-2")
@pytest.mark.parametrize("channel", ["A", "B"])
def test_a_welded_watchdog_relay_is_found_at_start_up(rig, channel):
    run = rig(depart=100).strike("restart").wait(1.1).take_over()
    weld(run, channel)
    assert run.wait(5).press(Button.ACKNOWLEDGE).mode is Mode.FAILURE
    assert run.alarms(f"channel {channel} alone released the emergency brake")
    assert not run.train.permitted


@pytest.mark.verifies("ON-2", "ON-13")
def test_the_brake_is_tested_only_at_a_stand_and_before_any_release(rig):
    run, tried = rig(acknowledge_after=0).reach(500).strike("restart").wait(1.1), []

    def released():
        if alone := run.core._watch.alone:
            assert not run.train.speed
            tried.append(alone)
        return run.train.permitted

    run.until(released)
    assert (tried[0], tried[-1]) == ("A", "B")


def test_a_pressed_stop_button_cannot_pass_the_test_for_the_relays(rig):
    run = rig(depart=100).strike("stop_button", lasts=10).strike("restart").wait(8)
    assert not run.core._watch.brake_proven
    assert run.wait(5).core._watch.brake_proven

"""Both sides of each limit that the system's definition fixes."""

import pytest

from tests.kit import at, fault

pytestmark = pytest.mark.sampled(5)

# Frames repeat every four cycles, so an outage can begin in four phases.
PHASES = [0, 1, 2, 3]


def in_area(rig, phase):
    run = rig().reach(700)
    for _ in range(phase):
        run.step()
    return run


@pytest.mark.verifies("ON-11")
@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("kind", ["radio_silence", "radio_stall", "radio_replay", "radio_corrupt"])
@pytest.mark.parametrize("target", ["WX", "T1"])
def test_two_and_a_half_seconds_of_silence_do_not_brake(rig, kind, target, phase):
    assert in_area(rig, phase).strike(kind, target, lasts=2.5).wait(8).brakes == []


@pytest.mark.verifies("ON-11")
@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("kind", ["radio_silence", "radio_stall", "radio_replay", "radio_corrupt"])
def test_three_seconds_of_silence_brake_and_never_sooner(rig, kind, phase):
    run = in_area(rig, phase).strike(kind, "WX", lasts=3.0).wait(2)
    heard = run.core._objects.contacts.open["WX"].heard
    run.wait(6)
    assert run.brakes == ["radio_silence"]
    assert run.time("emergency_brake", peer="WX") - heard == pytest.approx(3.0, abs=1e-3)


@pytest.mark.verifies("ON-11")
def test_a_controller_that_never_answers_is_timed_from_the_entry_tag(rig):
    run = rig(fault("radio_silence", "WX")).tripped()
    entry = run.core.locator.route.passages[0].entry_tag
    assert run.time("emergency_brake", peer="WX") - run.time("tag", id=entry) == pytest.approx(3.0, abs=1e-3)


@pytest.mark.verifies("ON-11", "ON-12")
def test_silence_outside_an_area_does_not_brake(rig):
    run = rig(fault("radio_silence", "WP", lasts=20))
    run.until(lambda: run.events("passed", object="X1")).strike("radio_silence", "WX", lasts=20).finish()
    assert run.brakes == []
    assert run.world.machines["X1"].state == "open"


@pytest.mark.verifies("ON-11", "LK-1")
@pytest.mark.parametrize("seed", range(4))
def test_a_tenth_of_the_frames_lost_costs_no_brake(rig, seed):
    run = rig(fault("radio_loss", rate=0.1), calls=["Birch/2", "Cedar"], top={"seed": seed}).finish()
    assert (run.brakes, run.hazards) == ([], [])
    assert {event["attempt"] for event in run.events("command")} == {1}


OBJECTS = [("P1", "reverse"), ("X1", "closed")]


@pytest.mark.verifies("ON-10")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
@pytest.mark.parametrize(("name", "want"), OBJECTS)
def test_two_failed_commands_do_not_brake(rig, name, want, driver):
    run = rig(fault("object_stuck", name, count=2), driver=driver).finish()
    assert [event["attempt"] for event in run.events("command", object=name, want=want)] == [1, 2, 3]
    assert (run.brakes, run.hazards) == ([], [])


@pytest.mark.verifies("ON-10")
@pytest.mark.parametrize(("name", "want"), OBJECTS)
def test_three_failed_commands_brake(rig, name, want):
    run = rig(fault("object_stuck", name, count=3)).settle().wait(40)
    assert [event["attempt"] for event in run.events("command", object=name, want=want)] == [1, 2, 3]
    assert [(event["reason"], event["object"]) for event in run.events("emergency_brake")] == [("command_failed", name)]
    assert run.hazards == []


@pytest.mark.verifies("ON-4")
def test_two_missed_tags_raise_alarms_only(rig):
    run = rig(fault("tag_missing", count=2, when=at(400)), fault("tag_missing", count=2, when=at(1200))).finish()
    assert run.brakes == []
    assert len(run.alarms("missed tag")) == 4


@pytest.mark.verifies("ON-4")
@pytest.mark.parametrize("place", [400, 890, 1390])
def test_three_missed_tags_brake(rig, place):
    run = rig(fault("tag_missing", count=3, when=at(place))).settle()
    assert run.brakes == ["tags_missed"]
    assert run.time("emergency_brake") == run.alarms("missed tag")[2]["t"]


@pytest.mark.verifies("ON-1")
@pytest.mark.parametrize(("lasts", "brakes"), [(0.2, []), (0.25, ["channel_fault"])])
def test_a_late_channel_gets_two_tenths_of_a_second(rig, lasts, brakes):
    run = rig().reach(300).strike("channel_freeze", channel="B", lasts=lasts).wait(0.2)
    assert run.brakes == brakes


@pytest.mark.verifies("ON-3", "ON-5")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
@pytest.mark.parametrize("factor", [0.955, 1.045])
@pytest.mark.parametrize("when", [{"time": 0}, at(600)], ids=["from the start", "at speed"])
def test_a_tachometer_within_its_bound_costs_no_brake(rig, factor, when, driver):
    run = rig(fault("tacho_error", factor=factor, when=when), driver=driver)

    def over_with_the_truth_inside():
        position = run.core.locator.position
        assert position.rearmost <= run.train.place <= position.foremost
        return run.world.over

    run.until(over_with_the_truth_inside)
    assert (run.brakes, run.hazards) == ([], [])


@pytest.mark.verifies("ON-11")
@pytest.mark.parametrize("phase", PHASES)
def test_the_centres_silence_is_timed_like_a_controllers(rig, phase):
    run = rig(top={"centre": True}).wait(5 + phase * 0.05).strike("radio_silence", "centre", lasts=4).wait(2)
    heard = run.core._objects.contacts.open["centre"].heard
    assert run.wait(3).time("emergency_brake", peer="centre") - heard == pytest.approx(3.0, abs=1e-3)


@pytest.mark.verifies("ON-9")
def test_a_proof_lapses_with_the_link_and_no_sooner(rig):
    run = rig().reach(800).strike("radio_silence", "WX").wait(2.5)
    assert run.core._authority.stop().cause.object == "P1"
    assert run.wait(1).core._authority.stop().cause.object == "X1"

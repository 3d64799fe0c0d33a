import pytest
import tomli_w

from railway.messages import Release, Request
from tests.kit import fault, line
from tests.wayside_kit import Bench
from wayside.logic.switch import SwitchUnit

THROW = Request("P1", 11, "reverse", 1)


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "line.toml").write_text(tomli_w.dumps(line(X1={"controller": "WP"}, P1={"throw_time": 2})))
    return lambda **motor: Bench(tmp_path / "line.toml", **motor)


@pytest.mark.direct
@pytest.mark.verifies("WS-3")
@pytest.mark.parametrize("motor", ["twin_coil", "bipolar"])
def test_a_solenoid_gets_one_pulse_an_attempt_even_if_nothing_moves(bench, motor):
    rig = bench(motor=motor).say("T1", THROW, wait=10)
    assert sum(rig.p1.drive_reverse in coils for coils in rig.history) == 2
    assert (rig.starts(rig.p1.drive_normal), rig.status("P1").failed) == (0, True)


@pytest.mark.direct
def test_a_stall_motor_keeps_pushing_the_way_that_the_switch_lies(bench):
    rig = bench(motor="stall")
    p1, both = rig.p1, {rig.p1.drive_normal, rig.p1.drive_reverse}
    assert rig.coils & both == {p1.drive_normal}
    rig.say("T1", THROW).move(p1.detect_normal, p1.detect_reverse).say("T1", Release("P1", 11), wait=20)
    assert rig.coils & both == {p1.drive_reverse}
    assert not any(both <= coils for coils in rig.history)


@pytest.mark.direct
@pytest.mark.verifies("WS-3")
def test_a_stall_motor_that_failed_does_not_go_on_trying_under_the_next_train(bench):
    rig = bench(motor="stall").say("T1", THROW, wait=6).say("T1", Release("P1", 11))
    assert rig.say("T2", Request("P1", 5, "normal", 0)).status("P1", "T2").locked
    assert rig.coils & {rig.p1.drive_normal, rig.p1.drive_reverse} == {rig.p1.drive_normal}


@pytest.mark.direct
@pytest.mark.verifies("WS-2")
def test_an_assumed_switch_is_unknown_until_driven_and_again_once_released(bench):
    rig = bench(motor="twin_coil", assumed=["P1"]).say("T1", Request("P1", 11, "normal", 0), wait=3)
    status = rig.status("P1")
    assert (status.detected, status.fault, status.locked, status.assumed) == ("unknown", None, False, True)
    assert not rig.say("T1", Request("P1", 11, "normal", 1), wait=1.9).status("P1").locked
    assert (rig.wait(0.7).status("P1").locked, rig.status("P1").detected) == (True, "normal")
    rig.restart()
    assert (rig.wait(2).status("P1").locked, rig.status("P1").detected) == (True, "normal")
    assert rig.say("T1", Release("P1", 11)).status("P1").detected == "unknown"
    assert not rig.status("P2").assumed


@pytest.mark.direct
def test_nothing_is_assumed_of_a_throw_that_may_not_have_reached_the_board(bench):
    rig = bench(motor="twin_coil", assumed=["P1"]).say("T1", THROW)
    rig.readable = False
    rig.wait(0.2).readable = True
    assert (rig.wait(6).status("P1").locked, rig.status("P1").failed) == (False, True)


@pytest.mark.verifies("WS-1")
@pytest.mark.parametrize("assumed", [[], ["P1", "P2"]])
@pytest.mark.parametrize("motor", ["twin_coil", "bipolar", "stall"])
@pytest.mark.sampled(5)
def test_a_journey_over_each_kind_of_motor(rig, motor, assumed):
    run = rig(calls=["Birch/2", "Cedar"], top={"rig": {"WP": {"motor": motor, "assumed": assumed}}}).finish()
    assert (run.brakes, run.hazards) == ([], [])
    assert [event["object"] for event in run.events("assumed")] == assumed


def test_an_assumed_switch_that_sticks_is_the_hazard_that_the_manual_warns_of(rig):
    run = rig(fault("object_stuck", "P1"), top={"rig": {"WP": {"assumed": ["P1"]}}})
    assert run.until(lambda: run.hazards).hazards == ["B"]


def test_the_monitor_sees_a_solenoid_that_is_held_on(rig, monkeypatch):
    monkeypatch.setattr(SwitchUnit, "coils", lambda self: [self._wirings[0].drive_reverse])
    run = rig(top={"rig": {"WP": {"motor": "twin_coil"}}})
    assert run.wait(1.9).hazards == []
    assert run.wait(0.3).hazards == ["I", "I"]


@pytest.mark.direct
@pytest.mark.parametrize("when", [0.1, 1.0, 2.0], ids=["in the pulse", "in the throw", "while it settles"])
def test_nothing_is_assumed_of_a_throw_in_which_the_outputs_were_upset(bench, when):
    rig = bench(motor="twin_coil", assumed=["P1"]).say("T1").say("T1", THROW, wait=when + 0.1)
    rig.controller.upset(rig.now)
    assert not rig.wait(10).status("P1").locked
    assert rig.say("T1", Request("P1", 11, "reverse", 2), wait=3).status("P1").locked


@pytest.mark.direct
def test_an_assumed_switch_is_not_pulsed_until_the_watchdog_has_had_time_to_pick_up(bench):
    rig = bench(motor="twin_coil", assumed=["P1"]).say("T1")
    rig.controller.upset(rig.now)
    assert rig.say("T1", THROW, wait=0.4).starts(rig.p1.drive_reverse) == 0
    assert rig.wait(3).status("P1").locked


@pytest.mark.direct
@pytest.mark.verifies("WS-3")
def test_false_contacts_do_not_turn_a_stall_motor_round_under_a_lock(bench):
    rig = bench(motor="stall").say("T1", Request("P1", 11, "normal", 0))
    rig.move(rig.p1.detect_normal, rig.p1.detect_reverse, wait=2)
    assert (rig.starts(rig.p1.drive_reverse), rig.p1.drive_normal in rig.coils) == (0, True)

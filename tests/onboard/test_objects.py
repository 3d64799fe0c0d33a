from dataclasses import replace

import pytest

from railway.signals import Button, Mode
from tests.kit import at, fault, line

pytestmark = pytest.mark.sampled(5)


def locks(run, controller):
    return [(lock.object, lock.train) for lock in run.waysides[controller].controller.locks()]


@pytest.mark.verifies("ON-8")
def test_broadcast_until_the_controller_answers_and_unicast_after(rig):
    run, sent = rig(), []
    send = run._send
    run._send = lambda name, datagrams: (sent.extend(a for a, _ in datagrams if name == "T1"), send(name, datagrams))
    run.until(lambda: sent)
    assert run.events("tag")[-1]["id"] == run.core.locator.route.passages[0].entry_tag
    assert sent == [None]
    run.until(lambda: run.events("link", node="T1", state="up"))
    sent.clear()
    run.wait(5)
    assert set(sent) == {run._sources["WX", 1]}
    assert len(sent) in range(25, 28)


@pytest.mark.verifies("ON-8")
def test_a_train_at_line_speed_is_not_slowed_and_holds_several_sessions(rig):
    run = rig(calls=["Cedar"]).reach(500)
    run.until(lambda: run.train.place > 1700 or run.train.demand.permitted < 16.6)
    assert run.train.place > 1700
    assert run.time("link", node="T1", peer="WP", state="up") < run.time("link", node="T1", peer="WX", state="down")


@pytest.mark.verifies("ON-9")
def test_a_switch_that_lies_right_is_locked_but_not_commanded(rig):
    run = rig(calls=["Birch/1"]).reach(1400)
    assert locks(run, "WP") == [("P1", "T1")]
    assert not run.finish().events("command", object="P1")


@pytest.mark.verifies("ON-9")
def test_a_trailing_switch_is_commanded_too(rig):
    run = rig(start="Birch/2", calls=["Cedar"]).finish()
    assert [(event["object"], event["want"]) for event in run.events("command")] == [("P2", "reverse")]


@pytest.mark.verifies("ON-9")
def test_a_crossing_just_past_the_last_stop_is_left_alone(rig):
    beyond = line(X1={"track": "loop", "at": 212})
    assert not rig(line=beyond, driver="reckless").finish().events("object", object="X1")


@pytest.mark.verifies("ON-9")
def test_the_command_comes_before_the_crossing_stirs(rig):
    run = rig().reach(700)
    assert run.time("link", node="T1") <= run.time("command", object="X1") < run.time("object", object="X1")


@pytest.mark.verifies("ON-9")
def test_a_proof_that_returns_lets_the_train_go_on_with_no_brake(rig):
    run = rig(fault("detection_lost", "X1", when=at(600), lasts=80)).finish()
    assert run.brakes == []
    assert run.alarms("held: X1 is not proven: neither detection contact")


@pytest.mark.verifies("ON-9")
def test_a_crossing_that_fails_behind_the_front_does_not_stop_the_train_on_it(rig):
    assert rig(fault("detection_lost", "X1", when=at(1060)), length=150).finish().brakes == []


@pytest.mark.verifies("ON-9")
def test_a_switch_that_fails_under_the_train_brakes_it(rig):
    assert rig(fault("detection_lost", "P1", when=at(30, "loop"))).settle().brakes == ["object_unproven"]


@pytest.mark.verifies("ON-9")
def test_ending_early_releases_what_lies_ahead_but_only_at_a_stand(rig):
    run = rig().reach(600).take_over().drive()
    assert locks(run.press(Button.END), "WX") == [("X1", "T1")]
    assert locks(run.stand().press(Button.END), "WX") == []
    assert run.wait(10).world.machines["X1"].state == "open"
    assert locks(run.press(Button.START).wait(1), "WX") == [("X1", "T1")]


@pytest.mark.verifies("ON-10", "WS-3", "ON-14")
@pytest.mark.long
def test_waiting_for_another_train_s_lock_is_no_failure(rig):
    fouling = line(Birch1={"at": [15, 115]})
    other = {"id": "T2", "start": "Cedar", "calls": ["Birch/1"]}
    run = rig(line=fouling, others=[other], depart=60).wait(400)
    assert locks(run, "WP") == [("P1", "T2")]
    assert run.alarms("held: P1 is held by another train")
    assert (run.brakes, run.hazards, run.events("command", object="P1")) == ([], [], [])
    run.take_over().press(Button.ON_SIGHT)
    assert run.alarms("on sight refused: P1 is held by another train")


@pytest.mark.verifies("ON-10", "ON-13")
def test_acknowledging_failed_commands_tries_again_and_the_brake_stays_until_it_works(rig):
    run = rig(fault("object_stuck", "P1", count=4), acknowledge_after=5).tripped()
    run.until(lambda: run.mode is not Mode.TRIP)
    assert run.world.machines["P1"].state == "reverse"
    assert [event["attempt"] for event in run.finish().events("command", object="P1")] == [1, 2, 3, 4, 5]
    assert run.brakes == ["command_failed"]


@pytest.mark.verifies("ON-10")
def test_an_attempt_fails_when_the_controller_gives_no_verdict(rig, monkeypatch):
    monkeypatch.setattr("wayside.logic.unit.Unit._fail_attempts", lambda self: None)
    assert rig(fault("object_stuck", "P1")).settle().brakes == ["command_failed"]


@pytest.mark.verifies("ON-12")
def test_release_and_passage_follow_the_exit_tag(rig):
    run = rig()
    exit_tag = run.core.locator.route.passages[0].exit_tag
    run.finish()
    assert run.time("tag", id=exit_tag) == run.time("passed", object="X1") == run.time("command", want="open")


@pytest.mark.verifies("ON-12")
def test_a_train_that_has_parted_releases_nothing(rig):
    run = rig(fault("train_split", when=at(1010))).settle().wait(30)
    assert run.train.end_b > 1100
    assert (locks(run, "WX"), run.events("passed")) == ([("X1", "T1")], [])


@pytest.mark.verifies("ON-12")
def test_a_barrier_that_does_not_open_is_an_alarm_and_no_brake(rig):
    run = rig(fault("object_stuck", "X1", when=at(1000))).finish()
    assert {event["node"] for event in run.alarms("did not open")} == {"T1", "WX"}
    assert run.brakes == []


@pytest.mark.verifies("ON-12", "WS-5")
def test_a_release_that_was_lost_is_said_again(rig):
    run = rig()
    run.reach(run.core.locator.route.passages[0].exit - 10).strike("radio_silence", "WX", lasts=15).wait(14)
    assert run.world.machines["X1"].state == "closed"
    assert run.finish().world.machines["X1"].state == "open"
    assert run.brakes == []


@pytest.mark.verifies("LK-2")
def test_a_controller_with_other_line_data_is_refused_by_name(rig):
    run = rig()
    node = run.waysides["WX"]
    node._plan, node.controller = replace(node._plan, line=replace(node._plan.line, stops={})), None
    assert run.tripped().brakes == ["radio_silence"]
    assert {event["node"] for event in run.alarms("different line data")} == {"T1", "WX"}
    assert not run.events("object")

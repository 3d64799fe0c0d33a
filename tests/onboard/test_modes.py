from types import SimpleNamespace

import pytest

from onboard.vital.modes import TRANSITIONS, Modes
from railway import InputError
from railway.signals import Button, Mode
from railway.units import KMH
from tests.kit import at, fault, line

pytestmark = pytest.mark.sampled(5)


@pytest.mark.verifies("ON-14")
@pytest.mark.parametrize("trigger", sorted({row[0] for row in TRANSITIONS}))
@pytest.mark.parametrize("mode", list(Mode))
def test_a_moving_train_changes_mode_only_by_a_trip_or_by_what_it_learns(mode, trigger):
    modes = Modes(SimpleNamespace(standing=False, located=True, passing_on_sight=True))
    modes.mode = mode
    modes._machine.set_state(mode.name)
    modes.fire(trigger)
    learned = {(Mode.STAFF_RESPONSIBLE, Mode.FULL_SUPERVISION), (Mode.ON_SIGHT, Mode.FULL_SUPERVISION)}
    assert modes.mode in (mode, Mode.TRIP, Mode.FAILURE) or (mode, modes.mode) in learned
    assert mode is not Mode.FAILURE or modes.mode is Mode.FAILURE


@pytest.mark.verifies("ON-13")
def test_the_brake_releases_only_at_a_stand_with_the_cause_gone_and_acknowledged(rig):
    run = rig().reach(500).take_over().drive()
    run.strike("stop_button", lasts=1).wait(3)
    assert run.press(Button.ACKNOWLEDGE).mode is Mode.TRIP  # moving
    run.stand().strike("stop_button", lasts=5)
    assert run.press(Button.ACKNOWLEDGE).mode is Mode.TRIP  # the cause is back
    assert run.wait(30).press(Button.START).mode is Mode.TRIP  # an earlier press is not remembered
    assert not run.train.permitted
    assert run.press(Button.ACKNOWLEDGE).mode is Mode.POST_TRIP
    assert run.drive(throttle=1).wait(5).train.speed == 0
    assert run.press(Button.START).wait(3).train.speed > 0
    assert run.brakes == ["stop_button"]


@pytest.mark.verifies("ON-13")
def test_a_button_that_is_stuck_down_acknowledges_nothing(rig):
    run = rig().reach(300).take_over()
    run.train.buttons = int(Button.ACKNOWLEDGE)
    assert run.strike("restart").wait(40).mode is Mode.TRIP


@pytest.mark.verifies("ON-13")
@pytest.mark.parametrize(("kind", "reason"), [("radio_silence", "radio_silence"), ("restart", "restart")])
def test_nothing_restarts_by_itself(rig, kind, reason):
    run = rig(fault(kind, when=at(600), lasts=5), driver="reckless").settle().wait(60)
    assert (run.brakes, run.train.speed, run.train.permitted) == ([reason], 0, False)


@pytest.mark.verifies("ON-1", "ON-2")
@pytest.mark.parametrize("channel", ["A", "B"])
@pytest.mark.parametrize("kind", ["channel_crash", "channel_freeze", "channel_diverge"])
def test_after_a_channel_fault_the_brake_is_on_and_no_frame_leaves(rig, kind, channel):
    run = rig().reach(600).strike(kind, channel=channel)
    for _ in range(200):
        assert not [frame for frame in run._in_flight if frame.sender == "T1"]
        run.step()
    assert (run.brakes, run.train.permitted) == (["channel_fault"], False)
    assert run.time("emergency_brake") - run.time("fault") <= 0.2001


@pytest.mark.verifies("ON-14")
@pytest.mark.parametrize(
    "failure", [fault("object_stuck", "X1"), fault("radio_silence", "WX"), fault("detection_lost", "X1", when=at(600))]
)
def test_on_sight_passes_a_failed_crossing_at_walking_pace(rig, failure):
    run = rig(failure, acknowledge_after=1, on_sight=True).reach(1000)
    assert run.mode is Mode.ON_SIGHT
    assert run.train.speed <= 5 * KMH
    assert len(run.alarms("will pass X1 on sight")) == 1
    assert run.reach(1200).mode is Mode.FULL_SUPERVISION
    assert run.finish().hazards == []


@pytest.mark.verifies("ON-14")
def test_on_sight_suspends_the_rules_for_that_object_alone(rig):
    run = rig(fault("object_stuck", "X1"), acknowledge_after=1, on_sight=True).reach(990)
    run.strike("radio_silence", "WP").wait(3.2)
    assert run.events("emergency_brake")[-1]["peer"] == "WP"


@pytest.mark.verifies("ON-14")
def test_on_sight_is_refused_for_a_switch_that_lies_wrong_and_for_a_sound_object(rig):
    run = rig(fault("object_stuck", "P1")).wait(1).take_over().stand().press(Button.ON_SIGHT)
    assert run.alarms("on sight refused: no object ahead has failed")
    run.drive(throttle=1).tripped().stand().press(Button.ON_SIGHT).press(Button.ACKNOWLEDGE)
    assert run.alarms("on sight refused: P1 is detected normal")
    assert run.mode is Mode.TRIP


def shunting(rig, place, **keys):
    run = rig(**keys).reach(place).take_over().stand().press(Button.SHUNT)
    assert run.mode is Mode.SHUNTING
    run.train.setting_back = True
    return run


@pytest.mark.verifies("ON-14")
def test_shunting_sets_back_within_its_range_and_the_journey_goes_on(rig):
    run = shunting(rig, 330)
    start = run.train.place
    run.drive(throttle=1).wait(90)
    assert 60 < start - run.train.place < 100
    run.train.setting_back = False
    run.stand().press(Button.START).drive(throttle=1).reach(1100)
    assert (run.brakes, run.hazards, run.alarms("missed")) == ([], [], [])


@pytest.mark.verifies("ON-14")
def test_shunting_never_sets_back_onto_a_released_crossing(rig):
    run = shunting(rig, 1045, line=line(west={"speed": [[0, 60], [950, 20]]}), length=20)
    assert run.events("passed", object="X1")
    start = run.train.end_b
    run.drive(throttle=1).wait(60)
    assert 1004 < run.train.end_b < start - 10
    assert run.hazards == []


@pytest.mark.verifies("ON-14")
def test_shunting_needs_a_confirmed_place(rig):
    run = rig().take_over().press(Button.SHUNT)
    assert run.mode is Mode.STANDBY
    assert run.alarms("shunt refused: no tag has confirmed")


@pytest.mark.verifies("ON-14")
def test_ends_change_only_in_standby_at_the_turning_stop(rig):
    run = rig(calls=["Birch/2", "Alder"]).reach(300).take_over().stand()
    run.press(Button.CHANGE_ENDS).press(Button.END).press(Button.CHANGE_ENDS)
    assert len(run.alarms("change ends refused")) == 2
    assert not run.train.demand.end_b_leads


@pytest.mark.verifies("ON-14")
def test_on_sight_is_withdrawn_when_the_switch_turns_out_to_lie_wrong(rig):
    run = rig(fault("radio_silence", "WP", lasts=110), acknowledge_after=1, on_sight=True).finish()
    assert run.alarms("will pass P1 on sight")
    assert run.alarms("on sight is withdrawn: P1 is detected normal")
    assert run.events("command", object="P1", want="reverse")
    assert run.hazards == []


@pytest.mark.verifies("ON-14")
@pytest.mark.long
def test_on_sight_is_withdrawn_when_another_train_has_taken_the_switch(rig):
    other = {"id": "T2", "start": "Cedar", "calls": ["Birch/1"], "depart": 1}
    run = rig(line=line(Birch1={"at": [15, 115]}), others=[other], start="Alder", acknowledge_after=1, on_sight=True)
    run.strike("radio_silence").until(lambda: run.alarms("will pass P1 on sight"))
    run.world.faults.active[0].ends = 0
    run.until(lambda: run.alarms("on sight is withdrawn"))
    assert run.settle().train.place < 1500


@pytest.mark.verifies("ON-7", "ON-14")
@pytest.mark.parametrize("back", [False, True])
def test_a_shunting_train_cannot_inch_past_either_end_of_its_range(rig, back):
    run = shunting(rig, 1640)
    floor, limit = run.core._authority.floor, run.core.locator.route.limit
    run.train.setting_back = back
    run.drive(throttle=1).tripped().wait(5)
    assert run.brakes == ["authority"]
    assert floor < run.train.end_b < run.train.end_a < limit


def over_the_crossing_in_shunting(rig):
    run = shunting(rig, 700)
    run.train.setting_back = False
    run.drive(throttle=1).reach(1130).stand()
    run.train.setting_back = True
    return run


@pytest.mark.verifies("ON-12", "ON-14")
def test_a_trip_while_setting_back_releases_nothing(rig):
    run = over_the_crossing_in_shunting(rig).drive(throttle=1)
    run.until(lambda: run.train.end_b < 1025).strike("stop_button").settle()
    assert run.train.end_b < 1004
    assert (run.hazards, run.world.machines["X1"].state) == ([], "closed")


@pytest.mark.verifies("ON-9", "ON-14")
def test_an_unproven_object_behind_bars_setting_back(rig):
    run = over_the_crossing_in_shunting(rig).strike("detection_lost", "X1").drive(throttle=1).wait(90)
    assert 1004 < run.train.end_b < 1040


@pytest.mark.verifies("ON-14")
def test_shunting_stays_off_a_switch_that_lay_behind_the_start(rig):
    run = shunting(rig, 1620, line=line(Birch2={"at": [20, 70]}), start="Birch/2", calls=["Cedar"]).drive(throttle=1)
    assert run.wait(90).train.end_b > 1540


@pytest.mark.verifies("ON-12")
def test_ends_do_not_change_while_the_rear_may_be_on_the_old_branch(rig):
    ends = line(Cedar={"at": [10, 165]}, X1={"track": "main", "at": 280})
    run = rig(line=ends, length=100, start="Birch/1", calls=["Cedar", "Birch/2"]).reach(1800).take_over().stand()
    assert run.train.end_b < 1780 < 1810 < run.train.end_a
    run.press(Button.END).press(Button.CHANGE_ENDS).wait(5)
    assert run.alarms("draw forward")
    assert (run.train.demand.end_b_leads, run.world.machines["X1"].state) == (False, "closed")


@pytest.mark.parametrize(("clear", "runs"), [(4, False), (9, True)])
def test_a_turn_with_the_rear_too_close_to_a_switch_is_refused_beforehand(rig, clear, runs):
    keys = {"line": line(Cedar={"at": [5, 45 + clear]}), "start": "Birch/1", "calls": ["Cedar", "Birch/2"]}
    if runs:
        assert rig(**keys).finish().brakes == []
    else:
        with pytest.raises(InputError, match=r'calls no. 1: to change ends at "Cedar" the rear must stand 7 m clear'):
            rig(**keys)


@pytest.mark.verifies("ON-3")
def test_acknowledging_does_not_renew_the_range_of_an_unconfirmed_train(rig):
    run = rig(fault("tag_missing"), acknowledge_after=0)
    place = run.until(lambda: run.alarms("no tag has confirmed")).train.place
    assert run.strike("stop_button", lasts=1).wait(60).train.place < place + 1
    assert run.mode is Mode.STAFF_RESPONSIBLE

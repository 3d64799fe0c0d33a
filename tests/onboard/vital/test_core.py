"""The cycle as a whole: start-up, trips, holds, and the record for a restart."""

import math

import pytest
from msgspec.structs import replace

from onboard.vital.channel import DISAGREEMENT, Channel, fault
from onboard.vital.cycle import Cause, Inputs
from onboard.vital.memory import Record, fingerprint
from railway.signals import Button, Mode, VehicleDemand
from tests.onboard.vital.core_kit import MODEL, Cab
from tests.onboard.vital.kit import ASH, P1, PLAN, X1, make_plan, near, reading

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-7", "ON-13")]

TOP = 60 / 3.6
STOPPED = "the stop button is pressed"
UNSAVED = "the train's place cannot be saved; check the disk that holds its state folder"
STORED = Record(1, fingerprint(MODEL), 0, 1510.0, 1550.0, True, True, False, 2, ("WP",))


def mode(name):
    return {"event": "mode", "train": "T1", "mode": name}


@pytest.mark.verifies("ON-2")
def test_the_brake_stays_on_until_the_train_stands_and_the_brake_has_passed_its_test():
    cab = Cab(PLAN).step(0)
    assert cab.out.demand == VehicleDemand(True, True, Mode.STANDBY, False, 0, 0, 0, False, True)
    assert (cab.out.place, cab.out.way, cab.view.cause, cab.view.held, cab.view.refusal) == (
        (0, 195, False),
        *[None] * 4,
    )
    assert cab.core.snapshot()[0] == (Mode.STANDBY, False, False, 0, 1)
    seen = [(cab.step().out.alone, cab.permit) for _ in range(8)]
    assert seen == [(alone, False) for alone in (None, "A", "A", "A", "B", "B", "B")] + [(None, True)]
    assert cab.out.demand == VehicleDemand(True, True, Mode.STANDBY, False, 0, 0, 0, False, False)
    assert (cab.log, cab.step().out.alone, cab.permit) == ([], None, True)


def test_a_train_that_moves_off_as_the_test_ends_is_not_released():
    assert not Cab().step(0).step().step(inputs={"order": "wait"}).step(moved=0.1).permit


def test_a_fault_before_the_first_release_is_no_trip_and_is_told_after_three_seconds():
    cab, text = Cab().step(0, silent=True), "nothing is heard from the vehicle"
    assert (cab.step(2.875, silent=True).events, cab.view.cause, cab.mode) == ([], text, Mode.STANDBY)
    assert (cab.step(0.125, silent=True).alarms, cab.step(silent=True).events) == ([text], [])
    assert (cab.boot().permit, cab.brakes) == (True, [])


@pytest.mark.parametrize(("moved", "reason"), [(2, "authority"), (-2, "rollback")])
@pytest.mark.parametrize("pressed", [False, True])
def test_but_movement_before_it_is_a_trip_which_the_driver_can_acknowledge(moved, reason, pressed):
    cab = Cab().step(0).step(moved=moved, stop_button=pressed).boot()
    assert (cab.brakes, cab.view.cause, cab.permit) == ([reason], "the train moved without authority", False)
    assert (cab.press(Button.ACKNOWLEDGE).mode, cab.permit) == (Mode.POST_TRIP, True)


def test_a_clock_that_starts_at_zero_gets_the_same_three_seconds():
    cab = Cab()
    cab.now = 0.0
    assert len(cab.step(0, silent=True).step(3, silent=True).alarms) == 1


def test_a_started_train_is_told_its_speed_and_target():
    cab = Cab().start()
    assert cab.out.demand == VehicleDemand(False, False, Mode.FULL_SUPERVISION, False, TOP, 996 - 205, 0, False, False)
    assert (cab.out.place, cab.log[1:]) == (
        (0, 200, True),
        [{"event": "driver", "train": "T1", "action": "start"}, mode("full_supervision")],
    )
    demand = cab.step(moved=9.2).step(moved=9.2).out.demand
    assert (demand.warning, demand.service_brake, demand.traction_cut, cab.permit) == (True, True, True, True)


@pytest.mark.parametrize(
    ("keys", "reason", "text"),
    [
        ({"stop_button": True}, "stop_button", STOPPED),
        ({"inputs": {"faults": ("no reader",)}}, "device_fault", "no reader"),
        ({"inputs": {"order": "cow"}}, "emergency_order", "cow"),
        (
            {"brake_applied": True},
            "device_fault",
            "the locomotive was stopped by another throttle or by the command station",
        ),
    ],
)
def test_a_cause_trips_the_train_in_the_same_cycle_and_the_trip_outlasts_it(keys, reason, text):
    cab = Cab().start().step(**keys)
    assert cab.events == [{"event": "emergency_brake", "train": "T1", "reason": reason, "text": text}, mode("trip")]
    assert (cab.permit, cab.out.demand.permitted, cab.out.demand.service_brake) == (False, 0, True)
    assert (cab.step().events, cab.permit, cab.view.cause, cab.view.may_acknowledge) == ([], False, text, True)


def test_further_causes_are_alarms_at_once_and_only_the_first_is_shown():
    cab = Cab().boot().step(stop_button=True, integrity=False)
    assert (cab.alarms, cab.view.cause, cab.view.may_acknowledge) == (["the train is not complete"], STOPPED, False)
    assert (cab.step(integrity=False).events, cab.view.cause, cab.brakes) == ([], STOPPED, ["stop_button"])


def test_no_more_than_256_things_are_told_between_two_actions():
    assert len(Cab().boot().step(inputs={"faults": tuple(map(str, range(300)))}).alarms) == 255


def test_the_brake_s_event_names_the_object_or_the_peer():
    event = {"event": "emergency_brake", "train": "T1", "reason": "restart", "text": "why"}
    assert Cause("restart", "why", "P1", "WP").event("T1") == event | {"object": "P1", "peer": "WP"}


@pytest.mark.verifies("ON-2")
def test_a_brake_that_does_not_apply_is_a_failure_for_good():
    cab = Cab().start().step(stop_button=True).step(brake_applied=False).step(1, brake_applied=False, stop_button=True)
    text = "the emergency brake does not apply; check its wiring"
    assert (cab.mode, cab.alarms, cab.permit) == (Mode.FAILURE, [text], False)
    assert (cab.press(Button.ACKNOWLEDGE).alarms, cab.mode) == ([f"acknowledge refused: {text}"], Mode.FAILURE)


@pytest.mark.verifies("ON-2")
def test_at_start_up_that_second_counts_from_the_first_reading():
    assert Cab().step(0, brake_applied=False).step(1, brake_applied=False).mode is Mode.FAILURE


def test_movement_is_a_cause_in_standby_but_not_while_the_emergency_brake_stops_the_train():
    assert Cab().boot().step(moved=2).brakes == ["authority"]
    cab = Cab().start().step(stop_button=True).step(moved=5).step()
    assert (cab.view.may_acknowledge, cab.press(Button.ACKNOWLEDGE).step(moved=-2).brakes) == (
        True,
        ["stop_button", "rollback"],
    )


@pytest.mark.verifies("ON-5")
def test_a_blind_train_is_not_judged_by_its_widened_interval():
    cab = Cab().start().put(980).step(moved=1, tags=["T900"])
    assert (cab.brakes, cab.alarms, cab.out.demand.target_distance) == (["odometry"], [], 0)


@pytest.mark.verifies("ON-11")
def test_a_silent_controller_trips_the_train():
    cab = Cab().start().put(300).step()
    assert (cab.out.datagrams, cab.step(3).brakes) == ([("WX", cab.now - 3)], ["radio_silence"])


@pytest.mark.verifies("ON-3")
def test_the_first_tag_brings_full_supervision():
    cab = Cab().start(located=False)
    assert (cab.step().mode, cab.out.demand.permitted) == (Mode.STAFF_RESPONSIBLE, near(25 / 3.6))
    assert (cab.step(tags=["T200"]).mode, cab.step().out.demand.permitted) == (Mode.FULL_SUPERVISION, TOP)


def test_a_hold_stops_the_train_with_the_service_brake_and_is_told_after_two_seconds_at_a_stand():
    cab, hold = Cab().start(), {"inputs": {"hold": "no display"}}
    for _ in "12":
        demand = cab.step(moved=1, **hold).out.demand
        assert (demand.service_brake, demand.permitted, cab.permit, cab.view.held) == (True, 0, True, None)
        assert (cab.step(**hold).step(1.875, **hold).alarms, cab.view.held) == ([], "no display")
        assert (cab.step(0.125, **hold).alarms, cab.step(**hold).alarms) == (["held: no display"], [])
        assert (cab.step().view.held, cab.out.demand.service_brake) == (None, False)
    assert cab.step(**hold).press(Button.END, **hold).step().view.held is None
    assert cab.press(Button.START).step(**hold).step(1.5, **hold).alarms == []


def test_a_disk_that_falls_behind_holds_the_train():
    cab = Cab().boot()
    cab.disk_works = False
    assert (cab.press(Button.START).step().view.held, cab.out.demand.service_brake) == (UNSAVED, True)


@pytest.mark.parametrize(
    ("width", "confirmed", "vague"), [(100, False, False), (100.75, False, True), (150, True, False)]
)
def test_a_train_held_with_a_wide_unconfirmed_interval_is_told_the_way_out(width, confirmed, vague):
    cab = Cab().start().put(996 - width, 996).step().step().hear("WX", "X1", "moving")
    cab.core.locator.position.confirmed = confirmed
    why = "X1 is not proven closed: it is detected moving"
    if vague:
        why += "; the place is known only to 101 m, so if that is what holds it,"
        why += " take the train to a stop by other means and begin a new journey"
    assert cab.step().view.held == why
    assert cab.step(1).alarms == [f"held: {why}"]


@pytest.mark.parametrize(
    ("rearmost", "foremost", "told"),
    [(985, 1001, True), (985, 1000, False), (996, 1020, False), (970, 996, False), (970, 996.5, True)],
)
def test_so_is_one_whose_widened_interval_lies_across_its_target(rearmost, foremost, told):
    cab = Cab().start().put(985, 996).step().step().hear("WX", "X1", "moving")
    assert cab.core._authority.stop().place == 996
    cab.put(rearmost, foremost).core.locator.position.confirmed = False
    assert ("the place is known only to" in cab.step().step().step().view.held) is told


def test_a_doubt_of_the_tachometer_outlasts_a_restart():
    cab = Cab().start().step(tags=["T400"])
    assert cab.record.suspect
    for record, resume, suspect in ((cab.record, True, True), (cab.record, False, True), (STORED, True, False)):
        assert Cab(record=record, resume=resume).boot().record.suspect is suspect


def test_a_road_left_open_is_shown_and_is_no_alarm_and_start_closes_it():
    plan = make_plan(["Ash", "Cedar"], ASH, model=True)
    cab = Cab(plan).start().put(984, 994.5)
    for _ in range(5):
        cab.step(0.25).hear("WX", "X1", "open", 1)
    assert (cab.view.held, [e for e in cab.log if e["event"] == "alarm"]) == (
        "X1 is left open; press Start to close it",
        [],
    )
    assert cab.press(Button.START).events == []
    assert cab.step().events[0]["want"] == "closed"


def test_starting_from_standby_at_the_platform_closes_it_too():
    cab = Cab(make_plan(["Ash", "Cedar"], ASH, model=True)).boot().put(980).press(Button.START).step()
    assert cab.hear("WX", "X1", "open").events[-1]["want"] == "closed"


def test_the_record_follows_the_train():
    cab = Cab().boot()
    assert cab.record == Record(
        1, fingerprint(MODEL), 0, 190, 200, False, False, False, 0, (), None, 0, (100 / 3.6, 0.6, 1.2)
    )
    record = cab.press(Button.START).put(500).step(moved=2).record
    assert (record.rearmost, record.under_way, record.engaged, record.controllers) == (501.9, True, True, ("WX",))
    assert record.foremost > 512.1 + 4 * (2 + 2.1) + 4**2 / 1.2
    assert record.stopping_time == math.ceil(2.1 + (4 * 1.1 + 0.55 + 0.8 * 2.1) * 1.05 / 1.2)
    blind = cab.step(silent=True, tags=["T1400"]).record
    assert (blind.lost, cab.step(1, silent=True).record.stopping_time) == (True, blind.stopping_time - 1)


def test_a_record_is_written_at_once_when_the_train_may_move_and_else_twice_a_second():
    cab = Cab().boot().step(0.125, buttons=int(Button.START))
    assert (cab.out.record, bool(cab.step(0.125).out.record), cab.step(0.125, moved=0.01).out.record) == (
        None,
        True,
        None,
    )


@pytest.mark.verifies("WS-5")
def test_after_a_restart_the_train_is_tripped_where_the_record_says():
    cab = Cab(record=STORED).step(0)
    assert (cab.brakes, cab.view.cause, cab.link.open) == (["restart"], "the controller has restarted", {"WP"})
    assert replace(cab.record, ran_with=None) == STORED
    assert cab.press(Button.ACKNOWLEDGE).alarms == ["acknowledge refused: the train is not known to stand"]
    assert (cab.prove(P1).step(1.5).view.standing, cab.view.may_acknowledge) == (True, False)
    assert cab.press(Button.ACKNOWLEDGE).mode is Mode.POST_TRIP


def test_a_restart_keeps_the_run_and_what_the_train_was_doing():
    stored = replace(
        STORED, run=1, rearmost=700.0, foremost=710.0, under_way=False, engaged=False, lost=True, controllers=()
    )
    cab = Cab(make_plan(["Cedar", "Alder"], model=True), stored).step(0)
    assert replace(cab.record, journey=stored.journey, ran_with=None) == stored
    assert (cab.out.demand.end_b_leads, cab.view.place[2]) == (True, False)


def test_a_new_journey_takes_only_the_locks_from_the_record():
    cab = Cab(record=STORED, resume=False).boot()
    assert (cab.brakes, cab.out.place, cab.link.open, cab.record.under_way) == ([], (0, 195, True), {"WP"}, False)


@pytest.mark.verifies("ON-12")
@pytest.mark.parametrize("doubt", [None, "parted", "unconfirmed", "shunting"])
def test_only_a_located_complete_train_that_is_not_shunting_releases(doubt):
    cab = Cab().start().put(900).step().prove(X1)
    if doubt == "shunting":
        cab.press(Button.SHUNT)
    cab.put(1100).core.locator.position.confirmed = doubt != "unconfirmed"
    assert any(event["event"] == "passed" for event in cab.step(integrity=doubt != "parted").events) is (doubt is None)


@pytest.mark.verifies("ON-12")
def test_a_restarted_train_is_complete_only_on_the_driver_s_word():
    cab = Cab(record=replace(STORED, stopping_time=0)).boot().prove(P1).put(1600).step()
    assert [event for event in cab.log if event["event"] == "passed"] == []
    assert cab.press(Button.ACKNOWLEDGE).step().events[0] == {"event": "passed", "train": "T1", "object": "P1"}


@pytest.mark.verifies("ON-1")
def test_two_channels_agree_until_one_is_disturbed():
    cabs = Cab(), Cab()
    one, other = (Channel(cab.core) for cab in cabs)
    inputs = Inputs(1.0, reading(1.0), [], [], 0)
    outputs, digest = one.step(inputs)
    assert (other.step(inputs), len(digest), outputs) == ((outputs, digest), 16, Cab().core.step(inputs))
    cabs[0].core._under_way = True  # in the state, and in no output of the next cycle
    (outputs, digest), (same, differs) = one.step(inputs), other.step(inputs)
    assert (outputs, digest != differs) == (same, True)
    other.disturb()
    assert cabs[1].core.locator.position.foremost == 201
    assert fault("the two channels disagree") == DISAGREEMENT == Cause("channel_fault", "the two channels disagree")


@pytest.mark.verifies("ON-1")
def test_the_snapshot_has_every_part():
    core = Cab().start().core
    assert core.snapshot()[1:] == (core.locator.snapshot(), core._objects.snapshot(), core._authority.snapshot(), None)

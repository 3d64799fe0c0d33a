"""The driver's buttons, and the train's own journey."""

from dataclasses import replace

import pytest

from onboard.vital.guidance import OwnJourney, at_last_halt
from railway.messages import ObjectStatus
from railway.signals import Button, Mode
from tests.onboard.vital.core_kit import Cab
from tests.onboard.vital.kit import P1, ROUTE, X1, Located, above, altered, below, make_plan, near, report

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-13", "ON-14")]

RETURN = make_plan(["Birch/1", "Alder"], model=True)


def driver(action):
    return {"event": "driver", "train": "T1", "action": action}


def test_a_button_acts_on_the_press_and_not_if_it_was_down_at_start_up():
    cab = Cab()
    for time in (0, 0.5, 0.5, 0.5):
        cab.step(time, buttons=int(Button.START | Button.SHUNT))
    assert (cab.log, cab.permit) == ([], True)
    assert cab.step(buttons=int(Button.START | Button.END)).alarms == ["end refused: not possible in standby"]
    assert cab.press(Button.START).mode is Mode.STAFF_RESPONSIBLE


@pytest.mark.parametrize("button", Button)
def test_no_button_works_on_the_move(button):
    cab = Cab().boot().press(button, moved=0.1)
    name = button.name.lower().replace("_", " ")
    assert (cab.alarms, cab.mode) == ([f"{name} refused: the train is not known to stand"], Mode.STANDBY)


def test_a_refusal_is_logged_once_and_shown_for_four_seconds_after_each_press():
    cab, text = Cab().start(), "acknowledge refused: not possible in full supervision"
    assert (cab.press(Button.ACKNOWLEDGE).alarms, cab.press(Button.ACKNOWLEDGE).alarms) == ([text], [])
    assert (cab.step(3.875).view.refusal, cab.step(0.125).view.refusal) == (text, None)
    assert len(cab.press(Button.ON_SIGHT).alarms) == 1
    assert cab.press(Button.END).press(Button.START).press(Button.ACKNOWLEDGE).alarms == [text]


@pytest.mark.parametrize(
    ("cab", "button", "text"),
    [
        (lambda: Cab(make_plan()).boot(), Button.START, "start refused: the start-up checks have not finished"),
        (lambda: Cab().boot(), Button.SHUNT, "shunt refused: no tag has confirmed the place"),
        (lambda: Cab().start().press(Button.SHUNT), Button.SHUNT, "shunt refused: not possible in shunting"),
        (lambda: Cab().start(), Button.CHANGE_ENDS, "change ends refused: not possible in full supervision"),
        (lambda: Cab().boot(), Button.CHANGE_ENDS, "change ends refused: the journey has no further change of ends"),
        (
            lambda: Cab(RETURN).boot(),
            Button.CHANGE_ENDS,
            "change ends refused: the train is not at the stop where it turns",
        ),
        (lambda: Cab().start(), Button.ON_SIGHT, "on sight refused: no object ahead has failed"),
    ],
)
def test_a_refusal_gives_its_reason(cab, button, text):
    assert cab().press(button).alarms == [text]


def test_acknowledging_needs_every_cause_gone():
    cab = Cab().start().step(stop_button=True).press(Button.ACKNOWLEDGE, stop_button=True, integrity=False)
    assert (cab.alarms, cab.permit) == (["acknowledge refused: the stop button is pressed"], False)
    assert (cab.press(Button.ACKNOWLEDGE).events[0], cab.mode, cab.permit) == (
        driver("acknowledge"),
        Mode.POST_TRIP,
        True,
    )
    assert (cab.view.cause, cab.out.demand.service_brake, cab.core._tripped_by) == (None, True, None)


@pytest.mark.verifies("ON-10")
@pytest.mark.parametrize(("button", "again"), [(Button.ACKNOWLEDGE, True), (Button.START, False)])
def test_acknowledging_failed_commands_allows_three_more(button, again):
    cab = Cab().start().put(900).step()
    held = {"lock": cab.hear("WX", "X1", "open").core._objects._claims["X1"].lock, "want": "closed"}
    for attempt in (1, 2, 3):
        cab.hear("WX", "X1", "open", attempt=attempt, failed=True, **held)
    assert cab.press(button).alarms == [f"{button.name.lower()} refused: three commands to X1 failed"]
    assert [event["attempt"] for event in cab.step().events] == [4] * again


def test_on_sight_lasts_until_the_object_is_passed():
    cab = Cab().start().put(900).step().prove(X1)
    cab.hear("WX", "X1", "moving", lock=cab.core._objects._claims["X1"].lock, want="closed", locked=True)
    assert (cab.press(Button.ON_SIGHT).alarms, cab.events[1]) == (
        ["the driver will pass X1 on sight"],
        driver("on_sight"),
    )
    assert (cab.step().mode, cab.put(1100).step().mode) == (Mode.ON_SIGHT, Mode.FULL_SUPERVISION)


@pytest.mark.verifies("ON-14")
def test_on_sight_ends_in_staff_responsible_if_no_tag_has_located_the_train():
    """Such a train lets go of no object that it passes, so on sight ends by being withdrawn."""
    cab = Cab().start(located=False)
    position = cab.core.locator.position
    position.rearmost, position.foremost = 1400, 1410
    position.unconfirm()
    cab.step().prove(X1)
    claimed = {"lock": cab.core._objects._claims["P1"].lock, "want": P1.want, "locked": True}
    assert cab.hear("WP", "P1", "moving", **claimed).press(Button.ON_SIGHT).step().mode is Mode.ON_SIGHT
    cab.hear("WP", "P1", "reverse" if P1.want == "normal" else "normal", **claimed)
    assert any(text.startswith("on sight is withdrawn") for text in cab.alarms)
    assert (cab.mode, cab.core.located) == (Mode.STAFF_RESPONSIBLE, False)


def test_a_tripped_train_starts_on_sight_past_a_silent_controller():
    cab = Cab().start().put(900).step().step(3)
    assert cab.press(Button.ON_SIGHT).press(Button.ACKNOWLEDGE).press(Button.START).mode is Mode.ON_SIGHT


def test_shunting_stores_how_far_back_the_train_may_go_and_start_ends_it():
    cab = Cab().start().put(250).press(Button.SHUNT)
    assert (cab.step().mode, cab.record.rearmost) == (Mode.SHUNTING, 150)
    assert (cab.step(moved=-3).step().brakes, cab.put(149).step().record.rearmost) == ([], 149)
    assert (cab.put(250).press(Button.START).mode, cab.step().record.rearmost) == (Mode.FULL_SUPERVISION, 250)
    assert cab.step(moved=-2).brakes == ["rollback"]


def test_movement_in_standby_is_measured_from_where_the_driver_ended():
    assert Cab().start().step(moved=1).step(moved=-1.5).step().press(Button.END).step(moved=-1.5).brakes == []


def test_ending_gives_up_the_objects_ahead():
    cab = Cab().start().put(900).step().prove(X1).press(Button.END).step()
    assert (cab.mode, len(cab.link.told("WX").releases), cab.record.engaged) == (Mode.STANDBY, 1, False)


@pytest.mark.parametrize(
    ("calls", "front", "under_way"),
    [(["Cedar"], 2095, False), (["Cedar"], 2094, True), (["Cedar", "Alder"], 2195, True)],
)
def test_the_journey_is_over_once_ended_at_its_last_platform(calls, front, under_way):
    cab = Cab(make_plan(calls, model=True)).start().put(front - 10).press(Button.END)
    assert cab.step().record.under_way is under_way


def test_ending_elsewhere_does_not_begin_a_journey():
    cab = Cab().boot().step(stop_button=True).press(Button.ACKNOWLEDGE).press(Button.END)
    assert (cab.mode, cab.step().record.under_way) == (Mode.STANDBY, False)


def test_changing_ends_begins_the_next_run():
    cab = Cab(RETURN).boot().put(1690).press(Button.CHANGE_ENDS)
    mirror, limit = RETURN.routes[1].run.mirror, RETURN.routes[1].limit
    assert (cab.events, cab.out.place) == ([driver("change_ends")], (1, mirror - (1695 - 40), True))
    assert (cab.out.demand.end_b_leads, cab.view.authority) == (True, near(limit - (mirror - 1650)))
    demand = cab.press(Button.START).step().step().out.demand
    assert demand.target_distance == 1650 - P1.clear
    assert cab.step(frames=[report(0, "WP", ObjectStatus("P1", "reverse"))]).events[-1]["want"] == "normal"


class Ends(list):
    end_at = list.append


def test_the_rear_must_be_clear_of_where_the_next_run_parts_from_this_one():
    following = altered(RETURN.routes[1], turning_limit=RETURN.routes[1].run.mirror - 1650)
    plan, ends = replace(RETURN, routes=(RETURN.routes[0], following, ROUTE)), Ends()
    refusal = "the rear may not be clear of the place where the next run leaves this one; draw forward"
    routes = [
        OwnJourney(plan, Located(rearmost, route=plan.routes[0]), ends).next_route() for rearmost in (1690, 1689.9)
    ]
    assert (routes, ends) == ([following, refusal], [plan.routes[0].limit] * 2)


def test_the_last_halt_reaches_a_platform_s_length_back_from_its_mark():
    run = make_plan(["Birch/1", "Cedar"]).routes[0]
    assert [at_last_halt(Located(0, front, run)) for front in (below(2095), 2095, above(2095))] == [False, True, True]
    assert at_last_halt(Located(route=altered(ROUTE, run=replace(ROUTE.run, halts=()))))

"""The vital state as a display shows it."""

from dataclasses import replace

import msgspec
import pytest

from railway.braking import Profile
from railway.cab import CabView, ObjectAhead, Radio, StopAhead
from railway.signals import Button, Mode
from tests.onboard.vital.core_kit import MODEL, Cab
from tests.onboard.vital.kit import LEAD, P1, ROUTE, X1, altered, below, fastest, near

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-15")]


def seen_from(rearmost, **changes):
    cab = Cab().boot().put(rearmost)
    cab.core.locator.route = altered(ROUTE, **changes)
    return cab.view


def test_a_running_train():
    view = Cab().start().step(moved=1).step(moved=1).view
    ahead = [("X1", 996, "closed"), ("P1", 1500, "normal"), ("P2", 1760, "normal")]
    assert view == CabView(
        mode=Mode.FULL_SUPERVISION,
        speed=2,
        permitted=near(60 / 3.6),
        intervention=near(65.5 / 3.6),
        warning=False,
        service_brake=False,
        emergency_brake=False,
        cause=None,
        may_acknowledge=False,
        standing=False,
        located=True,
        held=None,
        target_distance=near(996 - 207.1),
        target_speed=0,
        braking=False,
        authority=near(2195 + 5 + 5 + 0.05 * 95 - 207.1),
        travelled=2,
        run=0,
        rearmost=near(196.9),
        foremost=near(207.1),
        place=("west", near(202), True),
        speeds=[(0, near(60 / 3.6))],
        gradients=[(0, 0)],
        objects=[ObjectAhead(name, near(at - 207.1), want, "ahead", None, None) for name, at, want in ahead],
        stops=[StopAhead("Cedar", near(2195 - 202))],
        radios=[],
    )


@pytest.mark.parametrize("room", [100, 6])
def test_on_a_braking_curve(room):
    view = Cab().start().put(986 - room).step().step().view
    assert (view.permitted, view.intervention) == near((fastest(room - 1, 2 * LEAD + 4), fastest(room - 1, 2 * LEAD)))
    assert view.braking


def test_a_train_that_may_not_move():
    view = Cab().boot().put(2280).step().view
    assert (view.permitted, view.intervention, view.braking, view.authority, view.may_acknowledge) == (
        0,
        0,
        False,
        0,
        False,
    )
    assert Cab().boot().view.intervention == 0
    assert not Cab().start().step(stop_button=True).step(moved=1).view.may_acknowledge


def test_setting_back_shows_a_positive_speed_and_no_intervention_below_the_permitted():
    view = Cab().start().put(985).step().step().press(Button.SHUNT).step(moved=-0.5).view
    assert (view.speed, view.intervention, view.permitted) == near((1, *[fastest(99 - 0.525, 2 * LEAD + 4)] * 2))


def test_profiles_are_shown_from_the_front_for_four_kilometres_and_sixteen_steps():
    steps = [(0, 0.001), (500, 0.002), (600, -0.003), (4499, 0.004), (4500, 0.005)]
    assert seen_from(490, gradients=Profile(steps)).gradients == [(0, 2), (100, -3), (3999, 4)]
    assert len(seen_from(490, gradients=Profile([(500 + n, n) for n in range(30)])).gradients) == 17


def test_objects_are_shown_until_the_rear_is_clear_and_within_four_kilometres():
    far = [replace(P1, protect=protect, clear=9000.0) for protect in (5053.0, 5054.0)]
    assert [each.distance for each in seen_from(1044, passages=[X1, *far]).objects] == [3999]
    assert [each.name for each in seen_from(below(1044), passages=[X1] * 20).objects] == ["X1"] * 16


def test_stops_are_shown_until_15_m_past_the_mark_and_within_four_kilometres():
    def shown(*marks):
        halts = tuple(replace(ROUTE.run.halts[0], mark=mark) for mark in marks)
        return [stop.distance for stop in seen_from(495, run=replace(ROUTE.run, halts=halts)).stops]

    assert (shown(485, 486, 4499, 4500), shown(*[600] * 20)) == ([-14, 3999], [100] * 16)


def state(cab, n=0):
    return cab.view.objects[n].state


def test_the_states_of_a_crossing():
    cab = Cab().start().put(300).step()
    assert (state(cab), state(cab.hear("WX", "X1", "open"))) == ("calling", "ahead")
    assert state(cab.put(900).hear("WX", "X1", "moving", held_by_other=True)) == "commanded"
    assert state(cab.prove(X1)) == "proven"
    held = {"lock": cab.core._objects._claims["X1"].lock, "want": "closed", "locked": True}
    cab.hear("WX", "X1", "unknown", fault="no_detection", **held)
    assert cab.view.objects[0] == ObjectAhead("X1", 86, "closed", "failed", "unknown", "no_detection")
    assert state(cab.press(Button.ON_SIGHT)) == "on_sight"


def test_the_states_of_a_switch():
    cab = Cab().start().put(1100).step()
    assert state(cab.hear("WP", "P1", "reverse", held_by_other=True)) == "held_by_other"
    assert state(cab.hear("WP", "P1", "reverse")) == "commanded"
    cab.core._objects._claims["P1"].given_up = True
    assert state(cab) == "failed"


def test_without_the_line_ahead_it_shows_the_objects_that_the_train_deals_with_and_all_else():
    cab = Cab().start().put(900).step().prove(X1)
    whole, brief = cab.view, cab.core.view(ahead=False)
    assert [(each.name, each.state) for each in whole.objects] == [("X1", "proven"), ("P1", "ahead"), ("P2", "ahead")]
    assert all((whole.speeds, whole.gradients, whole.stops))
    assert brief == msgspec.structs.replace(whole, speeds=[], gradients=[], stops=[], objects=whole.objects[:1])


def test_radios_show_the_silence_only_while_the_train_depends_on_them():
    cab = Cab(replace(MODEL, link={"networks": 2})).start().put(995).step().hear("WX", "X1", "open").step(1)
    assert (cab.view.radios, cab.view.networks) == ([Radio("WX", True, 1)], [True, True])
    assert cab.press(Button.END).step().view.radios == [Radio("WX", True, None)]

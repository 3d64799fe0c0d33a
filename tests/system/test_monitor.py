"""Take one protection away, and the monitor must name the hazard that it kept off."""

import math

import pytest
from msgspec.structs import replace

from onboard.vital.areas import Areas
from onboard.vital.authority import Authority
from onboard.vital.core import Core
from onboard.vital.cycle import Settings, Target
from onboard.vital.objects import Objects
from onboard.vital.supervision import Supervisor, Verdict
from railway.signals import Button
from tests.kit import fault, line, oval

pytestmark = pytest.mark.sampled(5)


def until_hazard(run, limit=400):
    return run.until(lambda: run.hazards, limit).hazards


@pytest.mark.parametrize(("stuck", "hazard"), [("X1", "F"), ("P1", "B"), ("P2", "B")])
def test_without_the_proof_of_objects(rig, monkeypatch, stuck, hazard):
    monkeypatch.setattr(Objects, "target", lambda self: None)
    monkeypatch.setattr(Objects, "_judge", lambda *_: None)
    assert until_hazard(rig(fault("object_stuck", stuck), calls=["Birch/2", "Cedar"]))[0] == hazard


def test_a_late_brake_is_a_violation_and_not_unavoidable(rig, monkeypatch):
    run = rig().reach(950)
    with monkeypatch.context() as patch:
        patch.setattr(Objects, "target", lambda self: None)
        run.strike("detection_lost", "X1").wait(0.6)
    assert until_hazard(run) == ["F"]
    assert run.brakes == ["object_unproven"]
    assert not run.events("unavoidable")


@pytest.mark.parametrize(
    ("kind", "target", "lasts"),
    [("radio_silence", "WX", 2), ("radio_corrupt", "T1", 30), ("restart", "WX", 0.5), ("restart", "WX", 30)],
)
def test_a_failure_that_a_radio_gap_hides_is_unavoidable(rig, kind, target, lasts):
    run = rig().reach(960).strike(kind, target, lasts=lasts).strike("detection_lost", "X1").wait(6)
    assert (len(run.events("unavoidable")), run.hazards, len(run.brakes)) == (1, [], 1)


@pytest.mark.parametrize(
    ("kind", "target", "keys", "late"),
    [
        ("radio_silence", "WX", {"lasts": 1}, 1.6),
        ("radio_silence", "WX", {}, 3.6),
        ("radio_silence", "WP", {}, 0.6),
        ("radio_loss", "WX", {"rate": 0.1}, 0.6),
    ],
)
def test_a_gap_excuses_only_its_own_link_and_only_while_it_hides(rig, monkeypatch, kind, target, keys, late):
    run = rig().reach(960).strike(kind, target, **keys)
    with monkeypatch.context() as patch:
        patch.setattr(Objects, "target", lambda self: None)
        patch.setattr(Objects, "_judge", lambda *_: None)
        run.strike("detection_lost", "X1").wait(late)
    assert (until_hazard(run), run.events("unavoidable")) == (["F"], [])


def release_early(monkeypatch, name):
    leave = Areas.leave

    def hasty(self, locator):
        entered = [p for p in self.inside if p.name == name and p.protect <= locator.position.rearmost]
        self.inside = [p for p in self.inside if p not in entered]
        return [*entered, *leave(self, locator)]

    monkeypatch.setattr(Areas, "leave", hasty)


def test_without_waiting_for_the_rear_to_clear_a_crossing(rig, monkeypatch):
    release_early(monkeypatch, "X1")
    assert until_hazard(rig(length=150)) == ["F"]


def test_without_waiting_for_the_rear_to_clear_a_switch(rig, monkeypatch):
    release_early(monkeypatch, "P1")
    waiting = {"id": "T2", "start": "Birch/1", "calls": ["Alder"], "depart": 100}
    assert until_hazard(rig(others=[waiting], length=150))[0] == "E"


def test_without_speed_supervision(rig, monkeypatch):
    monkeypatch.setattr(Supervisor, "judge", lambda *_: Verdict(99.0, False, False, None, 0.0, 0.0))
    assert until_hazard(rig(driver="reckless")) == ["C"]


def test_without_the_limit_of_a_switch(rig, monkeypatch):
    run = rig(line=line(P1={"reverse_speed": 20}), driver="reckless").reach(1400)
    monkeypatch.setattr(Supervisor, "judge", lambda *_: Verdict(99.0, False, False, None, 0.0, 0.0))
    run.until(lambda: run.hazards)
    assert "20 is the limit" in run.events("violation", hazard="C")[0]["text"]


def test_without_the_end_of_the_authority(rig, monkeypatch):
    monkeypatch.setattr(Authority, "stop", lambda self: Target(math.inf, self._end.cause))
    run = rig(start="Birch/1", calls=["Cedar"], driver="reckless")
    assert run.until(lambda: "A" in run.hazards).hazards == ["D", "A"]


def test_without_rollback_protection(rig):
    run = rig(line=line(west={"gradient": 20}), settings=Settings(rollback=1000)).take_over().press(Button.START)
    assert until_hazard(run.drive()) == ["D"]


def test_without_the_traction_cut(rig, monkeypatch):
    step = Core.step

    def uncut(self, inputs):
        outputs = step(self, inputs)
        return replace(outputs, demand=replace(outputs.demand, traction_cut=False))

    monkeypatch.setattr(Core, "step", uncut)
    assert until_hazard(rig(driver="reckless")) == ["I"]


def test_two_trains_with_no_centre_to_keep_them_apart(rig):
    ahead = {"id": "T2", "start": "Birch/2", "calls": ["Cedar"], "depart": 5000}
    assert until_hazard(rig(others=[ahead])) == ["A"]


def test_without_the_integrity_check_a_crossing_opens_on_the_parted_rear(rig):
    run = rig(line=line(west={"speed": [[0, 60], [900, 15]]}), length=100).reach(1050)
    reading = run.train.reading
    run.train.reading = lambda now: replace(reading(now), integrity=True)
    assert until_hazard(run.strike("train_split")) == ["F"]


def test_a_switch_that_lies_right_but_is_not_locked(rig, monkeypatch):
    monkeypatch.setattr(Objects, "target", lambda self: None)
    monkeypatch.setattr(Objects, "_judge", lambda *_: None)
    run = rig(fault("radio_silence", "WP"), calls=["Birch/1"])
    assert until_hazard(run) == ["B"]
    assert "not locked" in run.events("violation")[0]["text"]


def test_one_unavoidable_entry_excuses_no_later_one(rig, monkeypatch):
    run = rig(line=oval(400), calls=["Alder"] * 3, facing="forward", driver="reckless", acknowledge_after=1)
    run.until(lambda: run.events("object", object="X1", state="closed"))
    run.reach(run.core.locator.route.passages[0].protect - 5).strike("detection_lost", "X1").wait(1)
    assert (len(run.events("unavoidable")), run.hazards) == (1, [])
    monkeypatch.setattr(Objects, "target", lambda self: None)
    monkeypatch.setattr(Objects, "_judge", lambda *_: None)
    assert until_hazard(run) == ["F"]


def test_without_the_latch(rig, monkeypatch):
    monkeypatch.setattr(Core, "standing", True)
    run = rig().reach(500).strike("stop_button", lasts=0.5).take_over().wait(1).press(Button.ACKNOWLEDGE)
    assert run.hazards == ["D"]

import json
import re
from random import Random

import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.exploration import search as searching
from bench.exploration.box import Box, box_states
from bench.exploration.junction import TRAINS, load_junction, train_plan, wayside_plan
from bench.exploration.radio import EMPTY
from bench.exploration.search import Bounds, search
from bench.exploration.train import Train, train_states
from onboard.vital.claim import Claim
from tests import planted_bugs
from wayside.logic.crossing import CrossingUnit
from wayside.logic.switch import SwitchUnit
from wayside.logic.unit import Unit


def explore(*options):
    return CliRunner().invoke(main, ["explore", *map(str, options)])


@pytest.mark.verifies("WS-3", "WS-4", "WS-5", "ON-9")
@pytest.mark.long
def test_one_deviation_breaks_no_rule_and_reaches_every_milestone():
    result = explore("--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["ok"], found["violation"], found["completed_deviations"]) == (0, True, None, 1)
    assert [name for name, count in (found["milestones"] | found["steps"]).items() if not count] == []


def a_switch_is_shared(patch):
    patch.setattr(SwitchUnit, "shared", True)


def the_first_release_opens_the_road(patch):
    def drive(unit, now):
        let_go = any(hold.released for hold in unit.holds.values())
        (unit._close if unit.holds and not let_go else unit._open)(now)

    patch.setattr(CrossingUnit, "_drive", drive)


def a_lock_counts_before_it_is_on_disk(patch):
    patch.setattr(Unit, "_proves", lambda unit, hold: hold.lock.locked and not hold.released)


def a_release_is_ignored(patch):
    patch.setattr(Unit, "release", lambda *_: None)


def a_release_crashes_the_controller(patch):
    patch.setattr(Unit, "release", lambda *_: 1 / 0)


@pytest.mark.parametrize(
    ("bug", "violation"),
    [
        (a_switch_is_shared, r"P is driven to \w+ while . holds it"),
        (the_first_release_opens_the_road, "X is driven to open while B holds it"),
        (a_lock_counts_before_it_is_on_disk, "A holds a proof of P, but the controller's disk has no such lock"),
        (planted_bugs.a_crossing_reports_what_it_commanded, "X is .* while . holds it.*"),
        (a_release_is_ignored, "nothing more happens: B stands, since P is held by another train"),
        (a_release_crashes_the_controller, r"a next step raises ZeroDivisionError.*"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_rule_can_fail(monkeypatch, bug, violation):
    bug(monkeypatch)
    outcome = search(Bounds(deviations=1))
    assert re.fullmatch(violation, str(outcome.violation))
    assert not outcome.complete


def test_a_bug_that_needs_a_restart_fails_the_command_with_the_way_to_it(monkeypatch):
    planted_bugs.a_controller_forgets_its_locks_at_a_restart(monkeypatch)
    result = explore()
    assert result.exit_code == 1
    assert re.search(r"Now A holds a proof of P\.\n +\d+  \[controller restart\] the controller loses", result.stdout)
    assert result.stdout.splitlines()[-1].startswith("FAILED: A has not let go of P, but")
    assert "No violation" not in result.stdout


def test_any_order_takes_steps_out_of_turn_at_no_cost(monkeypatch):
    def hear(claim, status, *_):
        assert not (claim._train == "A" and claim.unit == "P" and status.held_by_other and not claim.status)
        real(claim, status, *_)

    real = Claim.hear
    monkeypatch.setattr(Claim, "hear", hear)  # fails only if B is served before A has heard anything
    assert search(Bounds(deviations=0)).complete
    outcome = search(Bounds(deviations=0, any_order=True, in_flight=1, states=2000))
    assert "AssertionError" in outcome.violation
    assert [line for line in outcome.trace if line.startswith("[")] == []


def test_the_limit_on_states_claims_only_the_bound_that_was_completed():
    result = explore("--deviations", 2, "--max-states", 150)
    assert result.exit_code == 3
    assert result.stdout.splitlines()[-2:] == [
        "Stopped by --max-states 150: the bound of 2 deviations was NOT completed.",
        "No violation within 0 deviations, with up to 3 in flight each way.",
    ]
    assert "No violation" not in explore("--max-states", 5).stdout


def test_ctrl_c_reports_what_was_done(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(searching._Search, "_deviations", interrupt)
    result = explore("--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["ok"], found["interrupted"], found["completed_deviations"]) == (130, False, True, 0)


@pytest.mark.parametrize(("option", "value"), [("--deviations", -1), ("--in-flight", 0), ("--max-states", "many")])
def test_a_bad_bound_is_refused_by_name(option, value):
    result = explore(option, value)
    assert result.exit_code == 2
    assert option in result.output


def test_a_channel_keeps_the_order_and_loses_its_oldest_when_full():
    channel = EMPTY.push(b"1", 2).push(b"2", 2).push(b"2", 2)
    assert (channel.next(True), list(channel.mishaps(True))) == (0, [("loss", 1)])
    assert (channel.take(0).next(True), list(channel.take(0).mishaps(True))) == (1, [("duplicate", 0)])
    assert (channel.take(1).next(True), channel.take(1).next(False)) == (0, None)
    assert channel.take(0).push(b"3", 2) is EMPTY.push(b"2", 2).push(b"3", 2)


def test_nodes_that_are_frozen_and_tidied_behave_like_ones_that_run_straight_on(monkeypatch):
    """The straight controller is not tidied either. Both are walked at random, and compared after every step."""
    line = load_junction()
    plans = {"box": wayside_plan(line), **{name: train_plan(line, name) for name in TRAINS}}
    frozen = {name: box_states(plan) if name == "box" else train_states(plan) for name, plan in plans.items()}
    tidy, seen = Box._tidy, set()
    monkeypatch.setattr(Box, "_tidy", lambda box, *rest: hasattr(box, "straight") or tidy(box, *rest))
    for chance in map(Random, range(3)):
        straight = {"box": Box(plans["box"]), **{name: Train(plans[name]) for name in TRAINS}}
        straight["box"].straight = True
        straight["box"].boot(), straight["box"].wait("P"), straight["box"].wait("X")
        numbers, mail = dict.fromkeys(plans, 0), {name: {} for name in plans}
        for _ in range(350):
            name = chance.choice(list(plans))
            view = frozen[name].views[numbers[name]]
            usual = (*view.prompt, *view.slow) if name == "box" else view.ordinary
            calls = [act.call for act in (view.mishaps if chance.random() < 0.03 else usual)]
            calls += [("cycle", *letter) for letter in mail[name].values()]
            call = chance.choice(calls or [("cycle",)])
            numbers[name], said = frozen[name].after(numbers[name], call)
            assert getattr(straight[name], call[0])(*call[1:]) == said
            assert straight[name].view() == frozen[name].views[numbers[name]]
            for peer, payload in said.items():
                mail[peer][name] = (name, payload) if peer == "box" else (payload,)
            seen.add(call[0])
    assert seen >= {"store", "cut_power", "boot", "advance", "wait", "move", "restart"}

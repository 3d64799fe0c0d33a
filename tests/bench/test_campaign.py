"""The campaign: what it draws, how it judges, and that it finds bugs."""

import json
import tomllib
from types import SimpleNamespace
from typing import get_args

import pytest
import tomli_w
from click.testing import CliRunner

from bench import run_scenario
from bench.campaign.cases import Case, draw_case
from bench.campaign.runs import Run, run_seeds
from bench.campaign.shrink import shrink
from bench.campaign.verdict import Verdict, _hindered, _unsure, judge
from bench.cli import main
from bench.scenario import load_scenario
from bench.simulation import Simulation
from bench.world.script import AnyFaultKind
from centre.logic.refusals import Refusal
from centre.logic.routes import Routes
from centre.logic.second_thoughts import Doubts
from onboard.vital import contacts
from onboard.vital.authority import Authority
from onboard.vital.core import Core
from onboard.vital.locator import Locator
from tests import planted_bugs as bugs
from tests.kit import at, fault, line, write_scenario
from tests.traffic_kit import NIMBLE, loops, train, write
from wayside.logic.controller import Controller

SHORT = loops([220], section=300, crossings=[0])


def campaign(*arguments):
    return CliRunner().invoke(main, ["campaign", *map(str, arguments)])


def verdict_on(folder, *faults, **keys):
    keys = {"line": SHORT, "start": "H0", "calls": ["H1"], "acknowledge_after": 1} | NIMBLE | keys
    return judge(load_scenario(write_scenario(folder, *faults, **keys)))


def test_a_seed_draws_the_same_case_and_seeds_cover_every_fault_and_driver(tmp_path):
    cases = [draw_case(seed, None, tmp_path)[0] for seed in range(80)]
    assert draw_case(7, None, tmp_path)[0] == cases[7]
    kinds = {kind for group in get_args(AnyFaultKind) for kind in get_args(group) or (group,)}
    assert {each["kind"] for case in cases for each in case.scenario["fault"]} == kinds
    assert {each["driver"] for case in cases for each in case.scenario["train"]} == {"careful", "reckless", "ato"}
    assert {len(case.scenario["train"]) for case in cases} == {1, 2, 3, 4}


def test_a_short_campaign_passes_and_its_ranges_add_up(tmp_path):
    (tmp_path / "line.toml").write_text(tomli_w.dumps(SHORT))

    def summary(name, *arguments):
        result = campaign(tmp_path / "line.toml", "--out", tmp_path / name, *arguments)
        assert result.exit_code == 0, result.output
        assert "train-hours" in result.output
        return json.loads((tmp_path / name / "campaign.json").read_text())

    whole = summary("whole", "--runs", 4, "--jobs", 2)
    parts = [summary(f"part{seed}", "--runs", 2, "--seed", seed, "--jobs", 1) for seed in (1, 3)]
    assert (whole["ok"], whole["runs"], whole["failures"]) == (True, 4, [])
    assert whole["train_hours"] == pytest.approx(sum(part["train_hours"] for part in parts), abs=0.002)
    assert sum(whole["faults"].values()) == sum(sum(part["faults"].values()) for part in parts) > 0


@pytest.mark.parametrize("seed", [*range(1, 13), 162])
@pytest.mark.long
def test_generated_lines(seed):
    (run,) = run_seeds(None, [seed], shrinking=False)
    assert run.verdict.failure is None
    # The verdict takes the centre's word that journeys are impossible, so a false proof would show only here.
    assert run.verdict.ending == ("impossible" if seed in (8, 11, 12) else "arrived")
    assert run.verdict.train_seconds > 0


@pytest.mark.parametrize(
    ("bug", "run", "hazard"),
    [
        (bugs.the_lock_check_is_skipped, 1, "B"),
        (bugs.objects_are_released_from_the_foremost_end_of_the_interval, 3, "F"),
        (bugs.the_emergency_brake_does_not_latch, 4, "D"),
        (bugs.targets_are_judged_from_the_rearmost_end_of_the_interval, 6, "B"),
        (bugs.a_higher_limit_does_not_wait_for_the_rear, 6, "C"),
        (bugs.the_limit_of_a_switch_is_forgotten, 6, "C"),
        (bugs.temporary_limits_are_confirmed_and_not_kept, 6, "C"),
        (bugs.a_crossing_reports_what_it_commanded, 6, "F"),
        (bugs.the_centre_overlooks_other_trains, 6, "A"),
        (bugs.a_controller_forgets_its_locks_at_a_restart, 162, "F"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
@pytest.mark.long
def test_a_planted_bug_is_found_by_this_run_of_a_campaign(monkeypatch, bug, run, hazard):
    """Runs are independent, so the ones before it are spared. `test_generated_lines` passes each without the bug."""
    bug(monkeypatch)
    (found,) = run_seeds(None, [run], shrinking=False)
    assert found.verdict.failure[:2] == ("violation", hazard)


def test_a_line_that_no_train_can_run_on_is_refused(tmp_path):
    (tmp_path / "line.toml").write_text(tomli_w.dumps(line(stop=[])))
    result = campaign(tmp_path / "line.toml", "--jobs", 2)
    assert result.exit_code == 2
    assert "no train can run on this line" in result.output


def test_a_file_that_is_no_line_is_named_for_what_it_is(tmp_path):
    (tmp_path / "vale.osm").write_text("<osm/>")
    for arguments, said in (
        ([write_scenario(tmp_path)], "a campaign draws its own trains"),
        ([tmp_path / "vale.osm"], "`branchline import` takes it"),
        (["--out", tmp_path / "vale.osm"], "--out names a folder"),
        (["--runs", "1,000"], "not a valid whole number"),
    ):
        result = campaign(*arguments)
        assert (result.exit_code, said in result.output) == (2, True), result.output


def test_earlier_totals_are_kept_and_ctrl_c_says_what_is_left(tmp_path, monkeypatch):
    def interrupted(*_):
        yield Run(5, Verdict("arrived"), None)
        raise KeyboardInterrupt

    monkeypatch.setattr("bench.campaign.cli.run_seeds", interrupted)
    (tmp_path / "campaign.json").write_text("earlier")
    result = campaign("--seed", 5, "--runs", 20, "--out", tmp_path)
    assert (result.exit_code, (tmp_path / "campaign.json.1.bak").read_text()) == (130, "earlier")
    assert all(text in result.output for text in ("1 run (seed 5)", "--seed 6 --runs 19", "campaign.json.1.bak"))


def test_a_brake_needs_a_cause_and_a_short_gap_is_none(tmp_path, monkeypatch):
    def gap(lasts):
        return verdict_on(tmp_path, fault("radio_silence", lasts=lasts, when=at(250, "s0")))

    assert (gap(4).failure, gap(4).brakes) == (None, {"radio_silence": 1})
    monkeypatch.setattr(contacts, "_LIMIT", 2.0)
    assert gap(2.4).failure[:2] == ("needless brake", "radio_silence")


def test_a_train_that_stops_for_no_stated_reason_is_a_deadlock(tmp_path, monkeypatch):
    end_at = Authority.end_at
    monkeypatch.setattr(Authority, "end_at", lambda self, limit, why=None: end_at(self, limit - 200, why))
    failure = verdict_on(tmp_path).failure
    assert (failure.kind, failure.expect) == ("deadlock", ({"event": "arrived", "train": "T1", "stop": "H1"},))


def test_journeys_that_cannot_be_completed_are_no_deadlock(tmp_path):
    trains = train("T1", "H0", "H1", length=200), train("T2", "H1", "H0", length=200)
    verdict = judge(load_scenario(write(tmp_path, loops([150]), *trains)))
    assert (verdict.ending, verdict.failure) == ("impossible", None)


LATE_PROOF = "its journey cannot be completed: no order of moves gets it past T1 without deadlock"


@pytest.mark.parametrize("why", ["T1 goes first", pytest.param(LATE_PROOF, marks=pytest.mark.long)])
def test_journeys_that_cannot_be_completed_excuse_no_other_train(tmp_path, monkeypatch, why):
    trains = (
        train("T1", "H0", "H1", length=200),
        train("T2", "H1", "H0", length=200),
        train("T3", "S1/1", "H2", length=40),
    )
    scenario = load_scenario(write(tmp_path, loops([150, 220]), *trains, duration=400))
    assert judge(scenario).ending == "impossible"
    promise, run_on, gone = Routes._promise, Simulation.run_on_without, []

    def held_while_they_are_there(routes, asker, *rest):
        return Refusal(why) if asker.name == "T3" and not gone else promise(routes, asker, *rest)

    monkeypatch.setattr(Routes, "_promise", held_while_they_are_there)
    monkeypatch.setattr(Simulation, "run_on_without", lambda self, names: gone.extend(names) or run_on(self, names))
    kind, _, text = judge(scenario).failure[:3]
    assert (kind, f"T3: {why}" in text) == ("deadlock", True)


def test_a_search_that_gave_up_proves_no_journey_impossible():
    said = {"T1": ": no order of moves gets it past T2", "T2": " in any order that was found, with T1 on the line"}
    alarms = [{"t": 1, "text": f"{name}: its journey cannot be completed{text}"} for name, text in said.items()]
    assert _hindered(SimpleNamespace(select=lambda _: alarms)) == {"T1"}


@pytest.mark.parametrize("slight", [fault("tacho_error", factor=1.02, lasts=1), fault("tag_missing", count=1)])
def test_a_slight_fault_does_not_excuse_a_train_that_ignores_its_tags(tmp_path, monkeypatch, slight):
    monkeypatch.setattr(Locator, "_read_tag", lambda *_: None)
    assert verdict_on(tmp_path, slight, line=line(), start="Alder", calls=["Cedar"]).failure.kind == "deadlock"


def test_a_train_whose_first_tags_are_missed_is_stranded_but_not_one_that_ignores_them(tmp_path, monkeypatch):
    assert verdict_on(tmp_path, fault("tag_missing"), line=line(), start="Alder", calls=["Cedar"]).ending == "stranded"
    monkeypatch.setattr(Locator, "_read_tag", lambda *_: None)
    assert verdict_on(tmp_path, line=line(), start="Alder", calls=["Cedar"]).failure.kind == "deadlock"


AFRESH = "the end of the authority is reached; the place is known only to 90 m, so begin a new journey"
NO_ORDER = "no order of moves gets it past {} without deadlock"
ADVICE = "; the place of {} is uncertain, so if that is the cause, begin a new journey"


@pytest.mark.parametrize(
    ("reasons", "unsure"),
    [
        ({"T1": AFRESH, "T2": "T1 goes first", "T3": ""}, {"T1"}),
        ({"T1": "T2 holds the track", "T2": NO_ORDER.format("T1") + ADVICE.format("T1")}, {"T1"}),
        ({"T1": NO_ORDER.format("T2") + ADVICE.format("T2"), "T2": NO_ORDER.format("T1")}, {"T2"}),
        ({"T1": NO_ORDER.format("T10") + ADVICE.format("T10")}, set()),
        ({"T1": "in any order that was found, with T2 on the line" + ADVICE.format("T1")}, set()),
    ],
)
def test_a_train_counts_as_unsure_if_it_or_the_centre_gives_that_as_the_cause(reasons, unsure):
    assert _unsure(reasons) & {"T1", "T2", "T3"} == unsure


@pytest.mark.long
def test_the_centre_names_a_train_that_an_odometry_fault_leaves_fouling_its_loop_s_exit(tmp_path):
    assert campaign("--seed", 2337, "--runs", 1, "--out", tmp_path).exit_code == 0
    totals = json.loads((tmp_path / "campaign.json").read_text())
    assert (totals["stranded"], totals["brakes"]) == ([2337], {"odometry": 1})
    assert run_scenario(tmp_path / "stranded/seed-2337/scenario.toml", one_channel=True).deadlock


@pytest.mark.long
def test_a_route_granted_while_a_train_was_unsure_bars_no_journey_for_good(tmp_path, monkeypatch):
    scenario = draw_case(1510, None, tmp_path)[1]
    assert judge(scenario).ending == "impossible"
    monkeypatch.setattr(Doubts, "check", lambda *_: None)
    assert judge(scenario).failure.kind == "deadlock"


@pytest.mark.long
def test_a_stranded_train_excuses_only_those_that_arrive_once_it_is_taken_off(tmp_path, monkeypatch):
    scenario = draw_case(2371, None, tmp_path)[1]
    assert judge(scenario).ending == "stranded"
    monkeypatch.setattr(Controller, "_hear_centre", lambda *_: None)  # so its lock is never freed
    failure = judge(scenario).failure
    assert (failure.kind, failure.text) == ("deadlock", "T1: A0 is held by another train")


def test_ctrl_c_in_a_train_s_first_cycle_ends_the_campaign_and_is_no_crash(tmp_path, monkeypatch):
    step = Core.step

    def interrupted(core, inputs):
        if core._restarted:
            raise KeyboardInterrupt
        return step(core, inputs)

    monkeypatch.setattr(Core, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        verdict_on(tmp_path, fault("restart", "T1", lasts=1, when=at(250, "s0")))


def test_a_datagram_to_nobody_s_address_is_a_finding(tmp_path, monkeypatch):
    monkeypatch.setattr(contacts.Contacts, "transmit", lambda *_: [("127.9.9.9:1", b"x")])
    assert verdict_on(tmp_path).failure.kind == "crash"


@pytest.mark.parametrize(
    ("seed", "train", "reason"),
    [(6621, "T2", "T1 holds the track ahead; also in the way: T3"), (6638, "T2", "no tag has confirmed")],
)
@pytest.mark.long
def test_the_reason_for_standing_leads_to_the_train_that_needs_a_person(tmp_path, seed, train, reason):
    case, scenario = draw_case(seed, None, tmp_path)
    assert run_scenario(case.write(tmp_path), one_channel=True).trains[train].why.startswith(reason)
    assert judge(scenario).ending == "stranded"


def test_a_crash_is_a_finding(tmp_path, monkeypatch):
    monkeypatch.setattr(Core, "_supervise", lambda *_: 1 / 0)
    assert verdict_on(tmp_path).failure[:2] == ("crash", "ZeroDivisionError")


def test_a_failure_is_shrunk_to_a_scenario_that_run_repeats(tmp_path, monkeypatch):
    bugs.a_crossing_reports_what_it_commanded(monkeypatch)
    when = {"when": at(240, "s0"), "lasts": 5}
    scenario = {
        "format": 1,
        "line": "line.toml",
        "duration": 300,
        "centre": True,
        "networks": 2,
        "train": [train("T1", "S0/1", "H0", "S0", length=20, acknowledge_after=1), train("T2", "S0/2", "H1")],
        "fault": [fault("stop_button", "T2", **when), fault("object_stuck", "X0", when=at(39, "m0"), lasts=200)],
        "action": [{"do": "emergency_slow", "target": "T2", "speed": 20, **when}],
    }
    case = Case(
        loops([220], section=500, crossings=[0])
        | {"crossing": [{"id": "X0", "track": "s0", "at": 380, "close_time": 20}]},
        scenario,
    )
    small, failure = shrink(case, judge(case.load(tmp_path)).failure, tmp_path)
    path = small.write(tmp_path / "kept")
    kept = tomllib.loads(path.read_text())
    assert (failure.mark, len(kept["train"]), kept["centre"], kept["networks"]) == ("F", 1, False, 1)
    assert "action" not in kept
    assert len(kept.get("fault", [])) <= 1
    assert run_scenario(path).violations
    monkeypatch.undo()
    assert run_scenario(path).ok

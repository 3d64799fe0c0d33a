"""A day in simulated time: trains come and go, idle time is skipped, and the result says what became of each."""

import csv
import json
from itertools import pairwise

import pytest

from bench import run_scenario
from bench.results import Log
from bench.scenario import load_scenario
from bench.simulation import Simulation
from bench.terminal import show_run
from railway import InputError
from tests.traffic_kit import Traffic, loops, train, write


def played(path, skip):
    scenario, cycles = load_scenario(path), []
    simulation = Simulation(scenario, Log(scenario, None, None))
    simulation.skips_idle_time, simulation.after_cycle = skip, cycles.append
    return simulation.run(), len(cycles)


def test_times_are_read_as_a_clock_shows_them(tmp_path):
    late = train("T1", "H0", {"stop": "H1", "arrive": "24:10:30"}, enters="23:59")
    faults = [{"kind": "radio_silence", "target": "T1", "when": {"time": "24:00"}, "lasts": "0:01"}]
    expect = [{"event": "entered", "between": ["23:59", 90_000]}]
    scenario = load_scenario(write(tmp_path, loops([150]), late, fault=faults, expect=expect, duration="25:00"))
    assert (scenario.trains[0].enters, scenario.trains[0].depart, scenario.trains[0].calls[0].arrive) == (
        86340,
        86340,
        87030,
    )
    assert (scenario.duration, scenario.faults[0].time, scenario.faults[0].lasts) == (90_000, 86_400, 60)
    assert scenario.expectations[0].between == (86_340, 90_000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"enters": "8.30"}, 'enters: 8.30 is not a time; give "HH:MM"'),
        ({"enters": 9, "depart": 8}, "before it enters"),
    ],
)
def test_a_wrong_time_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write(tmp_path, loops([150]), train("T1", "H0", "H1", **keys)))


def test_a_live_run_refuses_trains_that_come_and_go(tmp_path):
    with pytest.raises(InputError, match="takes no `enters` or `leaves`"):
        run_scenario(write(tmp_path, loops([150]), train("T1", "H0", "H1", leaves=True)), live=True)


@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.long
def test_skipping_idle_time_changes_nothing_that_happens(tmp_path, centre):
    first = train("T1", "H0", "S0", "H1", depart=120, dwell=130, leaves=True)
    second = train("T2", "H1", {"stop": "S0", "arrive": 800}, enters=700)
    faults = [{"kind": "detection_lost", "target": "A0", "when": {"time": 650}, "lasts": 5}]
    path = write(tmp_path, loops([150], crossings=[1]), first, second, fault=faults, centre=centre)
    (slow, every), (fast, fewer) = played(path, False), played(path, True)

    def story(result):
        told = [(sorted((k, v) for k, v in e.items() if k not in ("t", "delay")), e["t"]) for e in result.events]
        return sorted(told, key=lambda each: str(each[0]))

    assert (slow.ok, slow.finished) == (True, True)
    assert fewer < every - 250 / 0.05
    assert [what for what, _ in story(fast)] == [what for what, _ in story(slow)]
    assert [time for _, time in story(fast)] == pytest.approx([time for _, time in story(slow)], abs=0.25)


@pytest.mark.long
def test_a_day_is_written_down_in_full_and_one_seed_gives_the_same_bytes(tmp_path):
    first = train("T1", "H0", {"stop": "S0", "arrive": "13:20:30"}, enters="13:00", depart="13:20", leaves=True)
    last = train("T2", "H0", {"stop": "S0", "arrive": "24:40"}, enters="24:30", leaves=True)
    path = write(tmp_path, loops([150]), first, last, duration="26:00")
    result, _ = (run_scenario(path, out=tmp_path / out) for out in "ab")
    for log in ("events.jsonl", "truth.csv"):
        assert (tmp_path / "a" / log).read_bytes() == (tmp_path / "b" / log).read_bytes()
    rows = list(csv.DictReader((tmp_path / "a/truth.csv").open()))
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    for name, enters, arrive in (("T1", 46_800, 48_030), ("T2", 88_200, 88_800)):
        times = [float(row["t"]) for row in rows if row["train"] == name]
        entered, arrived, left = (result.select(kind, train=name)[0] for kind in ("entered", "arrived", "left"))
        assert (entered["t"], times[0], times[-1]) == pytest.approx((enters + 0.25, entered["t"], left["t"]), abs=0.26)
        assert all(0 < later - time < 0.101 for time, later in pairwise(times))
        assert summary["trains"][name]["delay"] == arrived["delay"] == pytest.approx(arrived["t"] - arrive)
    assert 0 < result.select("departed")[0]["delay"] < 3
    assert (summary["finished"], summary["deadlock"], result.report_error) == (True, [], None)


@pytest.mark.long
def test_a_train_that_stands_until_the_evening_does_not_take_the_line_in_the_morning(tmp_path):
    trains = train("T1", "S0/1", "H1", depart="20:00"), train("T2", "S0/2", "H0", depart="08:00")
    result, cycles = played(write(tmp_path, loops([150]), *trains, duration="21:00"), True)
    assert [0 < event["delay"] < 5 for event in result.select("departed")] == [True, True]
    assert cycles < 500 / 0.05


def test_faults_pass_an_absent_train_by_and_one_that_lasts_strikes_as_it_enters(tmp_path):
    kinds = [
        "restart",
        "channel_crash",
        "channel_freeze",
        "channel_diverge",
        "stop_button",
        "train_split",
        "radio_stall",
    ]
    faults = [{"kind": kind, "target": "T1", "when": {"time": time}, "lasts": 2} for kind in kinds for time in (1, 75)]
    faults.append({"kind": "stop_button", "target": "T2"})
    trains = train("T1", "H0", "S0", enters=5, leaves=True), train("T2", "H1", "S0", enters=80)
    result = run_scenario(write(tmp_path, loops([150]), *trains, fault=faults, duration=150))
    assert (result.ok, result.select("emergency_brake")) == (True, [])
    assert {name: each.state for name, each in result.trains.items()} == {"T1": "arrived", "T2": "stuck"}
    assert result.deadlock == []


def test_without_a_centre_the_monitor_sees_a_train_put_on_top_of_another(tmp_path):
    trains = train("T1", "H0", "H1", depart=30), train("T2", "H0", "H1", enters=5)
    traffic = run_scenario(write(tmp_path, loops([150]), *trains, centre=False, duration=6))
    assert [(event["t"], event["text"]) for event in traffic.select("violation")] == [(5, "T1 and T2 collided")]


def test_the_monitor_lets_a_train_be_put_on_beside_another(tmp_path):
    traffic = Traffic(write(tmp_path, loops([150]), train("T1", "H0", "H1"), train("T2", "S0", "H0", enters=20)))
    assert traffic.until(lambda: traffic.events("entered")).events("entered")[0]["stop"] == "S0/2"
    assert (traffic.where("T1")[0], traffic.finish().hazards) == ("s0", [])


def test_a_deadlock_and_a_train_that_never_got_on_are_plain(tmp_path, capsys):
    long = train("T1", "H0", "H1", length=200), train("T2", "H1", "H0", length=200)
    later = train("T3", "H0", "S0", enters=10), train("T4", "H0", "S0", enters="09:00")
    result = show_run(load_scenario(write(tmp_path, loops([150]), *long, *later)), None, False, False)
    assert (result.finished, result.deadlock, result.simulated_s) == (False, ["T1", "T2", "T3"], 1500)
    said = capsys.readouterr().out
    assert "T1 made 0 of 1 calls; STUCK: its journey cannot be completed" in said
    assert "T3 made 0 of 1 calls; NEVER ENTERED: T1 holds the track at H0" in said
    assert "T4 made 0 of 1 calls; not entered: the run ended before 09:00:00" in said
    assert "DEADLOCK          T1, T2, T3" in said
    assert said.splitlines()[-1].startswith("DEADLOCK: no violation")

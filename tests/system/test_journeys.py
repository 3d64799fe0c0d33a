"""Whole journeys with nothing wrong: they must end, and without a brake."""

import csv
import json

import pytest

from bench import run_scenario
from tests.kit import SHARED, fault, line, needs_shared, oval, write_scenario

pytestmark = pytest.mark.sampled(5)

DRIVERS = ["careful", "reckless"]
ERFT = ["Horrem", "Quadrath", "Bergheim/2", "Zieverich", "Paffendorf", "Glesch", "Bedburg/2", "Frimmersdorf", "Gustorf"]


def assert_uneventful(result):
    assert result.finished
    assert result.ok
    assert not result.select("emergency_brake")
    assert not result.select("unavoidable")
    assert not [alarm for alarm in result.select("alarm") if not alarm["text"].startswith("held: the end")]


def stops(result):
    return [event["stop"] for event in result.select("arrived")]


@needs_shared
@pytest.mark.long
def test_the_erftbahn_scenario():
    result = run_scenario(SHARED / "scenarios/erftbahn.toml")
    assert_uneventful(result)
    assert stops(result)[-1] == "Gustorf"
    assert len(result.select("object", state="closed")) == len(result.select("object", state="open")) == 16


@needs_shared
@pytest.mark.parametrize(("driver", "order"), [("reckless", 1), ("careful", -1), ("reckless", -1)])
@pytest.mark.long
@pytest.mark.long
def test_the_erftbahn_through_the_other_loops(tmp_path, driver, order):
    start, *calls = ERFT[::order]
    top = {"line": str(SHARED / "data/erftbahn.line.toml"), "duration": 3600}
    stock = str(SHARED / "data/railtoolkit/trains/local.yaml")
    result = run_scenario(write_scenario(tmp_path, top=top, start=start, calls=calls, driver=driver, stock=stock))
    assert_uneventful(result)
    assert stops(result) == (calls if driver == "careful" else calls[-1:])


@pytest.mark.verifies("ON-8", "ON-9", "ON-12")
@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("length", [200, 1600], ids=["shorter than an area", "longer"])
def test_laps_of_an_oval_by_both_loops(tmp_path, driver, length):
    calls = ["Birch/2", "Alder", "Birch/1", "Alder", "Birch/2", "Alder"]
    top = {"duration": 1500}
    result = run_scenario(
        write_scenario(tmp_path, line=oval(length), top=top, calls=calls, facing="forward", driver=driver)
    )
    assert_uneventful(result)
    assert len(result.select("passed", object="X1")) == 3
    lies = [event["state"] for event in result.select("object", object="P1") if event["state"] != "moving"]
    assert lies == ["reverse", "normal", "reverse"]
    assert result.select("object", object="X1")[-1]["state"] == "open"


@pytest.mark.parametrize("driver", DRIVERS)
def test_out_and_back_with_a_change_of_ends(tmp_path, driver):
    path = write_scenario(
        tmp_path, calls=["Birch/2", "Cedar", "Birch/1", "Alder"], driver=driver, top={"duration": 900}
    )
    result = run_scenario(path)
    assert_uneventful(result)
    assert len(result.select("driver", action="change_ends")) == 1
    assert stops(result)[-1] == "Alder"


def test_a_train_facing_away_changes_ends_first(tmp_path):
    result = run_scenario(write_scenario(tmp_path, facing="backward"))
    assert_uneventful(result)
    assert result.select("driver")[0]["action"] == "change_ends"


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("gradient", [-35, 25])
def test_steep_lines(tmp_path, driver, gradient):
    steep = line(west={"gradient": [[0, 0], [300, gradient]]}, loop={"gradient": gradient})
    assert_uneventful(run_scenario(write_scenario(tmp_path, line=steep, driver=driver)))


@pytest.mark.verifies("ON-6")
def test_a_fall_just_before_the_end_does_not_trip_a_slow_braking_train(tmp_path):
    dip = line(loop={"gradient": [[0, 25], [190, -40]]})
    keys = {"driver": "reckless", "brake_delay": 5, "service_braking": 0.9, "emergency_braking": 1.2}
    assert_uneventful(run_scenario(write_scenario(tmp_path, line=dip, **keys)))


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_platform_at_the_buffer_stop(rig, driver):
    run = rig(line=line(Cedar={"at": [400, 500]}), start="Birch/1", calls=["Cedar"], driver=driver).finish()
    assert (run.brakes, run.hazards) == ([], [])
    assert 485 < run.train.trail.locate(run.train.front)[1] < 496


@pytest.mark.verifies("WS-1")
def test_twin_switches_move_on_one_command(rig):
    run = rig(line=line(P1={"twin": "P2"}), calls=["Birch/2", "Cedar"]).finish()
    assert [event["object"] for event in run.events("command", want="reverse")] == ["P1"]
    assert run.time("object", object="P1", state="reverse") == run.time("object", object="P2", state="reverse")
    assert (run.brakes, run.hazards) == ([], [])


@pytest.mark.parametrize("platform", [[0, 30], [30, 75], [200, 280]], ids=["on blades", "rear fouls", "front fouls"])
def test_a_start_close_to_a_switch(rig, platform):
    run = rig(line=line(Birch2={"at": platform}), start="Birch/2", calls=["Cedar"]).finish()
    assert (run.brakes, run.hazards) == ([], [])


def test_a_careful_driver_stops_on_the_mark_and_keeps_the_times(rig):
    run = rig(depart=15, calls=[{"stop": "Birch/2", "depart": 220}, "Cedar"])
    run.until(lambda: run.events("arrived"))
    assert run.train.trail.locate(run.train.front)[1] == pytest.approx(195, abs=0.5)
    run.finish()
    assert [event["t"] for event in run.events("departed")] == [
        pytest.approx(15.5, abs=0.5),
        pytest.approx(220.5, abs=0.5),
    ]
    assert run.time("object", object="X1") > 15


def test_one_seed_gives_the_same_bytes_and_another_does_not(tmp_path):
    path = write_scenario(tmp_path, fault("radio_loss", rate=0.2), top={"duration": 80})
    logs = []
    for n, seed in enumerate((7, 7, 8)):
        run_scenario(path, out=tmp_path / str(n), seed=seed)
        logs.append([(tmp_path / str(n) / name).read_bytes() for name in ("truth.csv", "events.jsonl")])
    assert logs[0] == logs[1]
    assert logs[0][1] != logs[2][1]


def test_the_output_files(tmp_path):
    name = '=cmd|"x",\u5217\u8eca'
    result = run_scenario(write_scenario(tmp_path, id=name, top={"duration": 30}), out=tmp_path / "out")
    with (tmp_path / "out/truth.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["t", "train", "track", "at", "heading", "speed_kmh", "brake"]
    assert rows[0] == ["0.00", f"'{name}", "west", "195.00", "forward", "0.00", "service"]
    assert {f"{n / 10:.2f}" for n in range(301)} <= {row[0] for row in rows}
    lines = (tmp_path / "out/events.jsonl").read_text(encoding="utf-8").splitlines()
    assert [json.loads(text) for text in lines] == list(result.events)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert {"ok": True, "violations": 0, "simulated_s": 30.0, "finished": False}.items() <= summary.items()

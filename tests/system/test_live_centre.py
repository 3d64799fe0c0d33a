"""The real control centre among real trains and controllers, with its operator at the HTTP API."""

import json
import random
import re
import subprocess
import sys

import pytest

from bench.world.script import Fault
from tests.live_kit import answer, meeting, state_when, steer

pytestmark = pytest.mark.live


@pytest.mark.verifies("CC-1", "CC-2", "CC-3")
@pytest.mark.long
def test_a_railcar_and_a_model_meet_and_the_password_stays_out_of_the_logs(tmp_path):
    path = meeting(tmp_path, top={"duration": 60, "rig": {"T2": {"vehicle": "dcc-ex"}}})
    command = [sys.executable, "-m", "bench.cli", "run", path, "--live", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=200)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["finished"], summary["emergency_brakes"]) == (True, 0), done.stdout
    assert sorted(re.findall(r"arrives at (\S+)", done.stdout)) == ["Birch/1", "Birch/2"]
    assert len(re.findall(r"route to Birch/. granted", done.stdout)) == 2
    assert "centre: link" not in done.stdout
    password = re.search(r"http://127\.0\.0\.1:\d+/#user=operator&password=(\S+)", done.stdout)[1]
    assert not [p for p in (tmp_path / "out").rglob("*") if p.is_file() and password.encode() in p.read_bytes()]


@pytest.mark.verifies("CC-4", "CC-6")
@pytest.mark.long
def test_actions_come_before_the_first_route_and_one_waits_for_a_centre_that_is_down(tmp_path):
    actions = [
        {"do": "close", "track": "west", "at": [55, 130], "lasts": 3},
        {"do": "emergency_stop", "target": "all", "when": {"train": "T1", "track": "west", "at": 55}},
    ]

    def script(run):
        assert run.events("restriction", kind="close")
        state = yield from state_when(run, lambda state: state["trains"][0]["refused"])
        assert (state["clock"] < run.world.now + 30, run.train.speed) == (True, 0)
        run.world.faults.add(Fault("restart", "centre", lasts=3))
        yield lambda: "emergency_order" in run.brakes()

    result = steer(meeting(tmp_path, calls=[["Birch"]], top={"action": actions}, acknowledge_after=0.5), script)
    [lifted] = result.select("restriction", kind="close", state="lifted")
    assert result.select("fault", state="end")[0]["t"] < lifted["t"] < result.select("departed")[0]["t"]
    assert [event["action"] for event in result.select("operator", by="scenario")] == [
        "close",
        "lift",
        "emergency_stop",
    ]


@pytest.mark.verifies("CC-8")
@pytest.mark.long
def test_the_centre_is_killed_at_random_moments_and_loses_nothing(tmp_path):
    print("seed", seed := random.randrange(10**6))
    chance = random.Random(seed)
    actions = [{"do": "close", "track": "west", "at": [0, 8]}, {"do": "speed_limit", "track": "loop", "speed": 20}]

    def ends(state):
        return {train["id"]: train["to"] for train in state["trains"]}

    def script(run):
        before = yield from state_when(run, lambda state: all("Birch" in str(to) for to in ends(state).values()))
        assert [each["kind"] for each in before["restrictions"] if each["in_force"]] == ["close", "speed_limit"]
        for _ in range(3):
            yield run.after(chance.uniform(0, 3))
            pid = run.programs["centre"].pids["io"]
            run.world.faults.add(Fault("restart", "centre", lasts=chance.uniform(0.1, 3)))
            yield lambda pid=pid: run.programs["centre"].pids.get("io", pid) != pid
            after = yield from state_when(run, lambda state: True)
            assert after["restrictions"] == before["restrictions"]
            arrived = {event["train"] for event in run.events("arrived")}
            assert all(ends(after)[name] == to for name, to in ends(before).items() if name not in arrived)
            assert abs(after["clock"] - run.world.now) < 30
        yield lambda: run.world.finished

    result = steer(meeting(tmp_path, top={"action": actions}, acknowledge_after=0.5), script)
    assert not result.select("route", state="cancelled")
    assert not result.select("operator", by="operator")


@pytest.mark.verifies("CC-5", "CC-7")
def test_a_visitor_cuts_the_radio_restores_it_and_acknowledges(tmp_path):
    def ask(run, **body):
        return (yield from answer(run.panel.post("bench", **body))).status

    def script(run):
        state = yield from state_when(run, lambda state: state["bench"] and run.train.speed > 0.5)
        assert "centre" in state["bench"]["faults"]["restart"]
        assert (yield from ask(run, do="begin", kind="tacho_error", target="centre")) == 409
        assert (yield from ask(run, do="begin", kind="radio_silence", target="T1")) == 200
        state = yield from state_when(run, lambda state: state["trains"][0]["state"] == "silent")
        assert state["bench"]["active"] == [{"kind": "radio_silence", "target": "T1"}]
        yield lambda: run.brakes() and not run.train.speed
        assert (yield from ask(run, do="end", kind="radio_silence", target="T1")) == 200
        yield from state_when(run, lambda state: state["trains"][0]["brake"] and not state["bench"]["active"])
        assert not run.train.permitted
        assert (yield from ask(run, do="acknowledge", target="T1")) == 200
        yield lambda: run.train.speed > 0.5

    result = steer(meeting(tmp_path, calls=[["Birch"]]), script)
    assert [event["reason"] for event in result.select("emergency_brake")] == ["radio_silence"]
    done = [event["action"] for event in result.select("operator", by="operator")]
    assert [action for action in done if "_" in action] == ["begin_fault", "end_fault", "acknowledge_brake"]

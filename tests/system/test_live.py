"""Real processes on emulated devices. These wait on conditions; how fast things happen is the benchmarks' job."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bench.world.air import Frame
from bench.world.script import Fault
from railway.signals import Mode
from tests.kit import fault, line, write_scenario
from tests.live_kit import NIMBLE, SHORT, play

pytestmark = pytest.mark.live


def command(*arguments, mark):
    program = [sys.executable, "-m", "bench.cli", *map(str, arguments)]
    return subprocess.Popen(program, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(mark)})


def processes(mark):
    """Those whose command line names a file in the run's own temporary folder."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [text] if f"{mark}/branchline-" in (text := path.read_text(errors="replace")) else []
        except OSError:
            continue
    return found


@pytest.mark.verifies("ON-8", "WS-1", "LK-1")
@pytest.mark.long
def test_two_whole_runs_at_once(tmp_path):
    path = write_scenario(tmp_path, top={"duration": 90}, **NIMBLE)
    runs = [command("run", path, "--live", "--out", tmp_path / name, mark=tmp_path) for name in "ab"]
    for name, run in zip("ab", runs, strict=True):
        told = run.communicate(timeout=200)[0]
        assert run.returncode == 0, told
        for sentence in ("X1 is closed", "P1 is reverse", "X1 is open", "T1 arrives at Birch/2"):
            assert sentence in told
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert (summary["finished"], summary["emergency_brakes"]) == (True, 0)
    assert processes(tmp_path) == []
    assert not list(tmp_path.glob("branchline-*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.long
def test_no_process_outlives_the_bench(tmp_path, number):
    with command("run", write_scenario(tmp_path, **NIMBLE), "--live", "--out", tmp_path / "out", mark=tmp_path) as run:
        assert any("T1 leaves Alder" in text for text in run.stdout)
        assert len(processes(tmp_path)) == 5
        run.send_signal(number)
        told = run.communicate(timeout=30)[0]
    if number == signal.SIGKILL:
        deadline = time.monotonic() + 20
        while processes(tmp_path) and time.monotonic() < deadline:
            time.sleep(0.1)
    else:
        assert (run.returncode, told.split()[-1]) == (130, "INTERRUPTED")
        assert json.loads((tmp_path / "out/summary.json").read_text())["ok"] is False
    assert processes(tmp_path) == []


@pytest.mark.verifies("ON-1", "ON-2", "ON-13")
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("part", ["io", "A", "B", "all"])
@pytest.mark.sampled(5)
def test_the_brake_applies_and_stays_on_whichever_process_is_struck(tmp_path, part, number):
    def script(run):
        yield lambda: run.train.speed > 0.5
        pids = run.programs["T1"].pids
        strike = os.killpg if part == "all" else os.kill
        strike(pids.get(part, pids["io"]), number)
        yield lambda: not run.train.permitted
        braked = run.stage.vehicles["T1"].braked_at
        if number == signal.SIGSTOP and part in ("io", "all"):
            os.killpg(pids["io"], signal.SIGCONT)
        yield lambda: run.train.demand and run.train.demand.mode is Mode.TRIP
        assert (run.train.permitted, run.stage.vehicles["T1"].braked_at) == (False, braked)
        assert run.brakes() == ["restart" if number == signal.SIGKILL and part in ("io", "all") else "channel_fault"]

    play(tmp_path, script)


@pytest.mark.verifies("ON-1")
def test_channels_that_differ_stop_the_train(tmp_path):
    def script(run):
        yield run.brakes

    result = play(tmp_path, script, fault("channel_diverge", channel="B", when={"time": 1}))
    assert result.select("emergency_brake", reason="channel_fault", text="the two channels disagree")


@pytest.mark.verifies("ON-11", "ON-13", "WS-5")
@pytest.mark.long
def test_silence_and_power_cuts_are_recovered_from(tmp_path):
    def script(run):
        yield lambda: run.world.machines["P1"].indicated
        run.world.faults.add(Fault("radio_silence", "WX", lasts=4))
        yield run.brakes
        for node in ("WP", "T1"):
            run.world.faults.add(Fault("restart", node, lasts=1))
        yield lambda: run.world.finished

    result = play(tmp_path, script, acknowledge_after=1)
    assert result.select("emergency_brake", reason="radio_silence", peer="WX")
    assert len(result.select("command", object="P1")) == 1


@pytest.mark.verifies("WS-6")
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.sampled(2)
def test_a_struck_controller_s_crossing_closes_and_its_motor_stops(tmp_path, number):
    slow = line(west={"length": 130}, Alder={"at": [10, 50]}, P1={"throw_time": 60})
    slow["crossing"][0] |= {"track": "east", "at": 100, "close_time": 2, "controller": "WP"}

    def script(run):
        switch, crossing = run.world.machines["P1"], run.world.machines["X1"]
        yield lambda: switch.state == "moving" and crossing.state == "open"
        run.programs["WP"]._faults.append(Fault("restart", "WP"))  # keeps the bench from starting it again
        os.kill(run.programs["WP"].pids["io"], number)
        yield lambda: crossing.state == "closed"
        travel = switch.travel
        yield run.after(1)
        assert switch.wiring.drive_reverse in run.stage.waysides["WP"].board.coils  # the board itself never lets go
        assert switch.travel == travel < 1

    play(tmp_path, script, line=slow)


def test_random_bytes_on_every_wire_crash_nothing_and_move_nothing(tmp_path):
    chance = random.Random(1)

    def script(run):
        pids = {name: dict(program.pids) for name, program in run.programs.items()}
        for _ in range(16):
            run.stage.readers["T1"].device.inject(chance.randbytes(300))
            run.stage.vehicles["T1"].device.inject(chance.randbytes(100))
            for sender, receiver in [("T1", "WX"), ("T1", "WP"), ("WX", "T1")] * 20:
                run.stage.network.deliver(
                    Frame(sender, receiver, chance.randbytes(chance.choice([0, 1, 40, 90, 3000])))
                )
            yield lambda: True
        yield run.after(1)
        assert pids == {name: program.pids for name, program in run.programs.items()}
        assert run.train.place == 45

    result = play(tmp_path, script, depart=80)
    assert not result.select("object") + result.select("tag") + result.select("link") + result.select("driver")


@pytest.mark.parametrize("device", ["tag reader", "vehicle", "brake permit"])
@pytest.mark.sampled(3)
def test_an_unplugged_device_brakes_the_train_and_is_named(tmp_path, device):
    def script(run):
        reader, vehicle = run.stage.readers["T1"].device, run.stage.vehicles["T1"].device
        wire = reader.line if device == "tag reader" else vehicle.adapters["io" if device == "vehicle" else "B"].line
        yield lambda: run.train.speed > 0.5
        wire.unplug()
        yield lambda: run.brakes() and not run.train.permitted
        wire.plug_in()
        yield lambda: run.train.permitted

    result = play(tmp_path, script, acknowledge_after=0)
    assert device in result.select("emergency_brake", reason="device_fault")[0]["text"]


def test_a_line_whose_tags_have_free_form_ids(tmp_path):
    tags = [{"id": f"Mast {n} \u00e4", "track": "west", "at": place} for n, place in enumerate((52, 90))]

    def script(run):
        yield lambda: run.train.demand.mode is Mode.FULL_SUPERVISION

    assert play(tmp_path, script, line=SHORT | {"tag": tags}).select("tag")[0]["id"] == "Mast 0 \u00e4"

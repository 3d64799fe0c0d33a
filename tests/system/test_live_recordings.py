"""What the real programs record, through faults, is what the logic does again."""

import shutil
from pathlib import Path

import pytest

from bench.replay.recording import open_recording
from bench.world.script import Fault
from tests.kit import write_scenario
from tests.live_kit import NIMBLE, steer
from tests.recorder_kit import run_replay

pytestmark = [pytest.mark.live, pytest.mark.verifies("ON-16")]


def restarts(run):
    return sum(event.get("text") == "the controller has restarted" for event in run.log.events)


@pytest.mark.long
def test_a_run_with_silence_a_crash_and_a_power_cut_replays_identically(tmp_path):
    kept = tmp_path / "kept"

    def script(run):
        program = run.programs["T1"]
        config = next(part for part in program._command if part.endswith(".toml"))
        folder = Path(config).parent
        yield lambda: any(event["event"] == "command" for event in run.log.events)
        # This makes it start a segment, and so take a checkpoint, with its sessions running.
        next(folder.glob("*-T1.state/recorder")).rename(tmp_path / "moved")
        yield lambda: any(event.get("text") == "recorder: working again" for event in run.log.events)
        yield lambda: run.world.machines["P1"].indicated
        run.world.faults.add(Fault("radio_silence", "WX", lasts=4))
        yield run.brakes
        run.world.faults.add(Fault("channel_crash", "T1", lasts=0.5, channel="B"))
        yield lambda: restarts(run) == 1
        yield run.after(1.5)
        run.world.faults.add(Fault("restart", "T1", lasts=0.2))
        yield lambda: restarts(run) == 2
        for name in ("T1", "WP"):
            run.programs[name].stop()
            shutil.copytree(next(folder.glob(f"*-{name}.state/recorder")), kept / name)
        shutil.copy(next(folder.glob("*-T1.keys.toml")), kept / "keys.toml")

    result = steer(write_scenario(tmp_path, top={"duration": 40}, **NIMBLE), script)
    replayed = run_replay(kept / "T1", "--keys", kept / "keys.toml")
    assert (replayed.exit_code, replayed.output.splitlines()[-1].split()[0]) == (0, "IDENTICAL:"), replayed.output
    for text in ("The last frame from WX arrived", "channel_fault: channel B has died", "its power", "GAP"):
        assert text in replayed.output
    runs = open_recording(kept / "T1")
    brakes = [event["reason"] for run in runs for _, event in run.events() if event["event"] == "emergency_brake"]
    assert brakes == ["radio_silence", "channel_fault", "restart", "restart"]
    assert all(cycle.sight for run in runs for cycle in run.cycles() if cycle.demand)
    assert len([event for event in result.select("alarm") if "cannot record" in event["text"]]) == 1
    assert "IDENTICAL" in run_replay(tmp_path / "moved", "--keys", kept / "keys.toml").output

    wayside = run_replay(kept / "WP")
    assert wayside.exit_code == 0
    for text in ("WP has started", "link to T1 is up", "P1 is locked reverse for T1", "coils ["):
        assert text in wayside.output

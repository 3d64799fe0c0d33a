"""Live runs on each kind of emulated device, and the apps' service hooks."""

import os
import select
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from bench import run_scenario
from bench.cli import DEMO
from railway.signals import Mode
from tests.live_kit import play, steer

pytestmark = pytest.mark.live
H0 = DEMO.with_name("h0.toml")


def board_command(run, node, *options):
    """The node's own command line, with other options. Not waited for: its devices run in our loop."""
    program = run.programs[node]
    return subprocess.Popen([*program._command[:-2], *options], env=program._environment, stdout=subprocess.DEVNULL)


def spoil_the_other_files(program):
    """A stop hook must need nothing but the device's own table."""
    config = Path(program._command[-3])
    config.with_name("line.toml").write_text("no longer a line")
    shutil.rmtree(state := config.with_suffix(".state"))
    state.write_text("no longer a folder")


@pytest.mark.long
def test_three_laps_of_the_h0_oval():
    result = run_scenario(H0, live=True)
    assert (result.ok, result.finished) == (True, True), (result.unmet, result.select("emergency_brake"))
    assert [event["stop"] for event in result.select("arrived")] == ["Top/2", "Top/1", "Top/2", "Halt"]


@pytest.mark.verifies("ON-2")
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize(
    ("part", "vehicle"),
    [("io", "dcc-ex"), ("io", "dcc-ex-serial"), ("A", "dcc-ex"), ("B", "dcc-ex-serial"), ("WX", "dcc-ex")],
)
@pytest.mark.sampled(5)
def test_the_locomotive_stops_when_any_one_process_is_struck(tmp_path, part, vehicle, number):
    def script(run):
        yield lambda: run.train.speed > 1
        program = run.programs["WX" if part == "WX" else "T1"]
        program.tend = lambda restart: None  # nothing may come back and stop it instead
        os.kill(program.pids.get(part, program.pids["io"]), number)
        yield lambda: not run.train.permitted
        place = run.train.place
        yield run.after(1)
        assert (run.train.speed, run.train.permitted) == (0, False)
        assert run.train.place - place < 0.1

    play(tmp_path, script, rig={"T1": {"vehicle": vehicle}})


@pytest.mark.long
def test_the_stop_hook_stops_a_locomotive_that_all_three_processes_left_running(tmp_path):
    def script(run):
        yield lambda: run.train.speed > 1
        program, refused = run.programs["T1"], board_command(run, "T1", "--make-safe")
        yield lambda: refused.poll() is not None
        assert (refused.returncode, run.brakes()) == (2, [])
        program.tend = lambda restart: None
        os.killpg(program.pids["io"], signal.SIGSTOP)
        os.killpg(program.pids["io"], signal.SIGKILL)
        yield run.after(1)
        assert run.train.speed > 1
        spoil_the_other_files(program)
        hook = board_command(run, "T1", "--make-safe")
        yield lambda: hook.poll() is not None
        assert (hook.returncode, run.train.speed) == (0, 0)

    play(tmp_path, script, rig={"T1": {"vehicle": "dcc-ex"}})


@pytest.mark.verifies("WS-6")
@pytest.mark.parametrize("relays", ["modbus-rtu", "gpio"])
@pytest.mark.long
def test_the_stop_hook_switches_off_the_coils_of_a_killed_controller(tmp_path, relays):
    def script(run):
        program, board = run.programs["WX"], run.stage.waysides["WX"].board
        refused = board_command(run, "WX", "--make-safe")
        yield lambda: refused.poll() is not None
        program.tend = lambda restart: None
        os.kill(program.pids["io"], signal.SIGKILL)
        yield run.after(0.5)
        assert (refused.returncode, len(board.coils) >= 2) == (2, True)
        spoil_the_other_files(program)
        hook = board_command(run, "WX", "--make-safe")
        yield lambda: hook.poll() is not None
        assert (hook.returncode, board.coils) == (0, set())

    play(tmp_path, script, rig={"WX": {"relays": relays}}, depart=80)


@pytest.mark.verifies("ON-13")
def test_a_person_acknowledges_a_model_from_the_command_line(tmp_path):
    def script(run):
        yield lambda: run.train.speed > 1
        os.kill(run.programs["T1"].pids["A"], signal.SIGKILL)
        yield lambda: run.train.demand and run.train.demand.mode is Mode.TRIP
        while run.train.demand.mode is Mode.TRIP:
            assert not run.train.speed
            press = board_command(run, "T1", "--press", "acknowledge")
            yield lambda press=press: press.poll() == 0
            yield run.after(0.5)
        yield lambda: run.train.speed > 1
        press = board_command(run, "T1", "--press", "stop")
        yield lambda: press.poll() == 0 and run.brakes()[-1] == "stop_button" and not run.train.speed

    play(tmp_path, script, rig={"T1": {"vehicle": "dcc-ex"}})


@pytest.mark.verifies("ON-13")
@pytest.mark.long
def test_a_restart_leaves_track_power_off_until_a_person_acknowledges(tmp_path):
    def script(run):
        station = run.stage.vehicles["T1"].device
        yield lambda: run.train.speed > 1
        with socket.create_connection(station.url.removeprefix("socket://").split(":")) as throttle:
            throttle.sendall(b"<0>")
            yield run.brakes
        old = run.programs["T1"].pids["io"]
        os.killpg(old, signal.SIGKILL)
        yield lambda: run.programs["T1"].pids.get("io", old) != old
        yield run.after(2)
        assert not station.power
        press = board_command(run, "T1", "--press", "acknowledge")
        yield lambda: press.poll() == 0 and station.power

    play(tmp_path, script, rig={"T1": {"vehicle": "dcc-ex"}})


RIGS = {
    "gpiod": {"T1": {"vehicle": "gpio", "reader": "parallax"}, "WP": {"relays": "gpio", "motor": "stall"}},
    "RPi.GPIO": {"T1": {"vehicle": "rpi-gpio", "reader": "olimex-125"}, "WX": {"relays": "rpi-gpio"}},
    "under the track": {
        "T1": {"vehicle": "dcc-ex-serial", "reader": "merg", "trackside": True},
        "WP": {"relays": "modbus-rtu", "motor": "bipolar", "assumed": ["P1", "P2"]},
        "WX": {"relays": "r421a08"},
    },
}


@pytest.mark.parametrize("rig", RIGS.values(), ids=RIGS)
@pytest.mark.long
def test_a_journey_on_other_devices(tmp_path, rig):
    def script(run):
        yield lambda: run.world.finished or run.brakes()

    result = play(tmp_path, script, rig=rig)
    assert result.finished, result.select("emergency_brake") + result.select("alarm")
    assert result.select("emergency_brake") + result.select("tag_missed") == []


@pytest.mark.long
def test_a_step_of_the_wall_clock_upsets_nothing(tmp_path, monkeypatch):
    (tmp_path / "clock").mkdir()
    (tmp_path / "clock/sitecustomize.py").write_text(
        "import time\n"
        "real = time.time\n"
        "time.time = lambda: real() + 7200 * (int(time.monotonic() * 3) % 3 - 1)\n"
        "time.time_ns = lambda: int(time.time() * 1e9)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "clock"))

    def script(run):
        assert subprocess.check_output([sys.executable, "-c", "import time; print(time.time)"]).count(b"lambda")
        yield lambda: run.train.place > 100 or run.brakes()

    assert not play(tmp_path, script, rig={"WX": {"relays": "modbus-rtu"}}).select("emergency_brake")


@pytest.mark.parametrize(("node", "part"), [("Loco", "io"), ("Loco", "A"), ("Layout", "io")])
@pytest.mark.long
def test_systemd_hears_ready_and_watchdog_until_the_cycle_stalls(tmp_path, monkeypatch, node, part):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        manager.bind("")  # a free abstract name
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + manager.getsockname()[1:].decode())
        heard = {}

        def told(pid):
            while select.select([manager], [], [], 0)[0]:
                data, ((_, _, sender),), _, _ = manager.recvmsg(200, 64)
                heard.setdefault(int.from_bytes(sender[:4], sys.byteorder), []).extend(data.split())
            return heard.get(pid, [])

        def script(run):
            program = run.programs[node]
            program.tend, pid = lambda restart: None, program.pids["io"]
            yield lambda: told(pid).count(b"WATCHDOG=1") >= 4
            assert (told(pid)[0], told(pid).count(b"READY=1")) == (b"READY=1", 1)
            os.kill(program.pids[part], signal.SIGSTOP)
            yield run.after(0.75)
            count = told(pid).count(b"WATCHDOG=1")
            yield run.after(1.5)
            assert told(pid).count(b"WATCHDOG=1") == count

        steer(H0, script)

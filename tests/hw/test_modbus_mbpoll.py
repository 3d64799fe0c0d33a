"""A client that shares no code with ours, so that the driver and the emulation cannot agree on a mistake."""

import re
import secrets
import shutil
import socket
import subprocess
import tomllib
from pathlib import Path

import msgspec
import pytest
import tomli_w

from bench.devices.relay_board import EmulatedRelayBoard
from hw.drivers import BoardSettings, open_board

pytestmark = [pytest.mark.live, pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs Debian's package mbpoll")]
EXAMPLES = Path(__file__).parents[2] / "firmware_cfg"
HOST = "127.0.0.1"
COIL, INPUT, REGISTER = 0, 1, 4


class Wire:
    def __init__(self, rig, mode, board="coils"):
        self._rig = rig
        if mode == "tcp":
            self.device = rig.device(EmulatedRelayBoard.start, HOST, 12, 12, board)
            self.table = {"driver": "modbus-tcp", "host": HOST, "port": self.device.port, "board": board}
            self._target = ["-m", "tcp", "-p", self.device.port, HOST]
        else:
            self.device = rig.device(EmulatedRelayBoard.serial, 12, 12, board)
            self.table = {"driver": "modbus-rtu", "port": self.device.path, "board": board}
            self._target = ["-m", "rtu", "-b", 9600, "-P", "none", self.device.path]

    def read(self, kind, first, count):
        values = dict(re.findall(r"\[(\d+)\]:\s+(\d+)", self._mbpoll(kind, first, "-c", count, *self._target)))
        assert len(values) == count
        return {int(number) for number, value in values.items() if value == "1"}

    def write(self, kind, first, *values):
        self._mbpoll(kind, first, *self._target, *values)

    def _mbpoll(self, kind, first, *rest):
        command = map(str, ["mbpoll", "-1", "-0", "-o", 5, "-t", kind, "-r", first, *rest])
        with subprocess.Popen(list(command), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as client:
            self._rig.until(lambda: client.poll() is not None)
            output = client.stdout.read()
        assert client.returncode == 0, output
        return output

    def set_by_driver(self, coils):
        """The master is then killed, as it were: a serial line has room for only one."""
        ours = {0, 1, 2, 11}
        board = self._rig.driver(open_board(msgspec.convert(self.table, BoardSettings), ours, set()))
        board.write(coils)
        self._rig.until(lambda: self.device.coils & ours == coils)
        self.device.ignores_writes = True
        self._rig.close_served(board)
        self.device.ignores_writes = False
        self._rig.run(0.05)


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
def test_it_reads_and_writes_a_coil_board_and_sees_what_the_driver_set(rig, mode):
    wire = Wire(rig, mode)
    wire.device.inputs = {0, 9}
    assert wire.read(INPUT, 0, 12) == {0, 9}
    wire.write(COIL, 3, 1)
    wire.write(COIL, 7, 1, 0, 1)
    assert wire.device.coils == {3, 7, 9}
    wire.set_by_driver({0, 2, 11})
    assert wire.read(COIL, 0, 12) == {0, 2, 3, 7, 9, 11}


def test_it_reads_and_writes_a_register_board_and_sees_what_the_driver_set(rig):
    wire = Wire(rig, "rtu", "r421a08")
    wire.write(REGISTER, 1, 0x0100)
    assert wire.device.coils == {0}
    wire.set_by_driver({1})
    assert (wire.read(REGISTER, 1, 1), wire.read(REGISTER, 2, 1)) == (set(), {2})


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
def test_it_sees_what_a_wayside_process_set(rig, tmp_path, mode):
    wire = Wire(rig, mode)
    config = tomllib.loads((EXAMPLES / "wayside.toml").read_text())
    (switch,), (crossing,) = config["switch"], config["crossing"]
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        radio = {"address": HOST, "broadcast": "127.255.255.255", "port": probe.getsockname()[1]}
    config |= {"line": str(EXAMPLES / config["line"]), "state": str(tmp_path), "radio": radio, "relays": wire.table}
    keys = tmp_path / config["keys"]
    keys.write_text(tomli_w.dumps({"format": 1, "node": "W1", "keys": {"T1": secrets.token_hex(32)}}))
    keys.chmod(0o600)
    (tmp_path / "wayside.toml").write_text(tomli_w.dumps(config))
    wire.device.inputs = {switch["detect_normal"], crossing["detect_open"]}
    heartbeat, road_open = config["wayside"]["heartbeat"], {crossing["road_clear"], crossing["hold_up"]}

    wayside = rig.child("from wayside.cli import main; main()", tmp_path / "wayside.toml")
    rig.until(lambda: wire.device.coils >= road_open and wire.device.rises[heartbeat])
    if mode == "tcp":  # a second master may meddle, and is overruled
        wire.write(COIL, switch["drive_reverse"], 1)
        rig.until(lambda: wire.device.rises[switch["drive_reverse"]] and wire.device.coils <= road_open)
    else:  # the board holds its coils, and the line is free
        wayside.kill()
        wayside.wait()
        rig.run(0.1)
    assert wire.read(COIL, 0, 12) - {heartbeat} == road_open

"""A railway on loopback and pseudo-terminals, and a staged system, for the doctor's tests."""

import asyncio
import inspect
import os
import secrets
import socket
import threading
import time

import click
import pytest
import tomli_w
from click.testing import CliRunner

from bench.devices.relay_board import EmulatedRelayBoard
from bench.doctor.cli import doctor
from hw.store import RecordStore
from wayside.logic.locks import encode_locks

TRAIN, WAYSIDE = "127.0.0.2", "127.0.0.3"
TAGS = ["04171F04FE", "020047C8C3", "0F0184F07A"]
BARE_LINE = """\
# The test line.
format = 1

[[track]]
id = "coast"   # by the sea
nodes = ["Quay", "P1"]
length = 400
speed = 40

[[track]]
id = "main"
nodes = ["P1", "MainEnd"]
length = 200
speed = 40

[[track]]
id = "bay"
nodes = ["P1", "BayEnd"]
length = 200
speed = 30

[[switch]]
id = "P1"
tip = "coast"
normal = "main"
reverse = "bay"
controller = "W1"
throw_time = 0.5

[[crossing]]
id = "X1"
track = "coast"
at = 300
controller = "W1"
close_time = 0.9

[[stop]]
id = "Harbour"
track = "coast"
at = [30, 130]

[[stop]]
id = "Upton"
track = "main"
at = [80, 180]
"""
LINE = BARE_LINE + "".join(
    f'\n[[tag]]\nid   = "{tag}"  # under sleeper {n}\ntrack = "{track}"\nat = {at}\n'
    for n, (tag, track, at) in enumerate(zip(TAGS, ("coast", "coast", "main"), (150, 350, 100), strict=True))
)
SWITCH = {"id": "P1", "drive_normal": 4, "drive_reverse": 5, "detect_normal": 20, "detect_reverse": 21}
CROSSING = {"id": "X1", "road_clear": 6, "hold_up": 7, "detect_open": 22, "detect_closed": 23}
HEARTBEAT = 16
AT_REST = {20, 23}


class Site:
    """The emulations run in a thread, since the doctor has the main one."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.root, self.monkeypatch = folder, folder / "root", monkeypatch
        self.root.mkdir()
        self.key, self.line = secrets.token_hex(32), folder / "line.toml"
        self.line.write_text(LINE)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((TRAIN, 0))
            self.port = probe.getsockname()[1]
        self.loop, self.devices, self.errors = asyncio.new_event_loop(), [], []
        self.loop.set_exception_handler(lambda loop, context: self.errors.append(context))
        self.thread = threading.Thread(target=self.loop.run_forever)
        self.thread.start()

    def call(self, function, *args, **keys):
        async def run():
            result = function(*args, **keys)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self.loop).result(10)

    def device(self, make, *args, **keys):
        self.devices.append(self.call(make, *args, **keys))
        return self.devices[-1]

    def every(self, period, action):
        def tick():
            if self.devices:
                action()
                self.loop.call_later(period, tick)

        self.loop.call_soon_threadsafe(tick)

    def stage(self, name, text="", mode=0o644):
        path = self.root / name.lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(mode)
        return path

    def shorten(self, **times):
        """`module__NAME=seconds`, for a wait that is meant to run out."""
        for name, seconds in times.items():
            self.monkeypatch.setattr("bench.doctor." + name.replace("__", ".", 1), seconds)

    def relays(self):
        board = self.device(EmulatedRelayBoard.start, WAYSIDE, 24, 24)
        board.inputs = set(AT_REST)
        return board, {"driver": "modbus-tcp", "host": WAYSIDE, "port": board.port}

    def wayside(self, relays=None, keys=None, **tables):
        """Without `relays`, the board is on a port that does not exist."""
        tables = {
            "wayside": {"id": "W1", "heartbeat": HEARTBEAT},
            "relays": relays or {"driver": "modbus-rtu", "port": str(self.folder / "absent")},
            "switch": [SWITCH],
            "crossing": [CROSSING],
        } | tables
        return self._write("W1", WAYSIDE, {"T1": self.key} if keys is None else keys, tables)

    def train(self, **tables):
        tables = {
            "onboard": {"id": "T1"},
            "journey": {"start": "Harbour", "calls": ["Upton"]},
            "reader": {"port": str(self.folder / "absent")},
            "vehicle": {"driver": "can", "interface": "socketcan", "channel": "branchtest0"},
            "odometry": {"metres_per_pulse": 0.01, "accelerometer": False},
        } | tables
        return self._write("T1", TRAIN, {"W1": self.key}, tables)

    def store_locks(self, *locks):
        store = RecordStore(self.folder / "W1" / "locks.state")
        store.save(1, encode_locks(list(locks)))
        store.close()

    def doctor(self, config, *options, wait=0.1, answer=None, on_line=lambda line: None):
        echo = click.echo

        def overhear(message="", **keys):
            echo(message, **keys)
            on_line(message)

        with self.monkeypatch.context() as patch:
            patch.setattr(click, "echo", overhear)
            arguments = [str(config), "--root", str(self.root), "--wait", str(wait), *options]
            result = CliRunner().invoke(doctor, arguments, input=answer, catch_exceptions=False)
        return Report(result.exit_code, result.output)

    def close(self):
        devices, self.devices = self.devices, []
        for device in devices:
            self.call(device.close)
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()

    def _write(self, name, address, keys, tables):
        key_file, path = self.folder / f"{name}.keys.toml", self.folder / f"{name}.toml"
        key_file.write_text(tomli_w.dumps({"format": 1, "node": name, "keys": keys}))
        key_file.chmod(0o600)
        radio = {"address": address, "broadcast": "127.255.255.255", "port": self.port} | tables.pop("radio", {})
        top = {"format": 1, "line": "line.toml", "keys": key_file.name, "state": name, "radio": radio}
        path.write_text(tomli_w.dumps({key: value for key, value in (top | tables).items() if value is not None}))
        return path


class Report:
    def __init__(self, status, text):
        self.status, self.text = status, text
        self.lines = text.replace("\n         mend:", " mend:").splitlines()

    def find(self, level, *words):
        return [line for line in self.lines if line.startswith(level) and all(word in line for word in words)]

    def has(self, level, *words):
        assert self.find(level, *words), self.text
        if level == "failed":
            assert self.status == 1
            assert all(" mend: " in line for line in self.find("failed")), self.text

    def lacks(self, level, *words):
        assert not self.find(level, *words), self.text


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def as_root():
    return pytest.mark.skipif(os.geteuid() != 0, reason="only root judges another user's rights")


@pytest.fixture(name="site")
def site_fixture(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    yield site
    site.close()
    assert site.errors == []

"""The `[ato]` table, and the input/output process beside an ATO process that misbehaves."""

import os
import pickle
import secrets
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w

from bench.live.vehicle_rigs import _PINS
from onboard import devices
from onboard.ato import child
from onboard.ato.guard import Hands
from onboard.ato.host import AtoHost
from onboard.ato.unit import unit_plan
from onboard.config import load_config
from onboard.dmi.train_end import DriverInput
from onboard.vital.core import Core
from onboard.vital.cycle import Inputs
from railway import InputError
from railway.signals import CYCLE
from tests.ato_board_kit import ATO_TABLE, add_unit_key
from tests.onboard.test_devices import Cab
from tests.onboard.test_entered_data import configure

pytestmark = pytest.mark.verifies("AT-1")
KEY = secrets.token_bytes(32)


def with_ato(folder, ato=ATO_TABLE, more=None, **tables):
    path = configure(folder, **tables).path
    add_unit_key(folder / "keys.toml", KEY)
    path.write_text(path.read_text() + tomli_w.dumps({"ato": ato} | (more or {})))
    return load_config(path)


@pytest.mark.verifies("AT-4")
def test_the_ato_and_the_vital_logic_have_none_of_each_others_keys(tmp_path):
    config = with_ato(tmp_path)
    given = pickle.dumps(unit_plan(config.ato, config.plan, False))
    assert (KEY in given, sorted(config.plan.keys)) == (True, ["WP", "WX"])
    assert not any(key in given for key in config.plan.keys.values())


def test_a_table_that_cannot_work_is_explained(tmp_path):
    unit = ATO_TABLE["units"][0]
    gpio = {"vehicle": {"driver": "gpio", **_PINS}, "odometry": {"metres_per_pulse": 0.01, "accelerometer": False}}
    for keys, cause in (
        (gpio, "a gpio vehicle has no output for traction"),
        ({"more": {"driving": {"dwell": 3}}}, r"put `unattended` and `depart` in \[ato\]"),
        ({"ato": ATO_TABLE | {"units": [unit | {"name": "WX"}]}}, "is a peer of the vital logic"),
        ({"ato": ATO_TABLE | {"units": [unit | {"name": "U2"}]}}, 'no key for "U2"'),
        ({"ato": ATO_TABLE | {"jerk": 0}}, "jerk"),
    ):
        with pytest.raises(InputError, match=cause):
            with_ato(tmp_path, **keys)


class Cycles:
    """The guard's clock is ours, so that nothing depends on how fast this machine is."""

    def __init__(self, config):
        self.host, self.core = AtoHost(config.ato, config.plan, True), Core(config.plan, bytes(32), None, False)
        self.now, self.events, self.wish = 0.0, [], None

    def step(self, seconds=0.0):
        self.now += seconds
        self.wish = self.host.step(self.now, Hands(), self.events)
        inputs = Inputs(self.now, None, [], [], 0)
        self.host.show(inputs, self.core.step(inputs), self.core.view())

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, self.events
            time.sleep(0.01)
            self.step()

    @property
    def pids(self):
        return [event["pid"] for event in self.events if event["event"] == "ato_started"]

    def close(self):
        self.host.close()


def playing(monkeypatch, code):
    preamble = "import socket, sys, time; io = socket.socket(fileno=int(sys.argv[1]))\n"
    monkeypatch.setattr(child, "COMMAND", [sys.executable, "-S", "-c", preamble + code])


@pytest.mark.live
@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("while True: io.send(b'x' * 100_000)", "it sent nonsense"),
        ("io.send(b''); time.sleep(99)", "its process has died"),
        ("sys.exit(1)", "its process has died"),
        (None, "its process cannot be started"),
    ],
)
def test_a_process_that_misbehaves_has_failed_and_is_ended(tmp_path, monkeypatch, code, cause):
    playing(monkeypatch, code or "")
    if code is None:
        monkeypatch.setattr(child, "COMMAND", [str(tmp_path / "absent")])
    with closing(Cycles(with_ato(tmp_path))) as cycles:
        cycles.until(lambda: cycles.wish and cycles.wish.state == "failed")
        assert cause in cycles.wish.hold
        cycles.until(lambda: not any(Path(f"/proc/{pid}").exists() for pid in cycles.pids))


@pytest.mark.live
def test_a_process_that_reads_nothing_holds_up_no_cycle(tmp_path, monkeypatch):
    playing(monkeypatch, "time.sleep(999)")
    with closing(Cycles(with_ato(tmp_path))) as cycles:
        cycles.until(lambda: cycles.pids)
        assert os.getpriority(os.PRIO_PROCESS, cycles.pids[0]) == min(19, os.getpriority(os.PRIO_PROCESS, 0) + 5)
        for _ in range(1100):
            cycles.step(CYCLE)
        assert not cycles.host._child.send(b"more"), "the socket must be full for this test to mean anything"
        assert (cycles.wish.state, cycles.wish.lever) == ("off", -1)
    assert not Path(f"/proc/{cycles.pids[0]}").exists()


@pytest.mark.live
@pytest.mark.verifies("AT-6")
def test_an_order_in_a_processs_last_words_is_kept(tmp_path, monkeypatch):
    answer = b"\x93\xc0\xc3\x95\x00\x00\x00\xa5ready\xa5flood"
    playing(monkeypatch, f"import select; select.select([io], [], []); io.send({answer!r})")
    with closing(Cycles(with_ato(tmp_path))) as cycles:
        cycles.step()
        time.sleep(1)  # for it to die with a sight unread, which resets the socket
        cycles.until(lambda: cycles.wish.state == "failed")
        assert cycles.wish.order == "flood"


@pytest.mark.live
def test_each_boot_has_a_new_ato_and_the_displays_lever_reaches_the_vehicle(tmp_path, monkeypatch):
    def boot_until_ready():
        cab.boot()
        deadline = time.monotonic() + 50
        while cab.run(CYCLE).devices.ato != "ready":
            assert time.monotonic() < deadline, cab.said
            time.sleep(CYCLE)
        return cab.devices._ato._child.pid

    with ExitStack() as stack:
        cab = Cab(with_ato(tmp_path, ATO_TABLE | {"unattended": True}), stack, monkeypatch)
        monkeypatch.setattr(devices, "time", SimpleNamespace(monotonic=lambda: cab.now))
        vehicle = cab.devices.vehicle
        vehicle.handle_used.return_value = False
        first = boot_until_ready()
        assert (cab.devices.hold(), cab.devices.display.show.call_args.args[-1]) == (None, "ready")
        assert boot_until_ready() != first
        assert not Path(f"/proc/{first}").exists()
        assert ("press Start" in cab.devices.hold(), vehicle.request.call_args.args) == (True, (-1,))
        cab.given = DriverInput(0, None, 0.25)
        assert (cab.run(CYCLE).devices.ato, vehicle.request.call_args.args) == ("off", (0.25,))


def test_the_plan_is_pickled_by_the_thread_that_may_change_it(monkeypatch):
    threads = []

    class Plan:
        def __reduce__(self):
            threads.append(threading.current_thread())
            return int, ()

    monkeypatch.setattr(child, "COMMAND", [sys.executable, "-c", ""])
    child.Child(Plan()).close()
    assert threads == [threading.current_thread()]

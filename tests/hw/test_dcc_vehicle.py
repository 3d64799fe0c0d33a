import os
import signal
import socket
import time
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
from msgspec.structs import replace as changed

from bench.devices.dcc_ex import EmulatedDccEx
from hw.dcc_permit import DccPermit
from hw.dcc_vehicle import METRES_PER_PULSE, DccVehicle, stop_locomotive
from hw.settings.dcc import DccVehicleSettings
from hw.speed_table import SpeedTable
from railway.signals import FAILED, PERMIT_TIMEOUT, Mode, VehicleDemand
from railway.stock import RAILCAR

pytestmark = pytest.mark.live
either_way = pytest.mark.parametrize("way", ["url", "path"])

CAB = 3
TABLE = SpeedTable(((100, 25.0),), 0.1)
GO = VehicleDemand(False, False, Mode.FULL_SUPERVISION, False, 25.0, 0.0, 0.0, False)
NIMBLE = replace(RAILCAR, mass=1000.0, service_braking=100.0)


class Bench:
    """A station, and a control cycle that runs while the test waits."""

    def __init__(self, rig):
        self.rig, self.demand = rig, FAILED
        self.station = rig.device(lambda: EmulatedDccEx.start("127.0.0.1", boot_time=0.1))

    def settings(self, way="url", **more):
        return DccVehicleSettings(port=getattr(self.station, way), cab=CAB, speeds="unused", **more)

    def open(self, way="url", stock=NIMBLE, **more):
        self.vehicle = self.rig.driver(DccVehicle(self.settings(way, **more), TABLE, stock))
        self.rig.until(lambda: self.vehicle.fault is None)

    def cycle(self):
        self.vehicle.write(self.demand)

    def until(self, condition):
        self.rig.until(condition, self.cycle)

    def go(self, speed=10.0):
        self.demand = FAILED
        self.cycle()
        self.until(lambda: self.braked)
        self.demand = GO
        self.vehicle.drive(speed)
        self.until(lambda: self.step == TABLE.step(speed) and not self.braked)

    def assert_held(self):
        self.until(lambda: self.braked and self.station.stopped(CAB))
        self.station.commands.clear()
        self.rig.run(0.1, self.cycle)
        assert self.braked
        assert not self.steps_sent()

    def steps_sent(self):
        throttles = [command.split() for command in self.station.commands if command.startswith(f"<t {CAB} ")]
        return [int(words[2]) for words in throttles if words[2] != "-1"]

    def readings(self, count):
        seen, old = [], self.vehicle.read()
        while len(seen) < count:
            self.until(lambda last=seen[-1] if seen else old: self.vehicle.read().at > last.at)
            seen.append(self.vehicle.read())
        return seen

    def measured_speed(self):
        _, _, first, *_, last = self.readings(8)
        return (last.pulses - first.pulses) * METRES_PER_PULSE / (last.clock - first.clock)

    @property
    def step(self):
        return self.station.throttle(CAB)[0]

    @property
    def braked(self):
        return self.vehicle.read().brake_applied


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr("hw.dcc_link.POLL", 0.02)
    monkeypatch.setattr("hw.dcc_link._MOST_UNANSWERED", 75)
    monkeypatch.setattr("hw.dcc_link._RETRY", 0.05)


@pytest.fixture
def bench(rig):
    bench = Bench(rig)
    yield bench
    assert not any(command.startswith("<!") for command in bench.station.commands)


@either_way
def test_it_stops_a_locomotive_before_it_gives_power_then_drives_it_and_stops_it_on_closing(bench, way):
    bench.station.hand_throttle("<t 3 90 1>")
    bench.open(way)
    commands = list(bench.station.commands)
    assert commands.index("<t 3 -1 1>") < commands.index("<1 MAIN>")
    assert (bench.braked, bench.step, bench.station.disturbed_boots) == (True, 0, 0)
    bench.go()
    assert bench.steps_sent()[0] == 0
    assert bench.measured_speed() == pytest.approx(10, rel=0.05)
    bench.rig.close_served(bench.vehicle)
    assert bench.station.stopped(CAB)
    assert "closed" in bench.vehicle.fault


def test_the_step_follows_the_stock_s_rates(bench, monkeypatch):
    bench.open(stock=replace(RAILCAR, mass=1.0, rotation=1.0, effort=((0.0, 4.0),), service_braking=2.0))
    bench.go(0)
    now = time.monotonic()

    class Clock:
        monotonic = staticmethod(lambda: now)

    def after(seconds, demand):
        nonlocal now
        for _ in range(round(seconds / 0.05)):
            now += 0.05
            bench.vehicle.write(demand)
        bench.rig.run(0.03)
        return bench.step

    monkeypatch.setattr("hw.dcc_vehicle.time", Clock)
    after(0.05, GO)
    bench.vehicle.drive(10.1)
    assert after(1, GO) in (15, 16)
    assert after(1, changed(GO, traction_cut=True)) in (15, 16)
    assert after(1, changed(GO, service_brake=True)) in (7, 8)
    assert after(3, GO) == 40
    bench.vehicle.drive(5.1)
    assert after(1, changed(GO, traction_cut=True)) == 32
    assert after(1, changed(GO, end_b_leads=True)) == 24
    assert bench.station.throttle(CAB)[1]


@pytest.mark.parametrize("reversed_", [False, True])
def test_pulses_fall_while_end_b_leads(bench, reversed_):
    bench.open(reversed=reversed_)
    bench.go()
    assert bench.station.throttle(CAB) == (40, not reversed_)
    bench.demand = changed(GO, end_b_leads=True)
    bench.until(lambda: bench.station.throttle(CAB) == (40, reversed_))
    assert bench.measured_speed() == pytest.approx(-10, rel=0.05)


def test_the_brake_reads_as_applied_only_once_the_station_confirms_and_a_lost_stop_is_repeated(bench):
    bench.open()
    bench.go()
    bench.station.silent, bench.demand = True, FAILED
    bench.rig.run(0.05, bench.cycle)
    last = bench.vehicle.read()
    bench.rig.run(0.2, bench.cycle)
    assert bench.vehicle.read() == last
    assert not last.brake_applied
    bench.station.silent = False
    bench.until(lambda: bench.braked)
    assert bench.station.stopped(CAB)


def test_odometry_follows_another_throttle(bench):
    bench.open()
    bench.go()
    bench.demand = changed(GO, traction_cut=True)
    bench.station.hand_throttle("<t 3 20 1><t 4 99 1>")
    assert bench.measured_speed() == pytest.approx(5, rel=0.05)


def test_another_throttle_cannot_undo_our_stop(bench):
    bench.open()
    bench.station.hand_throttle("<t 3 20 1>")
    bench.until(lambda: bench.station.stopped(CAB))


@pytest.mark.parametrize("stop", ["<!>", "<t 3 -1 0>", "<t 3 0 1>", "<!><t 3 40 1>", "<0><1>"])
def test_somebody_else_s_stop_holds_until_an_emergency_demand_has_come_and_gone(bench, stop):
    bench.open()
    bench.go()
    bench.station.hand_throttle(stop)
    bench.assert_held()
    bench.go()


@pytest.mark.parametrize("off", ["<0>", "<1><0 MAIN>"])
def test_power_that_somebody_switched_off_stays_off(bench, off):
    bench.open()
    bench.go()
    bench.station.hand_throttle(off)
    bench.assert_held()
    assert "track power off" in bench.vehicle.fault
    bench.station.disconnect()
    bench.until(lambda: "<s>" in bench.station.commands)
    assert not bench.station.power


def test_no_stale_throttle_follows_a_stall(bench):
    bench.open()
    bench.go()
    bench.rig.until(lambda: bench.station.stopped(CAB))
    bench.assert_held()
    bench.go()
    bench.station.commands.clear()
    bench.vehicle.drive(20)
    with bench.vehicle._throttle.lock:  # as in a freeze, the driver's own thread stands still too
        time.sleep(PERMIT_TIMEOUT + 0.01)
        bench.cycle()
    bench.until(lambda: bench.station.stopped(CAB))
    assert not bench.steps_sent()


def test_a_locomotive_that_ran_on_through_a_lost_connection_is_stopped(bench):
    bench.open()
    bench.go()
    bench.station.disconnect()
    bench.assert_held()


def test_a_station_that_restarts_on_serial_is_left_in_peace_until_it_is_up(bench, monkeypatch):
    monkeypatch.setattr("hw.dcc_link._MOST_UNANSWERED", 15)
    bench.open("path")
    bench.go()
    bench.station.boot_time = 0.3
    bench.station.reboot()
    bench.until(lambda: "does not answer" in (bench.vehicle.fault or ""))
    bench.assert_held()
    assert "track power off" in bench.vehicle.fault


def test_a_station_that_does_not_reset_is_addressed_after_the_wait(bench, monkeypatch):
    monkeypatch.setattr("hw.dcc_link.BOOT_TIME", 0.3)
    bench.station.resets_on_open, began = False, time.monotonic()
    bench.open("path")
    assert time.monotonic() - began >= 0.3


def test_noise_does_not_stop_the_readings(bench):
    bench.open("path")
    bench.station.line.write(Random(2).randbytes(3000) + b"\n")
    assert all(a.clock < b.clock for a, b in pairwise(bench.readings(3)))
    assert bench.vehicle.fault is None


def test_a_port_that_vanishes_or_is_taken_is_named_and_reopened(bench):
    bench.open("path")
    second = bench.rig.driver(DccVehicle(bench.settings("path"), TABLE, NIMBLE))
    bench.until(lambda: "in use" in second.fault)
    bench.rig.close_served(second)
    bench.station.line.unplug()
    bench.until(lambda: "check its cable" in (bench.vehicle.fault or ""))
    bench.station.commands.clear()
    bench.station.line.plug_in()
    bench.until(lambda: "<t 3 -1 1>" in bench.station.commands)


@pytest.mark.parametrize(
    ("port", "mend"),
    [("{tmp}/tty", "cable"), ("socket://127.0.0.1:{closed}", "address"), ("tcp://127.0.0.1", "socket://HOST")],
)
def test_an_absent_station_is_a_fault_with_the_mend(rig, tmp_path, port, mend):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = port.format(tmp=tmp_path, closed=closed.getsockname()[1])
        settings = DccVehicleSettings(port=port, cab=CAB, speeds="unused")
        vehicle, permit = rig.driver(DccVehicle(settings, TABLE, NIMBLE)), rig.driver(DccPermit(settings))
        vehicle.write(GO)
        permit.renew()
        permit.withdraw()
        rig.until(lambda: mend in vehicle.fault and mend in permit.fault)
        assert vehicle.read() is None
        assert not stop_locomotive(settings)


@either_way
def test_the_stop_hook_stops_a_locomotive_that_was_left_running(bench, way):
    bench.station.resets_on_open = False
    bench.station.hand_throttle("<1><t 3 90 1>")
    loop = bench.rig.loop
    assert loop.run_until_complete(loop.run_in_executor(None, stop_locomotive, bench.settings(way)))
    assert bench.station.stopped(CAB)


@either_way
def test_a_permit_sends_one_stop_for_a_withdrawal_that_follows_a_renewal_and_one_on_closing(bench, way):
    bench.open(way)
    permit, stops = bench.rig.driver(DccPermit(bench.settings(way))), []
    bench.go()
    bench.until(lambda: permit.fault is None)
    permit.withdraw()
    permit.renew()
    bench.rig.run(0.1, bench.cycle)
    assert bench.step == 40
    permit.withdraw()
    bench.assert_held()
    bench.station.on_stop = lambda: stops.append(1)
    permit.withdraw()
    bench.rig.run(0.05)
    assert not stops
    bench.rig.close_served(permit)
    bench.rig.until(lambda: stops)


def test_a_permit_leaves_a_serial_port_alone_until_its_first_renewal(bench):
    permit = DccPermit(bench.settings("path"))
    bench.station.hand_throttle("<1>")
    permit.withdraw()
    assert permit.fault is None
    bench.rig.run(0.05)
    permit.close()
    bench.rig.run(0.05)
    assert bench.station.power
    assert not bench.station.commands


def test_a_stop_that_a_lost_connection_swallowed_is_sent_on_the_next(bench):
    permit = bench.rig.driver(DccPermit(bench.settings()))
    bench.rig.until(lambda: permit.fault is None)
    permit.renew()
    bench.station.disconnect()
    permit.withdraw()
    bench.rig.until(lambda: bench.station.stopped(CAB))


DRIVER = """
import sys, time
from hw.dcc_throttle import DccThrottle
from hw.settings.dcc import DccVehicleSettings
throttle = DccThrottle(DccVehicleSettings(port=sys.argv[1], cab=3, speeds="unused"))
throttle.start()
while True:
    throttle.stop() if throttle.held else throttle.run(40, True)
    time.sleep(0.02)
"""


@either_way
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_permit_stops_the_locomotive_of_a_killed_or_frozen_process(bench, way, blow):
    rig, permit = bench.rig, bench.rig.driver(DccPermit(bench.settings(way)))
    child = rig.child(DRIVER, bench.settings(way).port)
    rig.until(lambda: bench.step == 40 and permit.fault is None)
    permit.renew()
    os.kill(child.pid, blow)
    rig.run(0.1)
    assert bench.step == 40
    permit.withdraw()
    rig.until(lambda: bench.station.stopped(CAB))

"""The vehicle and permit drivers against the emulated vehicle."""

import contextlib
import math
import os
import random
import signal
import sys
import termios
import time
from types import SimpleNamespace

import pytest
import serial
from msgspec.structs import replace

from bench.devices.can_vehicle import EmulatedCanVehicle
from hw import can_slcan
from hw.can_database import encode
from hw.can_frames import permit_frame
from hw.can_permit import CanPermit
from hw.can_vehicle import CanVehicle
from railway.signals import FAILED, PERMIT_TIMEOUT, Button, Mode, VehicleDemand, VehicleReading

pytestmark = pytest.mark.live
STILL = VehicleReading(0.0, 1.0, 0, None, False, False, False, False, False, 0)
FAILED_ON_CAN = replace(FAILED, emergency_brake=False)  # the permits carry that
GO = VehicleDemand(False, False, Mode.FULL_SUPERVISION, True, 11.11, 1234.5, 0.29, True)
CHANNEL = """
import sys, time
from hw.can_permit import CanPermit
permit = CanPermit("B", "slcan", sys.argv[1], 250000)
while True:
    permit.renew()
    time.sleep(0.02)
"""


@pytest.fixture
def unit(rig):
    return rig.device(EmulatedCanVehicle)


@pytest.fixture
def vehicle(rig, unit):
    vehicle = rig.driver(CanVehicle("slcan", unit.ports["io"], 250000))
    rig.until(lambda: "silent" in vehicle.fault)
    unit.drain()
    return vehicle


@pytest.fixture
def permits(rig, unit):
    permits = [rig.driver(CanPermit(name, "slcan", unit.ports[name], 250000)) for name in "AB"]
    rig.until(lambda: not any(permit.fault for permit in permits))
    return permits


def carry(rig, unit, vehicle, reading):
    """Publish a reading until the driver reports just that."""
    rig.until(lambda: (got := vehicle.read()) and replace(got, at=0.0) == reading, each=lambda: unit.publish(reading))


def renewed(rig, unit, permits):
    rig.until(lambda: unit.permits(time.monotonic()), each=lambda: [permit.renew() for permit in permits])


@contextlib.contextmanager
def stuck(port):
    descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY)
    termios.tcflow(descriptor, termios.TCOOFF)
    yield
    termios.tcflow(descriptor, termios.TCOON)
    os.close(descriptor)


@pytest.mark.verifies("ON-15")
def test_every_field_of_a_reading_arrives(rig, unit, vehicle):
    assert vehicle.read() is None
    flags = ("traction", "brake_applied", "stop_button", "stop_circuit_ok", "integrity")
    for change in [{flag: True} for flag in flags] + [{"buttons": 63, "pulses": -7, "gained": -0.001}]:
        carry(rig, unit, vehicle, replace(STILL, **change))


def test_totals_are_unwrapped_both_ways(rig, unit, vehicle):
    for step, at in enumerate([0, 1, 2, 3, 4, 3, 2, 1, 0, -1, -2, -3]):
        reading = replace(STILL, clock=40.0 * step, pulses=200_000 * at, gained=25.0 * at)
        carry(rig, unit, vehicle, reading)


def test_the_clock_survives_a_silence_longer_than_its_wrap(vehicle):
    status = dict.fromkeys(("Counter", "Traction", "BrakeApplied", "StopButton", "StopCircuitOk"), 0)
    vehicle._receive(5.0, 5.0, [encode("Status", status | {"Integrity": 0, "Buttons": 0})])
    for counter, seconds in enumerate((1, 200)):
        totals = {"Counter": counter, "GainedFitted": 0, "Pulses": 0, "Gained": 0, "Clock": 1000 * seconds}
        vehicle._receive(10.0 + seconds, 10.0 + seconds, [encode("Odometry", totals)])
    assert (vehicle.read().clock, vehicle.read().at) == (200, 5.0)  # dated by the older frame


@pytest.mark.parametrize(
    ("clock", "now", "dated"),
    [(1030, 7.05, 7.03), (1090, 7.05, 7.05), (1000, 7.05, 7.01), (1190, 7.2, 7.19), (1030, 9.0, 7.03)],
    ids=["true", "jumps", "stands still", "a slow cycle", "an old backlog"],
)
def test_a_frame_is_dated_by_the_vehicle_s_clock_within_its_collection(vehicle, clock, now, dated):
    status = dict.fromkeys(("Counter", "Traction", "BrakeApplied", "StopButton", "StopCircuitOk", "Integrity"), 0)
    totals = {"GainedFitted": 0, "Pulses": 0, "Gained": 0}
    vehicle._receive(6.95, 7.0, [encode("Odometry", totals | {"Counter": 0, "Clock": 1000})])
    frames = [encode("Odometry", totals | {"Counter": 1, "Clock": clock}), encode("Status", status | {"Buttons": 0})]
    vehicle._receive(7.01, now, frames)
    assert vehicle.read().at == pytest.approx(dated)


def test_a_short_press_is_reported_once(rig, unit, vehicle):
    unit.publish(replace(STILL, buttons=Button.START, stop_button=True))
    unit.publish(replace(STILL, integrity=True))
    rig.until(lambda: vehicle._newest.get("Status", {}).get("Integrity"))
    first, second = vehicle.read(), vehicle.read()
    assert (first.buttons, first.stop_button) == (Button.START, True)
    assert (second.buttons, second.stop_button) == (0, False)


def test_a_frozen_vehicle_looks_silent(rig, unit, vehicle):
    def repeat():
        unit._published = 0
        unit.publish(STILL)

    first = rig.until(vehicle.read, each=repeat)
    rig.until(lambda: vehicle.fault, each=repeat)
    assert "silent" in vehicle.fault
    assert vehicle.read() == first


def test_a_backlog_is_dated_from_before_the_stall(rig, unit, vehicle):
    with vehicle._link._lock:
        unit.publish(STILL)
        published = time.monotonic()
        time.sleep(0.2)
    assert rig.until(vehicle.read).at <= published


def test_random_bytes_are_no_reading_and_stop_nothing(rig, unit, vehicle, permits, capfd):
    noise = random.Random(3)
    for _ in range(10):
        unit.inject(noise.randbytes(1000) + bytes(noise.choices(b"tT0128AF\r\a\xff", k=1000)))
        rig.run(0.01)
    assert vehicle.read() is None
    carry(rig, unit, vehicle, STILL)
    renewed(rig, unit, permits)
    assert capfd.readouterr().err == ""


@pytest.mark.verifies("ON-15")
def test_a_demand_arrives_and_expires(unit, vehicle):
    far = replace(GO, target_distance=float("inf"))
    for sent, got in ((GO, GO), (FAILED, FAILED_ON_CAN), (far, replace(GO, target_distance=26214.3))):
        vehicle.write(sent)
        before = time.monotonic()
        unit.drain()
        assert unit.demand(before) == got
    assert unit.demand(time.monotonic() + 0.51) is None


@pytest.mark.verifies("ON-2")
def test_both_channels_must_renew_and_nothing_renews_by_itself(rig, unit, permits):
    rig.run(0.05, each=permits[0].renew)
    assert not unit.permits(time.monotonic())
    renewed(rig, unit, permits)
    rig.run(PERMIT_TIMEOUT + 0.05, each=permits[0].renew)
    assert not unit.permits(time.monotonic())


@pytest.mark.verifies("ON-2")
@pytest.mark.parametrize("ending", [["withdraw", "withdraw"], ["close"], ["withdraw", "close", "renew"]])
def test_a_withdrawal_reaches_the_vehicle(rig, unit, permits, ending):
    calls = []
    unit.on_withdraw = lambda: calls.append(unit.permits(0.0))
    renewed(rig, unit, permits)
    for method in ending:
        getattr(permits[1], method)()
    unit.drain()
    assert calls == [False]
    assert not unit.permits(0.0)


def test_the_vehicle_ignores_a_repeated_counter_unless_it_withdraws(rig, unit, permits):
    def send(release):
        port.write(b"t1012%s\r" % permit_frame("B", 3, release).data.hex().encode())
        permits[0].renew()
        unit.drain()

    permits[1].close()
    with serial.Serial(unit.ports["B"]) as port:
        send(True)
        assert not unit.permits(0.0)  # the adapter is off the bus
        port.write(b"S5\rO\r")
        send(True)
        assert unit.permits(0.0)
        rig.run(PERMIT_TIMEOUT + 0.05, each=lambda: send(True))
        assert not unit.permits(time.monotonic())
        send(False)
        assert not unit.permits(0.0)


def test_a_stuck_port_drops_reports_and_sends_nothing_late(rig, unit, vehicle, permits):
    with stuck(unit.ports["io"]), stuck(unit.ports["B"]):
        for _ in range(50):
            vehicle.write(GO)
            permits[1].renew()
        assert "cannot send" in permits[1].fault
        assert "cannot send" in vehicle.fault
    rig.run(0.15, each=permits[0].renew)
    assert (unit.demand(0.0), unit.permits(0.0)) == (None, False)
    renewed(rig, unit, permits)
    rig.until(lambda: permits[1].fault is None)


def test_one_frame_that_sticks_is_discarded_and_the_next_goes_out(rig, unit, permits, monkeypatch):
    renewed(rig, unit, permits)
    link, waiting = permits[0]._link, ["a permit"]
    with link._lock:
        monkeypatch.setattr(link, "collect", lambda: None)
        monkeypatch.setattr(link._port, "_stuck", lambda: bool(waiting))
        monkeypatch.setattr(link._port, "_discard_output", waiting.clear)
    permits[0].renew()
    assert (waiting, permits[0].fault) == ([], None)


def test_a_permit_that_sticks_is_discarded_though_nothing_more_is_sent(rig, unit, permits, monkeypatch):
    renewed(rig, unit, permits)
    port, queued, flushed = permits[0]._link._port, [0], []
    monkeypatch.setattr(can_slcan, "fcntl", SimpleNamespace(ioctl=lambda *_: queued[0].to_bytes(4, sys.byteorder)))
    monkeypatch.setattr(termios, "tcflush", lambda descriptor, _: flushed.append(descriptor))
    permits[0].renew()
    rig.until(lambda: port._sent_at == math.inf)  # seen to have left
    assert flushed == []
    queued[0] = 10
    permits[0].renew()
    rig.until(lambda: port.fileno() in flushed)


def test_a_full_port_never_blocks(rig, unit, vehicle):
    for _ in range(100_000):
        vehicle.write(GO)
        if "cannot send" in vehicle.fault:
            break
    assert "cannot send" in vehicle.fault
    rig.until(lambda: unit.demand(time.monotonic()) == FAILED_ON_CAN, each=lambda: vehicle.write(FAILED))


def test_unplug_and_return(rig, unit, vehicle, permits):
    for adapter in unit.adapters.values():
        adapter.line.unplug()
        adapter.power_cycle()
    rig.until(lambda: all("plugged in" in (driver.fault or "") for driver in (vehicle, *permits)))
    vehicle.write(GO)
    for permit in permits:
        permit.renew()
    for adapter in unit.adapters.values():
        adapter.line.plug_in()
    carry(rig, unit, vehicle, STILL)
    rig.until(lambda: not any(permit.fault for permit in permits))
    unit.drain()
    assert (unit.demand(0.0), unit.permits(0.0)) == (None, False)
    renewed(rig, unit, permits)


def test_an_adapter_that_rebooted_is_set_up_again(rig, unit, vehicle, monkeypatch):
    monkeypatch.setattr(can_slcan, "_SET_UP_AGAIN", 0.2)
    unit.adapters["io"].power_cycle()
    carry(rig, unit, vehicle, STILL)


def test_a_second_instance_leaves_the_first_alone(rig, unit, permits):
    second = CanPermit("A", "slcan", unit.ports["A"], 250000)
    rig.until(lambda: "in use" in second.fault)
    renewed(rig, unit, permits)
    second.close()
    unit.drain()
    assert unit.permits(0.0)


@pytest.mark.verifies("ON-2")
def test_a_channel_that_is_frozen_killed_and_restarted(rig, unit, permits):
    def wait_for(state):
        rig.until(lambda: unit.permits(time.monotonic()) == state, each=permits[0].renew)

    permits[1].close()
    child = rig.child(CHANNEL, unit.ports["B"])
    wait_for(True)
    for number, state in ((signal.SIGSTOP, False), (signal.SIGCONT, True), (signal.SIGKILL, False)):
        child.send_signal(number)
        wait_for(state)
    rig.child(CHANNEL, unit.ports["B"])
    wait_for(True)


@pytest.mark.verifies("AT-1")
def test_a_request_arrives_and_gives_way_to_supervision_the_handle_and_age(rig, unit, vehicle, permits):
    def carried(lever, demand, expected):
        vehicle.request(lever)
        rig.until(
            lambda: unit.lever(time.monotonic()) == expected,
            each=lambda: (vehicle.write(demand), [permit.renew() for permit in permits]),
        )

    carried(0.625, GO, 0.625)
    assert unit.lever(time.monotonic() + PERMIT_TIMEOUT + 0.01) <= 0
    assert unit.lever(time.monotonic() + 0.51) == -1
    carried(7.0, GO, 1.0)
    carried(1.0, replace(GO, traction_cut=True), 0.0)
    carried(-0.25, replace(GO, traction_cut=True), -0.25)
    carried(1.0, replace(GO, service_brake=True), 0.0)
    carried(float("nan"), GO, -1.0)
    carried(None, GO, None)
    carried(0.5, GO, 0.5)
    assert not vehicle.handle_used()
    unit.handle = -0.5
    assert unit.lever(time.monotonic()) is None
    rig.until(vehicle.handle_used, each=lambda: unit.publish(STILL))
    unit.handle = 0.0
    rig.until(lambda: not vehicle.handle_used(), each=lambda: unit.publish(STILL))

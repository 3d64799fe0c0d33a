"""What is peculiar to a vehicle on GPIO. The rest is in test_vehicle_contract.py."""

import time

import pytest
from msgspec.structs import replace

from bench.devices.gpio_stand_ins.shared_pins import Pin
from bench.devices.gpio_vehicle import EmulatedGpioVehicle
from hw import gpio_vehicle
from hw.gpio_permit import GpioPermit
from hw.gpio_pins import QUEUE
from hw.gpio_vehicle import GpioVehicle
from railway.signals import Button, Mode, VehicleDemand, VehicleReading
from tests.hw.gpio_kit import LIBRARIES, attach, vehicle_settings

pytestmark = pytest.mark.live
READY = VehicleReading(0.0, 0.0, 0, None, False, True, False, True, True, 0)
GO = VehicleDemand(False, False, Mode.FULL_SUPERVISION, False, 0.0, 0.0, 0.0, False)
both = pytest.mark.parametrize("library", LIBRARIES)


def build(rig, library="gpiod", **changes):
    settings = vehicle_settings(library, **changes)
    unit = rig.device(EmulatedGpioVehicle, settings)
    unit.publish(READY)
    return unit, attach(rig, unit, GpioVehicle, settings)


def outputs(unit):
    demand = unit.demand(0.0)
    return demand.service_brake, demand.traction_cut


@both
def test_the_first_reading_shows_the_loops_made(rig, library):
    _, vehicle = build(rig, library)
    assert replace(vehicle.read(), at=0.0, clock=0.0) == READY


def test_debouncing_delays_no_stop_and_no_break(rig):
    unit, vehicle = build(rig, debounce=0.2)
    unit.publish(replace(READY, stop_button=True, integrity=False, brake_applied=False))
    reading = vehicle.read()
    assert reading.stop_button
    assert (reading.stop_circuit_ok, reading.integrity, reading.brake_applied) == (False, False, False)


@pytest.mark.verifies("ON-7")
@both
def test_a_loop_that_parts_for_an_instant_is_seen(rig, library):
    unit, vehicle = build(rig, library)
    unit.publish(replace(READY, integrity=False))
    unit.publish(READY)
    rig.run(0.05)
    rig.until(lambda: not vehicle.read().integrity)
    rig.until(lambda: vehicle.read().integrity)


def test_a_button_pressed_between_readings_is_reported_once(rig):
    unit, vehicle = build(rig)
    unit.publish(replace(READY, buttons=Button.START))
    rig.run(0.03)
    unit.publish(READY)
    assert [vehicle.read().buttons for _ in range(2)] == [Button.START, 0]


@pytest.mark.parametrize(("pin", "braked", "traction"), [(20, False, True), (20, True, False), (None, False, False)])
def test_traction_needs_its_pin_and_a_released_brake(rig, pin, braked, traction):
    unit, vehicle = build(rig, traction=pin, debounce=0)
    unit.publish(replace(READY, traction=True, brake_applied=braked))
    assert vehicle.read().traction == traction


@pytest.mark.parametrize(("library", "pulses"), [("gpiod", 100_001), ("rpi-gpio", 3 * QUEUE)])
def test_an_overflowing_queue_loses_no_distance_and_no_stop(rig, library, pulses):
    unit, vehicle = build(rig, library)
    unit.publish(replace(READY, stop_button=True))
    unit.publish(replace(READY, pulses=pulses))
    rig.run(0.05)
    rig.until(lambda: vehicle.read().stop_button)
    rig.until(lambda: vehicle.read().pulses == pulses)
    assert vehicle.fault is None


def test_the_sequence_number_may_wrap(rig):
    unit, vehicle = build(rig)
    for pulses in (2**32 - 3, 2**32 + 5):
        unit.publish(replace(READY, pulses=pulses))
        rig.until(lambda p=pulses: vehicle.read().pulses == p)


def test_a_turn_among_lost_pulses_silences_the_vehicle_for_a_while(rig):
    unit, vehicle = build(rig)
    last = vehicle.read()
    unit.publish(replace(READY, pulses=10))
    unit.publish(replace(READY, pulses=-2 * QUEUE))
    rig.run(0.01)
    assert vehicle.read() == last
    assert "count was lost" in vehicle.fault
    rig.until(lambda: vehicle.read() != last)
    assert vehicle.read().at - last.at >= 1
    assert vehicle.fault is None


@both
def test_pulses_that_go_unheard_are_a_fault_and_never_standstill(rig, library):
    unit, vehicle = build(rig, library)
    unit.header.board.deaf = True
    rig.run(0.02)
    counts = iter(range(10_000))
    rig.until(lambda: vehicle.read() and vehicle.fault, each=lambda: unit.publish(replace(READY, pulses=next(counts))))
    assert "edge detection has stopped" in vehicle.fault
    assert vehicle.read() == vehicle.read()


def test_the_death_of_the_library_thread_is_noticed_though_no_level_changes(rig):
    unit, vehicle = build(rig, "rpi-gpio")
    unit.publish(replace(READY, pulses=2))
    rig.until(lambda: vehicle.read().pulses == 2)
    unit.header.board.deaf = True
    rig.until(lambda: vehicle.read() and vehicle.fault)
    assert "thread" in vehicle.fault
    assert vehicle.read() == vehicle.read()


def test_a_failing_chip_gives_no_fresh_reading_until_it_returns(rig, monkeypatch):
    monkeypatch.setattr(gpio_vehicle, "_SILENCE", 0.05)
    unit, vehicle = build(rig)
    permit = attach(rig, unit, GpioPermit, "A", vehicle_settings())
    last = vehicle.read()
    unit.header.board.gone = True
    vehicle.write(GO)
    permit.renew()
    assert vehicle.read() == last
    assert "No such device" in vehicle.fault
    assert "No such device" in permit.fault
    unit.header.board.gone = False
    vehicle.write(GO)
    permit.renew()
    rig.until(lambda: vehicle.read().clock > last.clock)
    assert (vehicle.fault, permit.fault) == (None, None)


@both
@pytest.mark.parametrize("active_low", [True, False])
def test_the_outputs_start_and_end_safe_and_follow_the_emergency_brake(rig, library, active_low):
    unit, vehicle = build(rig, library, active_low=active_low)
    assert outputs(unit) == (True, True)
    vehicle.write(GO)
    assert outputs(unit) == (False, False)
    assert unit.header.pins[23].is_high() != active_low
    vehicle.write(replace(GO, emergency_brake=True))
    assert outputs(unit) == (True, True)
    vehicle.write(GO)
    vehicle.close()
    vehicle.write(GO)
    assert outputs(unit) == (True, True)


@pytest.mark.verifies("ON-2")
@both
@pytest.mark.parametrize("renewals", [0, 1, 2])
def test_only_a_renewal_makes_an_edge_whatever_level_the_last_run_left(rig, library, renewals):
    settings = vehicle_settings(library)
    unit = rig.device(EmulatedGpioVehicle, settings)
    pin = unit.header.pins[17]
    before = pin.count
    for run in (1, 2):
        permit = attach(rig, unit, GpioPermit, "A", settings)
        for _ in range(renewals):
            permit.renew()
        permit.withdraw()
        permit.close()
        assert pin.count - before == run * renewals
    assert not any(unit.header.pins[other].driven for other in (27, 23, 24))


def test_the_emulated_wheel_keeps_turning_while_the_bench_stalls(rig):
    unit, vehicle = build(rig)
    start = time.monotonic()
    for step in range(10):
        unit.publish(replace(READY, clock=0.02 * step + 10, pulses=20 * step))
    time.sleep(0.05)
    reading = vehicle.read()
    assert 180 + 45 <= reading.pulses <= 180 + 1000 * (time.monotonic() - start) + 5
    for step in range(10, 30):
        unit.publish(replace(READY, clock=0.02 * step + 10, pulses=180))
    rig.until(lambda: vehicle.read().pulses == 180)


def test_a_stall_in_the_midst_of_laying_pulses_out_does_not_stop_the_emulated_wheel(rig, monkeypatch):
    unit, _ = build(rig)
    pin, left = unit.header.pins[vehicle_settings("gpiod").tachometer], []
    unit.publish(replace(READY, clock=0.1, pulses=50))
    add, last = Pin.add, pin.count
    monkeypatch.setattr(Pin, "add", lambda *given, **keys: (left.append(pin.count), add(*given, **keys)))
    unit.publish(replace(READY, clock=0.12, pulses=60))
    assert left[0] == last


def test_pulses_that_come_while_a_reading_stalls_are_not_dated_before_their_time(rig, monkeypatch):
    unit, vehicle = build(rig)
    pins, counter = vehicle._terminals._pins, vehicle_settings("gpiod").tachometer
    edges, pulsed = pins.edges, []

    def stalled(pin):
        if pin == counter:
            time.sleep(0.02)
            pulsed.append(time.monotonic())
            unit.header.pins[pin].add(pulsed * 2)
        return edges(pin)

    monkeypatch.setattr(pins, "edges", stalled)
    reading = vehicle.read()
    assert (reading.pulses, reading.clock) == (1, pytest.approx(pulsed[0], abs=1e-6, rel=0))

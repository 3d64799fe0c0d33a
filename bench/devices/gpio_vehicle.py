"""An emulated vehicle wired to a board's own pins, with a retriggerable watchdog relay on each permit."""

from collections.abc import Callable

from bench.devices.gpio_header import Header
from bench.devices.gpio_wheel import Wheel
from hw.settings.gpio import GpioVehicleSettings
from railway.signals import PERMIT_TIMEOUT, Button, Mode, VehicleDemand, VehicleReading


class EmulatedGpioVehicle:
    def __init__(self, settings: GpioVehicleSettings) -> None:
        self.on_withdraw: Callable[[], object] | None = None  # never called: a pin can only fall still
        self.header = Header()
        self.environment = self.header.environment
        self._settings = settings
        pins = self.header.pins
        self._wheel = Wheel(pins[settings.tachometer], pins[settings.direction])
        self._watched = pins[settings.permit_a], pins[settings.permit_b]
        for pin in self._watched:
            pin.count = 1  # a resistor holds it low, and has done for ever

    def publish(self, reading: VehicleReading) -> None:
        settings = self._settings
        self._wheel.turn(reading.clock, reading.pulses)
        contacts = {
            settings.brake_readback: reading.brake_applied,
            settings.stop_button: reading.stop_button,
            settings.stop_circuit: reading.stop_circuit_ok and not reading.stop_button,
            settings.integrity: reading.integrity,
            settings.traction: reading.traction,
        }
        contacts |= {pin: bool(reading.buttons & Button[name.upper()]) for name, pin in settings.buttons.items()}
        for pin, made in contacts.items():
            if pin is not None:
                self.header.pins[pin].set(not made)

    def drain(self) -> None:
        """Nothing waits to be read: an edge is dated by the process that makes it."""

    def permits(self, now: float) -> bool:
        return all(pin.count > 1 and now - pin.time_of(pin.count - 1) <= PERMIT_TIMEOUT for pin in self._watched)

    def demand(self, now: float) -> VehicleDemand | None:
        """What the two relays show. It never expires, and says nothing of the mode or of speeds."""
        released, enabled = (
            self.header.pins[pin].energises(self._settings.active_low)
            for pin in (self._settings.service_release, self._settings.traction_enable)
        )
        return VehicleDemand(not released, not enabled, Mode.STANDBY, False, 0.0, 0.0, 0.0, False)

    def close(self) -> None:
        self.header.close()

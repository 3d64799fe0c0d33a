"""The vehicle's sensors, desk, service brake and traction, on the board's own pins. The permits are not among them."""

import math
import time

from hw.gpio_tachometer import Tachometer
from hw.gpio_terminals import Terminals
from hw.settings.gpio import GpioVehicleSettings
from railway.files import InputError
from railway.signals import Button, VehicleDemand, VehicleReading

# Longer than a reading lives: only silence tells the controller that the total cannot be compared with the last.
_SILENCE = 1.0
_OUTPUTS = ("permit_a", "permit_b", "service_release", "traction_enable")


class GpioVehicle:
    def __init__(self, settings: GpioVehicleSettings) -> None:
        _check_distinct(settings)
        self._settings = settings
        inputs = {pin for key, pin in settings.pins() if key not in _OUTPUTS}
        coils = {settings.service_release, settings.traction_enable}
        self._terminals = Terminals(settings, coils, inputs, settings.tachometer)
        self._tachometer = Tachometer(backward=self._terminals.low[settings.direction])
        self._reading: VehicleReading | None = None
        self._miscounted_at = -math.inf

    @property
    def fault(self) -> str | None:
        if self._terminals.fault is None and time.monotonic() - self._miscounted_at < _SILENCE:
            return (
                f"the tachometer's count was lost: if that recurs, check that GPIO {self._settings.direction} is steady"
            )
        return self._terminals.fault

    def read(self) -> VehicleReading | None:
        pins, contacts, scan = self._settings, self._terminals.contacts, self._terminals.scan()
        if scan is None or not self._tachometer.count(scan.edges[pins.tachometer], scan.edges[pins.direction]):
            self._miscounted_at = time.monotonic()
        elif scan.at - self._miscounted_at >= _SILENCE:
            braked = contacts[pins.brake_readback].made
            self._reading = VehicleReading(
                at=scan.at,
                clock=scan.at,
                pulses=self._tachometer.pulses,
                gained=None,
                traction=pins.traction is not None and contacts[pins.traction].made and not braked,
                brake_applied=braked,
                stop_button=contacts[pins.stop_button].touched,
                stop_circuit_ok=contacts[pins.stop_circuit].made,
                integrity=contacts[pins.integrity].made,
                buttons=sum(Button[name.upper()].value for name, pin in pins.buttons.items() if contacts[pin].pressed),
            )
        return self._reading

    def write(self, demand: VehicleDemand) -> None:
        # The emergency brake waits for the watchdog, so these two do not.
        withheld = {
            self._settings.service_release: demand.service_brake or demand.emergency_brake,
            self._settings.traction_enable: demand.traction_cut or demand.emergency_brake,
        }
        self._terminals.energise({pin for pin, off in withheld.items() if not off})

    def close(self) -> None:
        self._terminals.close()


def _check_distinct(settings: GpioVehicleSettings) -> None:
    uses: dict[int, str] = {}
    for key, pin in settings.pins():
        if uses.setdefault(pin, key) != key:
            raise InputError(f"GPIO {pin} is both {uses[pin]} and {key}: give each a pin of its own")

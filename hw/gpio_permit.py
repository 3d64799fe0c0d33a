"""One vital channel's brake permit, as a pin that changes level into a watchdog relay.

Every edge holds the brake off, so only `renew` may make one. The pin is taken at the level that it has, perhaps
from a run that was killed, and is left at the level that it has reached.
"""

from hw.gpio_pins import Claim, claim_pins, failure
from hw.settings.gpio import GpioVehicleSettings


class GpioPermit:
    def __init__(self, channel: str, settings: GpioVehicleSettings) -> None:
        if channel not in ("A", "B"):
            raise ValueError(f"a permit belongs to channel A or B, not {channel!r}")
        self.fault: str | None = None
        self._pin = settings.permit_a if channel == "A" else settings.permit_b
        self._pins = claim_pins(settings, Claim({self._pin: None}))
        self._closed = False

    def renew(self) -> None:
        if self._closed:
            return
        try:
            high = not self._pins.is_high(self._pin)
            self._pins.drive(self._pin, high)
            self.fault = None
        except Exception as error:
            self.fault = failure(error)

    def withdraw(self) -> None:
        """Keeping still is all that a pin can do. The brake applies when the watchdog drops."""

    def close(self) -> None:
        self._closed, self.fault = True, "GPIO is closed"
        self._pins.close()

"""Speed and distance from the tachometer, and the check on it.

Over each cycle the true change of speed lies in a range: a narrow one around the accelerometer's figure, or with
no accelerometer the wide one of what the train can do at all. Whatever the tachometer shows outside that range
is summed. The sum is how far the tachometer must at least be wrong, and past a threshold it is a fault.

All values count towards end A.
"""

import math
from collections import deque

from msgspec.structs import replace

from onboard.vital.cycle import Settings
from railway.signals import VehicleReading
from railway.stock import Stock
from railway.units import GRAVITY, TIME_EPSILON

MOST_ERROR = 2.0  # times the speed shown; a tachometer that reads lower still has failed, however slow the train
_BIAS = 0.05  # m/s2 that an accelerometer may be off, mounting tilt included
_SURPRISE = 0.5  # m/s2 beyond the train's data: resistance, a light load, a jolt
_THRESHOLD = 0.5  # m/s, on top of the error that the bound allows
_RESOLUTION = 0.1  # m/s: the speed window is made long enough to give this
_STILL_TIME = 0.5


class Odometer:
    def __init__(self, stock: Stock, settings: Settings) -> None:
        self.speed = 0.0
        self.acceleration = 0.0
        self.under = 0.0  # the true speed is at least this much above `speed`
        self.over = 0.0  # or this much below
        self.doubt = 0.0  # metres that the present disagreement has added up to
        self.still = False
        self.fault: str | None = None
        self._settings = settings
        self._pull = stock.max_acceleration
        self._most = max(stock.max_acceleration, stock.emergency_braking) + _SURPRISE
        self._window = min(1.0, max(0.2, settings.metres_per_pulse / _RESOLUTION))
        self._quantum = settings.metres_per_pulse / self._window
        self._lag = self._most * self._window / 2  # the speed is a mean over the window, and trails the true one
        self._hidden = math.inf  # m/s of error that the check may have let pass since the train last stood
        self._samples: deque[tuple[float, int, float]] = deque(maxlen=256)  # clock, pulses, speed
        self._last: VehicleReading | None = None
        self._first_clock = self._pulse_clock = self._idle_clock = 0.0

    def reset(self) -> None:
        """Start afresh from the next reading: those before it can no longer be compared with."""
        self._last = None
        self._samples.clear()
        self.speed = self.acceleration = self.under = self.over = self.doubt = 0.0
        self.still = False
        self.fault, self._hidden = None, math.inf

    def dated(self, reading: VehicleReading) -> VehicleReading:
        """A sample is as old as its first arrival, however often a frozen unit sends it again."""
        last = self._last
        # A clock that has not run since the reset shows no standstill, which is enough to keep the brake on.
        if last is None or reading.clock != last.clock or last.clock == self._first_clock:
            return reading
        return replace(reading, at=last.at)

    def update(self, reading: VehicleReading, slopes: tuple[float, float]) -> float:
        """Returns the distance run. `slopes` are the least and greatest gradient that the train may be on."""
        last, self._last = self._last, reading
        if last is None:
            self._first_clock = self._pulse_clock = self._idle_clock = reading.clock
            self._samples.append((reading.clock, reading.pulses, 0.0))
            return 0.0
        interval = reading.clock - last.clock
        if interval <= 0:
            if interval < 0 or reading.pulses != last.pulses:
                self.fault = "the vehicle's clock stands still or runs backwards"
            return 0.0
        before = self.speed
        self._measure(reading)
        # The first speeds of a train that is already rolling are no change of speed.
        if last.clock - self._first_clock >= self._window and not self._settings.model:
            self._compare(reading, last, self.speed - before, slopes)
        self._watch_pulses(reading, last)
        return 0.0 if self.fault else (reading.pulses - last.pulses) * self._settings.metres_per_pulse

    def fastest(self) -> float:
        """A bound on the true speed, either way, that holds even when the tachometer has just failed."""
        corrected = abs(self.speed + self.under - self.over)
        return corrected * (1 + 2 * self._settings.bound.relative) + _THRESHOLD + self._quantum

    def error(self) -> float:
        """By how much it certainly reads too low, or if negative too high. Zero for what a sound one may show."""
        worst = self.over if self.over > self.under else self.under
        if worst <= 2 * self._quantum + self._lag + self._settings.bound.relative * abs(self.speed):
            return 0.0
        return worst if (self.under - self.over) * self.speed >= 0 else -worst

    def utmost(self) -> float:
        """The most that the speed can be wrong by."""
        return max(self.under, self.over) + 2 * self._quantum + self._lag + self._hidden

    def _measure(self, reading: VehicleReading) -> None:
        samples = self._samples
        while len(samples) > 1 and reading.clock - samples[1][0] >= self._window - TIME_EPSILON:
            samples.popleft()
        clock, pulses, speed = samples[0]
        span = reading.clock - clock
        self.speed = (reading.pulses - pulses) * self._settings.metres_per_pulse / span
        self.acceleration += 0.25 * ((self.speed - speed) / span - self.acceleration)
        samples.append((reading.clock, reading.pulses, self.speed))

    def _compare(
        self, reading: VehicleReading, last: VehicleReading, change: float, slopes: tuple[float, float]
    ) -> None:
        interval = reading.clock - last.clock
        relative = self._settings.bound.relative
        if self._settings.accelerometer and reading.gained is not None and last.gained is not None:
            felt = reading.gained - last.gained
            spread = _BIAS * interval + relative * abs(felt)
            witness = "disagrees with the accelerometer"
        else:
            felt, spread = 0.0, self._most * interval
            witness = "jumped more than the train can"
        under = self.under + felt - GRAVITY * slopes[1] * interval - spread - change
        over = self.over + change - felt + GRAVITY * slopes[0] * interval - spread
        self.under, self.over = under if under > 0 else 0.0, over if over > 0 else 0.0
        self._hidden += spread + (_BIAS + GRAVITY * (slopes[1] - slopes[0])) * interval
        worst = self.over if self.over > self.under else self.under
        self.doubt = self.doubt + worst * interval if worst > 2 * self._quantum else 0.0
        limit = _THRESHOLD + 2 * self._quantum + self._lag / 2 + relative * abs(self.speed)
        if worst > limit or self.error() > MOST_ERROR * abs(self.speed):
            self.fault = f"the tachometer {witness}"

    def _watch_pulses(self, reading: VehicleReading, last: VehicleReading) -> None:
        if reading.pulses != last.pulses:
            self._pulse_clock = reading.clock
        if not reading.traction:
            self._idle_clock = reading.clock
        quiet = reading.clock - self._pulse_clock + TIME_EPSILON
        self.still = quiet >= _STILL_TIME and quiet >= self._window
        if self.still:
            self._hidden = 0.0
        pulling = min(quiet, reading.clock - self._idle_clock + TIME_EPSILON)
        if pulling >= self._settings.silent_after:
            self.fault = f"the tachometer was silent for {pulling:.1f} s under traction"
            self.under = max(self.under, self._pull * pulling)
            self.doubt += self._pull * pulling * pulling / 2

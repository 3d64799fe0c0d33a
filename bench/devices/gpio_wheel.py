"""An emulated tachometer.

The world moves in steps, and late when the bench stalls, but a driver times pulses by its own clock. So the pulses
of a fast wheel are laid out a little ahead, at its present speed, and corrected at each step.
"""

import math
import time
from collections import deque

from bench.devices.gpio_stand_ins.shared_pins import HISTORY, Pin

_AHEAD = 0.4  # the longest stall that a turning wheel rides out
_WINDOW = 0.1
_FAST = 50  # pulses a second; a slower wheel might stop short of what was laid out
_INSTANT = 1e-6
_MARGIN = 0.002  # an edge this near may be read while we write


class Wheel:
    def __init__(self, pulse: Pin, direction: Pin) -> None:
        self._pulse, self._direction = pulse, direction
        self._steps: deque[tuple[float, int]] = deque(maxlen=64)
        self._offset = math.inf  # from the world's clock to ours
        self._sign, self._total, self._falls = 1, 0, 0  # the total when the pin had fallen so many times

    def turn(self, clock: float, pulses: int) -> None:
        now, pin = time.monotonic(), self._pulse
        rate = self._rate(clock, pulses)
        if not 0 <= now - clock - self._offset <= _AHEAD:
            self._offset = now - clock
        kept = pin.happened(now + _MARGIN)  # the others stand until they are replaced, in case we stall meanwhile
        falls = (kept + 1) // 2
        self._total += self._sign * (falls - self._falls)
        self._falls = falls
        behind = pulses - self._total
        last = pin.time_of(kept - 1) if kept else 0.0
        start = max(time.monotonic(), last + 2 * _INSTANT)
        if self._sign * (rate or behind) < 0:
            self._sign = -self._sign
            self._direction.add([start - _INSTANT])
        due = self._sign * behind
        # The edges up to the fall that completes the pulses now due.
        owed = 2 * (falls + due) - 1 - kept
        skipped = max(0, owed - HISTORY // 2)
        if rate:
            half, reached = 0.5 / abs(rate), clock + self._offset
            edges = range(skipped, owed + min(int(_AHEAD / half), HISTORY // 4))
            times = [max(start, reached + (n + 1 - owed) * half) for n in edges]
        else:  # the wheel may stop with the pin at either level
            times = [start] * (owed - skipped + pulses % 2) if due else []
        pin.add(times, skipped, kept)

    def _rate(self, clock: float, pulses: int) -> float:
        steps = self._steps
        steps.append((clock, pulses))
        while len(steps) > 2 and clock - steps[1][0] >= _WINDOW:
            steps.popleft()
        span = clock - steps[0][0]
        rate = (pulses - steps[0][1]) / span if 0 < span <= 2 * _AHEAD else 0.0
        return rate if abs(rate) >= _FAST else 0.0

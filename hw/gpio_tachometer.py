"""A running total from a pulse pin and a direction pin."""

from collections import deque
from collections.abc import Sequence

from hw.gpio_pins import QUEUE, Edge


class Tachometer:
    def __init__(self, backward: bool) -> None:
        self.pulses = 0
        self._backward = backward
        # A turn waits for the first pulse after it, since an earlier pulse may still be on its way to us.
        self._turns: deque[Edge] = deque(maxlen=QUEUE)

    def count(self, pulses: Sequence[Edge], turns: Sequence[Edge]) -> bool:
        """False if the direction changed among pulses that were lost, so that their signs are unknown."""
        self._turns.extend(turns)
        certain = True
        for pulse in pulses:
            while self._turns and self._turns[0].at <= pulse.at:
                self._backward = self._turns.popleft().low
                certain = certain and not pulse.lost
            self.pulses += (1 + pulse.lost) * (-1 if self._backward else 1)
        return certain

"""Debouncing that errs one way: a contact is slow to count as made, and any break counts at once."""

import math
from collections.abc import Sequence

from hw.gpio_pins import Edge


class Contact:
    """Between a pulled-up pin and ground. The flags describe the time since the update before."""

    def __init__(self, debounce: float) -> None:
        self.made = False
        self.pressed = False  # made, or was for long enough in between
        self.touched = False  # closed at all, however briefly
        self._debounce = debounce
        self._closed_at = math.inf

    def update(self, edges: Sequence[Edge], low: bool, now: float) -> None:
        was_made, held = self.made, False
        for edge in edges:
            held |= not edge.lost and edge.at - self._closed_at >= self._debounce
            self._closed_at = edge.at if edge.low else math.inf
        self._closed_at = min(self._closed_at, now) if low else math.inf
        # Any edge of a made contact means that it broke, even if it has long been closed again.
        self.made = now - self._closed_at >= self._debounce and not (was_made and edges)
        self.pressed = self.made or (held and not was_made)
        self.touched = low or bool(edges)

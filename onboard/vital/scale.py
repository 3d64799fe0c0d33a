"""What the tags say of the tachometer's scale.

Each window is judged from the tag before, so where tags are close a wrong scale passes every one of them.
"""

from collections import deque

from railway.route import ErrorBound

_LEARNING_SPAN = 50.0
_JUDGING_SPAN = 200.0
_TIMING = 0.5  # metres by which the moment of a read blurs a span
_STEP = 0.0005  # a cycle, so that a new scale never makes the supervised speed jump


class Scale:
    def __init__(self, bound: ErrorBound) -> None:
        self.factor = 1.0  # a tachometer that reads low within its bound must not let the train run fast
        self._goal = 1.0
        self._bound = bound
        self._fixes: deque[tuple[float, float]] = deque(maxlen=64)  # place, distance measured

    def step(self) -> None:
        if self.factor != self._goal:
            self.factor += max(-_STEP, min(_STEP, self._goal - self.factor))

    def forget(self) -> None:
        """The distance measured since the last tags no longer counts along the same path."""
        self._fixes.clear()

    def fix(self, place: float, travelled: float) -> bool:
        """False if the tachometer is outside its bound."""
        spans = [(place - before, travelled - measured) for before, measured in reversed(self._fixes)]
        self._fixes.append((place, travelled))
        if span := next((span for span in spans if min(span) >= _LEARNING_SPAN), None):
            self._goal = max(1.0, min(1 + 3 * self._bound.relative, (span[0] - _TIMING) / span[1]))
        span = next((span for span in spans if span[0] >= _JUDGING_SPAN), None)
        return span is None or abs(span[0] - span[1]) <= self._bound.after(span[1])

"""A tachometer that has been seen wrong, until tags show that it is right.

An error of speed below the fault threshold still adds up to metres, and the accelerometer soon loses sight of it in
its own drift. So the largest error seen is taken to last. After a fault the scale is taken to be as wrong as the
accelerometer cannot rule out.
"""

from onboard.vital.odometry import MOST_ERROR
from railway.route import ErrorBound

_SPAN = 50.0
_NOTICEABLE = 1.0


class Suspicion:
    def __init__(self, bound: ErrorBound) -> None:
        self.low = self.high = 0.0  # m/s by which it was seen to read too low, and too high
        self.unproven: float | None = None  # after a fault: the share by which the scale may be outside the bound
        self._relative = bound.relative
        self._added = 0.0  # metres, to the interval
        self._first: tuple[float, float] | None = None  # place and distance measured, at a tag since the last error

    def __bool__(self) -> bool:
        return bool(self.low or self.high) or self.unproven is not None

    def note(self, error: float) -> None:
        """Positive if it reads too low."""
        self.low, self.high = max(self.low, error), max(self.high, -error)
        self.forget()

    def condemn(self) -> None:
        self.unproven = MOST_ERROR
        self.forget()

    def narrow(self, speed: float, utmost: float) -> None:
        """At this measured speed the error is known to be at most `utmost`."""
        if self.unproven is not None and speed:
            self.unproven = min(self.unproven, max(0.0, utmost / abs(speed) - self._relative))

    def forget(self) -> None:
        """The distance measured since the last tag proves nothing."""
        self._first = None

    def shares(self, speed: float) -> tuple[float, float]:
        """Of a distance measured at this speed: how much more the train may have run, and how much less."""
        if not speed:
            return 0.0, 0.0
        more, less = (max(self.unproven or 0.0, error / abs(speed)) for error in (self.low, self.high))
        return min(MOST_ERROR, more), min(MOST_ERROR / (1 + MOST_ERROR), less)

    def shows(self, metres: float) -> bool:
        """Count what was added to the interval. True once, when that is worth telling."""
        before, self._added = self._added, self._added + metres
        return before < _NOTICEABLE <= self._added

    def fix(self, place: float, travelled: float) -> None:
        if self._first is not None:
            span, measured = place - self._first[0], travelled - self._first[1]
            if span < _SPAN:
                return
            if abs(span - measured) <= self._relative * span:
                self.low = self.high = self._added = 0.0
                self.unproven = None
        self._first = place, travelled

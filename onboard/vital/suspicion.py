"""A tachometer that has been seen wrong, until tags show that it is right.

An error of speed below the fault threshold still adds up to metres, and the accelerometer soon loses sight of it in
its own drift. So the largest error seen is taken to last.
"""

from railway.route import ErrorBound

_MOST = 2.0  # the error is at most this many times the speed shown, so that it ends with the movement
_SPAN = 50.0
_NOTICEABLE = 1.0


class Suspicion:
    def __init__(self, bound: ErrorBound) -> None:
        self.low = self.high = 0.0  # m/s by which it may read too low, and too high
        self._relative = bound.relative
        self._added = 0.0  # metres, to the interval
        self._first: tuple[float, float] | None = None  # place and distance measured, at a tag since the last error

    def __bool__(self) -> bool:
        return bool(self.low or self.high)

    def note(self, low: float, high: float) -> None:
        self.low, self.high = max(self.low, low), max(self.high, high)
        self.forget()

    def forget(self) -> None:
        """The distance measured since the last tag proves nothing."""
        self._first = None

    def shares(self, speed: float) -> tuple[float, float]:
        """Of a distance measured at this speed: how much more the train may have run, and how much less."""
        if not speed:
            return 0.0, 0.0
        return min(_MOST, self.low / abs(speed)), min(_MOST / (1 + _MOST), self.high / abs(speed))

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
        self._first = place, travelled

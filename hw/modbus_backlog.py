"""The states of the coils that the cycle has asked for and a slow board has yet to take.

Sending only the newest would lose a pulse that began and ended during one exchange. So the states go out in order,
which also means that the board never holds a combination that nobody asked for.
"""

import threading
from collections import deque

_STALE = 0.5  # a pulse that could not start in this time must not move a switch later
_MOST = 16
# A pulse that started late ends late, so that it keeps its length within these bounds.
_SHORTEST_HOLD, _LONGEST_HOLD = 0.02, 0.25


class Backlog:
    def __init__(self) -> None:
        self.newest: frozenset[int] | None = None
        self._lock = threading.Lock()
        self._waiting: deque[tuple[float, frozenset[int]]] = deque(maxlen=_MOST)
        self._taken_at = 0.0  # when the state now in hand was asked for
        self._rises: dict[int, tuple[float, float]] = {}  # energised coil: when it was asked for, and when written

    def add(self, now: float, energised: frozenset[int]) -> None:
        with self._lock:
            self._waiting.append((now, energised))
            self.newest = energised

    def due(self, now: float) -> float | None:
        """When the next state may be taken, if one waits."""
        with self._lock:
            return self._due(now)

    def take(self, now: float) -> frozenset[int] | None:
        with self._lock:
            if (due := self._due(now)) is None or due > now:
                return None
            self._taken_at, energised = self._waiting.popleft()
            return energised

    def written(self, now: float, energised: frozenset[int]) -> None:
        self._rises = {coil: self._rises.get(coil, (self._taken_at, now)) for coil in energised}

    def _due(self, now: float) -> float | None:
        while len(self._waiting) > 1 and now - self._waiting[0][0] > _STALE:
            self._waiting.popleft()
        if not self._waiting:
            return None
        asked, energised = self._waiting[0]
        holds = (
            written + min(max(asked - raised, _SHORTEST_HOLD), _LONGEST_HOLD)
            for coil, (raised, written) in self._rises.items()
            if coil not in energised
        )
        return min(max(holds, default=asked), asked + _STALE)

"""When each fault begins and ends."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bench.world.script import Fault
from railway.units import TIME_EPSILON


@dataclass(eq=False)
class Active:
    fault: Fault
    ends: float
    left: float  # of its `count`


class Faults:
    def __init__(self, faults: Iterable[Fault], changed: Callable[[Fault, bool], None]) -> None:
        """`changed` is told of each beginning (True) and end (False)."""
        self.active: list[Active] = []
        self._waiting = list(faults)
        self._changed = changed
        self._now = 0.0

    def add(self, fault: Fault) -> None:
        self._waiting.append(fault)

    def on(self, kind: str, target: str) -> list[Fault]:
        return [a.fault for a in self.active if a.fault.kind == kind and a.fault.target == target]

    def use(self, kind: str, target: str) -> bool:
        """Spend one of a counted fault's strikes. False if there is none left."""
        for active in self.active:
            if (active.fault.kind, active.fault.target) == (kind, target):
                if active.left > 0:
                    active.left -= 1
                    return True
                active.ends = self._now
        return False

    def step(self, now: float) -> None:
        self._now = now
        if self.active:
            for active in [a for a in self.active if now >= a.ends - TIME_EPSILON]:
                self.active.remove(active)
                self._changed(active.fault, False)
        if self._waiting:
            self._begin(lambda fault: fault.place is None and now >= fault.time - TIME_EPSILON)

    def swept(self, train: str, track: str, first: float, last: float) -> None:
        """The train's front has moved between these two places."""
        if self._waiting:
            low, high = sorted((first, last))
            self._begin(lambda f: f.place is not None and f.place[:2] == (train, track) and low <= f.place[2] <= high)

    def _begin(self, due: Callable[[Fault], bool]) -> None:
        for fault in [fault for fault in self._waiting if due(fault)]:
            self._waiting.remove(fault)
            ends = math.inf if fault.lasts is None else self._now + fault.lasts
            self.active.append(Active(fault, ends, math.inf if fault.count is None else fault.count))
            self._changed(fault, True)

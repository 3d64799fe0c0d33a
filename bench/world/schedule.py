"""When each of a scenario's faults and actions begins and ends."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from bench.world.script import Action, Fault
from railway.units import TIME_EPSILON

Timed = TypeVar("Timed", Fault, Action)


@dataclass(eq=False)
class Active(Generic[Timed]):
    what: Timed
    ends: float
    used: int = 0


class Schedule(Generic[Timed]):
    def __init__(self, waiting: Iterable[Timed], changed: Callable[[Timed, bool], None]) -> None:
        """`changed` is told of each beginning (True) and end (False)."""
        self.active: list[Active[Timed]] = []
        self._waiting: list[Timed] = list(waiting)
        self._changed: Callable[[Timed, bool], None] = changed
        self._now = 0.0
        self._survey()

    @property
    def next_due(self) -> float:
        """The next beginning or end that needs no train to move."""
        begins: list[float] = [what.time for what in self._waiting if what.place is None]
        return min([*begins, *(active.ends for active in self.active)], default=math.inf)

    def add(self, what: Timed) -> None:
        self._waiting.append(what)
        self._survey()

    def step(self, now: float) -> None:
        self._now = now
        if self.active:
            for active in [a for a in self.active if now >= a.ends - TIME_EPSILON]:
                self.active.remove(active)
                self._changed(active.what, False)
        if now >= self._soonest:
            self._begin(lambda what: what.place is None and now >= what.time - TIME_EPSILON)

    def swept(self, train: str, track: str, first: float, last: float) -> None:
        """The train's front has moved between these two places."""
        if (train, track) in self.watched:
            low, high = sorted((first, last))
            self._begin(lambda w: w.place is not None and w.place[:2] == (train, track) and low <= w.place[2] <= high)

    def _survey(self) -> None:
        """So that most steps need not look through what is waiting."""
        times = (what.time - TIME_EPSILON for what in self._waiting if what.place is None)
        self._soonest = min(times, default=math.inf)
        self.watched = {what.place[:2] for what in self._waiting if what.place is not None}  # train and track

    def _begin(self, due: Callable[[Timed], bool]) -> None:
        for what in [what for what in self._waiting if due(what)]:
            self._waiting.remove(what)
            self._survey()
            self.active.append(Active(what, math.inf if what.lasts is None else self._now + what.lasts))
            self._changed(what, True)

"""Watching a train that the world does not drive: a model, or one that follows a real vehicle."""

import math
from collections.abc import Callable

from bench.world.train import Train
from railway.events import Event
from railway.signals import Mode

_STANDING_TIME = 1.0
_OVERRUN = 20.0


class Onlooker:
    """Reports departures and arrivals from where the train really stands."""

    def __init__(self, train: Train, report: Callable[[Event], None]) -> None:
        self.arrived = False
        self._train, self._report = train, report
        self._leaving: str | None = train.script.journey.origin.id
        self._halt = 0
        self._moved_at = math.inf

    def step(self, now: float, interval: float) -> None:
        train, display, runs = self._train, self._train.demand, self._train.script.journey.runs
        turned = display and display.mode is not Mode.FAILURE and display.end_b_leads != (train.heading < 0)
        if turned and train.run + 1 < len(runs):
            train.take_run(train.run + 1)
            self._halt = 0
        halts = runs[train.run].halts
        if train.speed:
            self._moved_at = now
            if self._leaving and not self.arrived:
                self._report({"event": "departed", "train": train.id, "stop": self._leaving})
                self._leaving = None
            while self._halt + 1 < len(halts) and train.place > halts[self._halt].mark + _OVERRUN:
                self._halt += 1
        elif self._halt < len(halts) and now - self._moved_at >= _STANDING_TIME and train.permitted:
            halt = halts[self._halt]
            if halt.stop.at[0] - halt.stop.mark(True) <= train.place - halt.mark <= _OVERRUN:
                self._report({"event": "arrived", "train": train.id, "stop": halt.stop.id})
                self._leaving, self._halt = halt.stop.id, self._halt + 1
                self.arrived = self._halt == len(halts) and train.run + 1 == len(runs)

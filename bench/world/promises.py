"""What the control centre has told people, who then rely on it: which trains it knows, and what is closed or slow."""

from collections.abc import Iterable
from typing import NamedTuple

from bench.world.train import Train
from railway.events import Event
from railway.spans import Span
from railway.units import KMH

_TO_REACT = 1.0
_DOWNHILL = 2.0  # the service brake may take this much longer on a fall


class _Slow(NamedTuple):
    span: Span | None
    target: str | None
    speed: float
    binds_from: dict[str, float]  # each train may first have to slow down


class Promises:
    def __init__(self) -> None:
        self.known: set[str] = set()
        self.closed: dict[int, Span] = {}
        self._slow: dict[int, _Slow] = {}

    def hear(self, event: Event, now: float, trains: Iterable[Train]) -> None:
        kind = event["event"]
        if kind == "registered" or (kind == "link" and event["state"] == "up"):
            self.known.add(str(event.get("train") or event["peer"]))
        elif kind == "deregistered":
            self.known.discard(str(event["train"]))
        elif kind == "restriction" and event["state"] == "lifted":
            self.closed.pop(int(event["id"]), None)
            self._slow.pop(int(event["id"]), None)
        elif kind == "restriction" and event["state"] == "in_force":
            span = Span(str(event["track"]), float(event["from"]), float(event["to"])) if "track" in event else None
            if "speed" in event:
                speed, target = float(event["speed"]) * KMH, None if span else str(event["target"])
                binds = {train.id: now + _slowing_time(train, speed) for train in trains}
                self._slow[int(event["id"])] = _Slow(span, target, speed, binds)
            elif span and event["kind"] == "close":
                self.closed[int(event["id"])] = span

    def limit(self, train: Train, now: float) -> float:
        """The lowest that binds the train, its own top speed included."""
        limit = train.stock.max_speed
        for slow in self._slow.values():
            binds = slow.speed < limit and now >= slow.binds_from.get(train.id, now)
            if binds and (on(train, slow.span) if slow.span else slow.target in ("all", train.id)):
                limit = slow.speed
        return limit


def on(train: Train, stretch: Span) -> bool:
    spans = (span for span in train.extent() if span.track == stretch.track)
    return any(min(span[1:]) < stretch.last and stretch.first < max(span[1:]) for span in spans)


def _slowing_time(train: Train, speed: float) -> float:
    stock = train.stock
    lead = _TO_REACT + stock.brake_delay
    return lead + _DOWNHILL * max(0.0, abs(train.speed) + stock.max_acceleration * lead - speed) / stock.service_braking

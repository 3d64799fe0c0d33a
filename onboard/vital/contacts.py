"""The train's sessions with wayside controllers, and how long each has been silent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec

from onboard.vital.cycle import TrainPlan
from railway.events import Event, RefusalAlarms, link
from railway.messages import SILENCE_LIMIT, Release, Request, TrainMessage, WaysideMessage
from railway.units import TIME_EPSILON
from safelink import Endpoint, Message

_LIMIT = SILENCE_LIMIT - TIME_EPSILON
_decode = msgspec.msgpack.Decoder(WaysideMessage).decode
_encode = msgspec.msgpack.Encoder().encode


@dataclass
class Contact:
    heard: float = -math.inf
    up: bool = False
    needed_since: float | None = None  # when the train entered the controller's area
    lapsed: bool = False  # the limit passed in this cycle, even if a frame has come since
    said: TrainMessage | None = None

    def silent(self, now: float) -> bool:
        return self.lapsed or self.overdue(now)

    def overdue(self, now: float) -> bool:
        return self.needed_since is not None and now - max(self.heard, self.needed_since) >= _LIMIT


class Contacts:
    def __init__(self, plan: TrainPlan, seed: bytes) -> None:
        self.open: dict[str, Contact] = {}
        self._name = plan.name
        self._link = Endpoint(plan.name, plan.keys, plan.line.digest, seed, plan.addresses)
        self._refusals = RefusalAlarms(plan.name)
        self._serial = 0
        self._leaving: list[str] = []

    def connect(self, peer: str) -> Contact:
        if peer not in self.open:
            self.open[peer] = Contact()
            self._link.connect(peer)
        return self.open[peer]

    def receive(
        self, frames: Iterable[tuple[float, str, bytes]], now: float, events: list[Event]
    ) -> dict[str, WaysideMessage]:
        """The newest valid message from each peer that sent one."""
        for each in self.open.values():
            each.lapsed = False
        news = {}
        for at, source, data in frames:
            result = self._link.receive(data, source, at)
            if not isinstance(result, Message):
                if result is not None:
                    self._refusals.report(result.cause.name, result.peer, events)
                continue
            if (contact := self.open.get(result.peer)) is None:
                continue
            try:
                news[result.peer] = _decode(result.payload)
            except ValueError:
                continue
            contact.lapsed = contact.silent(at)
            contact.heard = at
            if not contact.up:
                contact.up = True
                events.append(link(self._name, result.peer, up=True))
        for peer, contact in self.open.items():
            if contact.up and now - contact.heard >= _LIMIT:
                contact.up = False
                events.append(link(self._name, peer, up=False))
        return news

    def say(self, peer: str, requests: tuple[Request, ...], releases: tuple[Release, ...]) -> int:
        """Set what the peer is told from now on. Returns that message's serial."""
        contact = self.open[peer]
        if contact.said is None or (contact.said.requests, contact.said.releases) != (requests, releases):
            self._serial += 1
            contact.said = TrainMessage(self._serial, requests, releases)
            self._link.send(peer, _encode(contact.said))
        return contact.said.serial

    def leave(self, peer: str, events: list[Event]) -> None:
        if self.open.pop(peer).up:
            events.append(link(self._name, peer, up=False))
        self._serial += 1
        self._link.send(peer, _encode(TrainMessage(self._serial, leaving=True)))
        self._leaving.append(peer)

    def transmit(self, now: float) -> list[tuple[str | None, bytes]]:
        datagrams: list[tuple[str | None, bytes]] = [*self._link.poll(now)]
        while self._leaving:
            self._link.close(self._leaving.pop())
        return datagrams

    def snapshot(self) -> object:
        return self._serial, [(c.heard, c.needed_since) for c in self.open.values()], self._link.snapshot()

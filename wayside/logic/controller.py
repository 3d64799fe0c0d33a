"""One cycle of a wayside controller: frames and contacts in; frames, coils, a record and events out."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field

import msgspec
from msgspec.structs import astuple

from railway.dispatch import CALLING_PERIOD
from railway.events import Event, RefusalAlarms, alarm, link
from railway.line import Line
from railway.line_file import CENTRE
from railway.messages import FAULT_TEXTS, SILENCE_LIMIT, Fault, TrainMessage, WaysideMessage
from railway.networks import Health, LinkOptions, NetworkAlarms
from railway.wiring import CrossingWiring, SwitchWiring
from safelink import Datagram, Endpoint, Message
from wayside.logic.crossing import CrossingUnit
from wayside.logic.locks import Ledger, Lock, encode_locks
from wayside.logic.reporting import Reporter
from wayside.logic.switch import SwitchUnit
from wayside.logic.unit import Unit

READING_LIFE = 0.5
# Until its first reading a restarted controller says nothing, since "unknown" would cancel proofs that still hold.
_START_GRACE = 2.0
_CALL_COUNTS = 2.5 * CALLING_PERIOD

_decode = msgspec.msgpack.Decoder(TrainMessage).decode
_encode = msgspec.msgpack.Encoder().encode


@dataclass(frozen=True)
class WaysidePlan:
    name: str
    line: Line
    wirings: Sequence[SwitchWiring | CrossingWiring]
    keys: Mapping[str, bytes] = field(repr=False)
    addresses: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    abandoned_after: float = 60.0
    link: LinkOptions = field(default_factory=LinkOptions)


class Outputs(msgspec.Struct, frozen=True):
    datagrams: list[Datagram]
    coils: frozenset[int] | None  # None until the first reading: leave the relays to their watchdog
    record: tuple[int, bytes] | None  # serial and content, when the locks have changed
    events: list[Event]


@dataclass
class _Session:
    heard: float
    serial: int


class Controller:
    def __init__(self, plan: WaysidePlan, seed: bytes, locks: Iterable[Lock], now: float) -> None:
        self._plan = plan
        self._started = now
        self._link = Endpoint(plan.name, plan.keys, plan.line.digest, seed, plan.addresses, **plan.link)
        self._networks = NetworkAlarms(plan.name) if plan.link.get("networks") == 2 else None
        self._last_call: tuple[float, Health] | None = None  # to the centre, and what it showed of the networks
        self._refusals = RefusalAlarms(plan.name)
        self._ledger = Ledger()
        self._recorded = 0
        self._units = _units(plan, self._ledger)
        self._sessions: dict[str, _Session] = {}
        self._last_heard: dict[str, float] = {}
        self._abandoned: set[tuple[str, int]] = set()
        self._faults: dict[str, Fault | None] = {}
        self._running = False
        boot = int.from_bytes(hashlib.blake2s(seed, person=b"boot", digest_size=6).digest())
        self._reporter = Reporter(self._link, boot) if CENTRE in plan.keys else None
        for lock in locks:
            self._units[lock.object].restore(lock)

    @property
    def resting(self) -> bool:
        """A cycle with no frame and the same contacts would do nothing, until `wakes_at`."""
        quiet = self._running and not self._sessions and self._link.idle
        return quiet and all(unit.resting for unit in self._units.values())

    @property
    def wakes_at(self) -> float:
        return self._reporter.next_call if self._reporter else math.inf

    def step(
        self,
        now: float,
        frames: Iterable[tuple[float, str, bytes]],
        contacts: tuple[float, Set[int]] | None,
        stored: int,
    ) -> Outputs:
        """`contacts` is the newest reading and its time; `stored` the serial of the newest record on disk."""
        seen, made = contacts if contacts and now - contacts[0] <= READING_LIFE else (now, None)
        self._running = self._running or made is not None or now - self._started >= _START_GRACE
        if not self._running:
            return Outputs([], None, None, [])
        events: list[Event] = []
        self._ledger.stored = stored
        for at, source, data in frames:
            result = self._link.receive(data, source, at)
            if isinstance(result, Message) and result.peer == CENTRE:
                self._hear_centre(result, at, events)
            elif isinstance(result, Message):
                self._obey(result, at, events)
            elif result is not None:
                self._refusals.report(result.cause.name, result.peer, events)
        coils: list[int | None] = []
        for unit in self._units.values():
            unit.step(now, seen, made)
            coils += unit.coils()
            self._watch(unit, now, events)
        self._report(now, events)
        if self._networks:
            events += self._networks.step(now, self._health(now))
        if self._reporter:
            self._reporter.step(now, tuple([unit.report() for unit in self._units.values()]), events)
        return Outputs(self._link.poll(now), frozenset([c for c in coils if c is not None]), self._record(), events)

    def upset(self, now: float) -> None:
        """Until now the outputs may have had no effect: a write failed, or the watchdog had cut their supply."""
        for unit in self._units.values():
            unit.upset(now)

    def locks(self) -> list[Lock]:
        return [hold.lock for unit in self._units.values() for hold in unit.holds.values() if not hold.released]

    def _health(self, now: float) -> dict[str, Health]:
        peers: dict[str, Health] = {train: self._link.health(train, now) for train in self._sessions}
        if self._last_call and now - self._last_call[0] < _CALL_COUNTS:
            peers[CENTRE] = self._last_call[1]
            self._last_call = self._last_call[0], (None, None)  # old news can keep an alarm up, but cannot end one
        return peers

    def _hear_centre(self, message: Message, at: float, events: list[Event]) -> None:
        self._last_call = at, self._link.health(CENTRE, at)  # a receipt closes the link, and its verdicts go with it
        for name, train, lock, by in map(astuple, self._reporter.hear(message.payload, at) if self._reporter else ()):
            hold = self._units[name].holds.get(train) if name in self._units else None
            # A train that is talking to us is on the line, whatever the operator believes.
            if hold and hold.lock.id == lock and not hold.released and train not in self._sessions:
                self._units[name].release(train, lock)
                events.append(alarm(self._plan.name, f"{name} is freed from {train}, which {by} took off the line"))

    def _obey(self, message: Message, at: float, events: list[Event]) -> None:
        train = message.peer
        try:
            content = _decode(message.payload)
        except ValueError:
            return
        if train not in self._sessions:
            events.append(link(self._plan.name, train, up=True))
        self._sessions[train] = _Session(at, content.serial)
        self._last_heard[train] = at
        for release in content.releases:
            if unit := self._units.get(release.object):
                unit.release(train, release.lock)
        for request in content.requests:
            if unit := self._units.get(request.object):
                unit.request(train, request)
        if content.leaving:
            self._link.close(train)
            self._end_session(train, events)

    def _report(self, now: float, events: list[Event]) -> None:
        for train, session in list(self._sessions.items()):
            statuses = tuple([unit.status(train) for unit in self._units.values()])
            if now - session.heard < SILENCE_LIMIT:
                self._link.send(train, _encode(WaysideMessage(session.serial, statuses)))
            else:
                # Left open, the link would go on repeating a report that nothing keeps true.
                self._link.close(train)
                self._end_session(train, events)

    def _end_session(self, train: str, events: list[Event]) -> None:
        del self._sessions[train]
        events.append(link(self._plan.name, train, up=False))

    def _watch(self, unit: Unit, now: float, events: list[Event]) -> None:
        name = self._plan.name
        if unit.fault != self._faults.get(unit.name):
            self._faults[unit.name] = unit.fault
            if unit.fault:
                events.append(alarm(name, f"{unit.name}: {FAULT_TEXTS[unit.fault]}"))
        for train, hold in unit.holds.items():
            key = (unit.name, hold.lock.id)
            if now - self._last_heard.get(train, self._started) < self._plan.abandoned_after:
                self._abandoned.discard(key)
            elif key not in self._abandoned:
                self._abandoned.add(key)
                text = f"{unit.name} is locked for {train}, which has gone silent; it stays so until a person frees it"
                events.append(alarm(name, text))

    def _record(self) -> tuple[int, bytes] | None:
        if self._ledger.revision == self._recorded:
            return None
        self._recorded = self._ledger.revision
        return self._recorded, encode_locks(self.locks())


def _units(plan: WaysidePlan, ledger: Ledger) -> dict[str, Unit]:
    line = plan.line
    units: dict[str, Unit] = {}
    machines: dict[str, list[SwitchWiring]] = {}
    for wiring in plan.wirings:
        if isinstance(wiring, CrossingWiring):
            units[wiring.id] = CrossingUnit(line.crossings[wiring.id], wiring, ledger)
        else:
            machines.setdefault(line.switches[wiring.id].unit, []).append(wiring)
    for name, wirings in machines.items():
        units[name] = SwitchUnit(name, wirings, line.throw_time(line.switches[name]), ledger)
    return units

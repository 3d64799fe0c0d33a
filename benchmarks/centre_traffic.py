"""A long single track, and stand-ins for its trains and controllers that speak the real link and messages."""

import math
import os
import selectors
import time
from collections.abc import Sequence
from typing import Any

import msgspec

from centre.logic.refusals import PROVISIONALLY
from hw.udp_radio import UdpRadio
from railway import dispatch
from railway.journey import plan_journey
from railway.line import Crossing, Line
from railway.line_file import CENTRE
from railway.signals import Mode
from railway.timetable import Service
from railway.way import at_start, to_run, to_way
from safelink import Endpoint, Message

LOOPS, TRAINS = 100, 50
SPEED = 100.0  # several times a real train's, for enough requests
_LOOP = 400.0
_HORIZON = 900.0
_ERROR = 3.0
_PERIOD = 0.2
_TICK = 0.01


def line_tables(loops: int = LOOPS) -> dict[str, list[dict[str, Any]]]:
    """Each loop has a controller, with two switches and the three crossings of the section before it."""
    tracks, switches, crossings, stops = [], [], [], []
    for n in range(loops + 1):
        length = 1200 + 370 * n % 1300  # unequal, or all the trains would ask in step
        tracks.append({"id": f"s{n}", "nodes": [f"B{n - 1}", f"A{n}"], "length": length, "speed": 80})
    for n in range(loops):
        for number in (1, 2):
            tracks.append({"id": f"t{n}/{number}", "nodes": [f"A{n}", f"B{n}"], "length": _LOOP, "speed": 60})
            stops.append({"id": f"S{n}/{number}", "track": f"t{n}/{number}", "at": [120, 280]})
        for name, tip in ((f"A{n}", f"s{n}"), (f"B{n}", f"s{n + 1}")):
            switches.append({"id": name, "tip": tip, "normal": f"t{n}/1", "reverse": f"t{n}/2", "controller": f"W{n}"})
        crossings += [{"id": f"X{n}/{k}", "track": f"s{n}", "at": 300 * k, "controller": f"W{n}"} for k in (1, 2, 3)]
    return {"track": tracks, "switch": switches, "crossing": crossings, "stop": stops}


def timetable_tables() -> list[dict[str, Any]]:
    """Each train runs 25 or 26 loops through opposing traffic. None ends where another does, so all can arrive."""
    trains = []
    for n in range(TRAINS // 2):
        for name, start, steps in (
            (f"up{n}", 3 * n, (5, 10, 15, 20, 26)),
            (f"down{n}", 3 * n + 25, range(-5, -26, -5)),
        ):
            trains.append({"id": name, "start": f"S{start}/1", "calls": [f"S{start + k}" for k in steps], "dwell": 0})
    return trains


class _Node:
    def __init__(self, name: str, key: bytes, line: Line, centre: str) -> None:
        self.name, self._line, self._centre = name, line, centre
        self.radio = UdpRadio("127.0.0.1", 0, "127.255.255.255", 1)
        self._link = Endpoint(name, {CENTRE: key}, line.digest, os.urandom(32))
        self._outbox = dispatch.Outbox(1)
        self.due = time.monotonic() + _PERIOD * os.urandom(1)[0] / 256

    def listen(self) -> None:
        for at, source, data in self.radio.receive():
            if isinstance(message := self._link.receive(data, source, at), Message) and message.payload:
                self._hear(message.payload, at)
        self.transmit()

    def transmit(self) -> None:
        for datagram in self._link.poll(time.monotonic()):
            self.radio.send(self._centre, datagram.data)

    def _say(self, message: object) -> None:
        self._link.connect(CENTRE)
        self._link.send(CENTRE, msgspec.msgpack.encode(message))

    def _hear(self, payload: bytes, at: float) -> None:
        raise NotImplementedError

    def act(self, now: float) -> None:
        raise NotImplementedError


class Controller(_Node):
    """Calls as a real one does, every 10 s and when a train passes, and hangs up on the receipt."""

    serial = 0

    def act(self, now: float) -> None:
        self.serial, self.due = (
            self.serial + 1,
            now + dispatch.CALLING_PERIOD * (1 if self.serial else os.urandom(1)[0] / 256),
        )
        objects = tuple(
            dispatch.ObjectReport(o.id, "open" if isinstance(o, Crossing) else "normal", None, None, (), False, False)
            for o in self._line.controllers[self.name]
        )
        self._say(dispatch.WaysideReport(self.serial, objects, self._outbox.notices()))

    def _hear(self, payload: bytes, at: float) -> None:
        if msgspec.msgpack.decode(payload, type=dispatch.Receipt).answers == self.serial:
            self._link.close(CENTRE)


class Train(_Node):
    """Runs to each halt or its limit at one speed, and stops dead."""

    def __init__(
        self, service: Service, key: bytes, line: Line, centre: str, controllers: dict[str, Controller]
    ) -> None:
        super().__init__(service.train, key, line, centre)
        journey = plan_journey(line, service.start, [service.calls[0].stop], None, service.length)
        self._run = at_start(journey.runs[0], service.length)
        self._way, self._front = to_way(0, self._run), self._run.start
        self._particulars = dispatch.Particulars(service.length, _ERROR, 0.0, line.stop_names.index(service.start), ())
        self._controllers = controllers
        self._last = dispatch.Authority(0, 0, (0, 0))
        self._limit: float | None = None
        self._moved_at, self._waits_until = time.monotonic(), 0.0
        self.asked_at: float | None = None
        self.answers: list[tuple[bool, float]] = []  # whether granted, and after how long
        self.started = self.arrived = False
        self.distance = 0.0

    @property
    def registered(self) -> bool:
        return bool(self._last.journey)

    @property
    def stopped_by(self) -> str | None:
        return self._last.stop

    def act(self, now: float) -> None:
        self.due = now + _PERIOD
        moved = self._move(now)
        foremost = self._front + _ERROR
        wanted = foremost + _HORIZON if self.started and not self.arrived else None
        last, limit = self._last, self._limit
        report = dispatch.Report(
            journey=1,
            answers=last.serial,
            way=self._way,
            rearmost=self._front - _ERROR,
            foremost=foremost,
            speed=SPEED if moved else 0.0,
            reach=foremost,
            limit=limit,
            wanted=wanted,
            back=None,
            mode=Mode.FULL_SUPERVISION,
            standing=not moved,
            located=True,
            complete=True,
            lost=False,
            leaving=self.arrived,
            brake=None,
            notices=self._outbox.notices(),
            particulars=None if self.registered else self._particulars,
        )
        self._say(report)
        asks = wanted is not None and (limit is None or wanted > limit) and self._way.ending == "open"
        if asks and self.asked_at is None and last.refused is None:
            self.asked_at = time.monotonic()
        self.transmit()

    def _move(self, now: float) -> bool:
        before, elapsed, self._moved_at = self._front, now - self._moved_at, now
        if self._limit is None or self._last.stop or not self.started or now < self._waits_until:
            return False
        mark = next((halt.mark for halt in self._way.halts if halt.mark > before), math.inf)
        self._front = max(before, min(before + SPEED * elapsed, self._limit - _ERROR, mark))
        if self._front == mark:
            self._waits_until = now + 3 * _PERIOD
        self.arrived = self._way.ending == "end" and self._front == before >= self._way.halts[-1].mark - 4 * _ERROR
        self.distance += self._front - before
        for place, crossing in self._run.path.crossings():
            if before < place <= self._front:
                self._outbox.add([{"event": "passed", "train": self.name, "object": crossing.id}])
                self._controllers[crossing.controller].due = now
        return self._front > before

    def _hear(self, payload: bytes, at: float) -> None:
        self._last = answer = msgspec.msgpack.decode(payload, type=dispatch.Authority)
        self._outbox.confirm(answer.noted)
        if not answer.journey or answer.way is None:
            return
        if answer.way != self._way:
            self._way, self._run = answer.way, to_run(self._line, answer.way)
        granted = answer.limit is not None and (self._limit is None or answer.limit > self._limit)
        refused = answer.refused is not None and PROVISIONALLY not in answer.refused
        if self.asked_at is not None and at > self.asked_at and (granted or refused):
            self.answers.append((granted, at - self.asked_at))
            self.asked_at = None
        self._limit = answer.limit


def run_for(nodes: Sequence[_Node], seconds: float) -> None:
    end = time.monotonic() + seconds
    with selectors.DefaultSelector() as selector:
        for node in nodes:
            selector.register(node.radio.sockets[0], selectors.EVENT_READ, node)
        while (now := time.monotonic()) < end:
            for node in nodes:
                if now >= node.due:
                    node.listen()  # an answer that is here already must not be asked for
                    node.act(now)
                node.transmit()
            while (left := now + _TICK - time.monotonic()) > 0:
                for key, _ in selector.select(left):
                    key.data.listen()

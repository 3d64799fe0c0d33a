"""One object under the wayside's own logic, with the doctor in the place of a train.

Only that object's unit is stepped. Every other coil stays off, as with the controller stopped, so no other
crossing opens and no other switch moves. The doctor's lock is never stored.
"""

import time
from collections.abc import Callable, Sequence, Set
from typing import NamedTuple

from msgspec.structs import replace

from bench.doctor.contacts import shown
from hw.interfaces import RelayBoard
from railway.line import Crossing, attempt_time
from railway.messages import Request, Want
from railway.wiring import HEARTBEAT_PERIOD, CrossingWiring, SwitchWiring, Wiring
from wayside.logic.controller import READING_LIFE
from wayside.logic.crossing import CrossingUnit
from wayside.logic.locks import Ledger
from wayside.logic.switch import SwitchUnit
from wayside.logic.unit import PAUSE, SETTLE, Unit

_CYCLE = 0.02
_HOLDER = "doctor"


class BoardLost(Exception):
    pass


class Movement(NamedTuple):
    want: str
    after: frozenset[int]  # the contacts when it was over
    times: dict[str, float]  # for each machine that was seen to arrive, and stayed


class Trial:
    def __init__(self, board: RelayBoard, heartbeat: int | None, stopping: Callable[[], bool]) -> None:
        self._board, self._heartbeat, self._stopping = board, heartbeat, stopping
        self._ledger = Ledger()
        self._beat, self._beat_at = False, time.monotonic()

    def throw(self, wirings: Sequence[SwitchWiring], throw_time: float) -> list[Movement]:
        movements = []
        lies: list[Want] = ["reverse", "normal"]
        if shown(wirings[0], self._read()[1]) == "reverse":
            lies.reverse()
        for want in lies:
            made = self._rest()
            # The logic never drives a switch that seems to be there already, as one with swapped contacts does.
            there = all(shown(wiring, made) == want for wiring in wirings)
            unit = SwitchUnit(_HOLDER, [_mirrored(w) for w in wirings] if there else wirings, throw_time, self._ledger)
            unit.request(_HOLDER, Request(unit.name, 1, want, 1))
            movements.append(self._move(unit, wirings, want, throw_time, _concluded))
        return movements

    def open_and_close(self, wiring: CrossingWiring, crossing: Crossing) -> list[Movement]:
        self._rest()
        unit = CrossingUnit(crossing, wiring, self._ledger)
        opening = self._move(unit, [wiring], "open", crossing.close_time)
        unit.request(_HOLDER, Request(unit.name, 1, "closed", 1))
        return [opening, self._move(unit, [wiring], "closed", crossing.close_time)]

    def _move(
        self,
        unit: Unit,
        wirings: Sequence[Wiring],
        want: str,
        expected: float,
        over: Callable[[Unit], bool] = lambda unit: False,
    ) -> Movement:
        began, away, times = time.monotonic(), set[str](), dict[str, float]()
        while True:
            seen, made = self._read()
            now, self._ledger.stored = time.monotonic(), self._ledger.revision
            unit.step(now, seen, made)
            self._write({coil for coil in unit.coils() if coil is not None})
            for wiring in wirings:
                if shown(wiring, made) != want:
                    away.add(wiring.id)
                    times.pop(wiring.id, None)
                elif wiring.id in away:
                    times.setdefault(wiring.id, max(0.0, seen - began))
            arrived = len(times) == len(wirings) and now - began >= max(times.values()) + SETTLE
            if arrived or over(unit) or now - began > attempt_time(expected) + SETTLE:
                return Movement(want, made, times)

    def _rest(self) -> frozenset[int]:
        """With all coils off, for the watchdog relay to pick up and a solenoid to cool."""
        until = time.monotonic() + PAUSE
        while time.monotonic() < until:
            self._read()
            self._write(set())
        return self._read()[1]

    def _read(self) -> tuple[float, frozenset[int]]:
        if self._stopping():
            raise KeyboardInterrupt
        reading = self._board.read()
        if reading is None or time.monotonic() - reading.at > READING_LIFE:
            raise BoardLost(self._board.fault or "the contacts can no longer be read; check the board's connection")
        return reading.at, reading.made

    def _write(self, coils: Set[int]) -> None:
        if (now := time.monotonic()) - self._beat_at >= HEARTBEAT_PERIOD:
            self._beat, self._beat_at = not self._beat, now
        self._board.write(coils | {self._heartbeat} if self._beat and self._heartbeat is not None else coils)
        time.sleep(_CYCLE)


def _concluded(unit: Unit) -> bool:
    status = unit.status(_HOLDER)
    return status.locked or status.failed


def _mirrored(wiring: SwitchWiring) -> SwitchWiring:
    return replace(wiring, detect_normal=wiring.detect_reverse, detect_reverse=wiring.detect_normal)

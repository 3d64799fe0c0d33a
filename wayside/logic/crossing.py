"""A level crossing: warning, then barriers, and closed while anyone holds it."""

import math
from collections.abc import Sequence, Set

from transitions import Machine

from railway.line import Crossing, attempt_time
from railway.messages import Detected, Fault, Want
from railway.units import TIME_EPSILON
from railway.wiring import CrossingWiring
from wayside.logic.locks import Hold, Ledger, Lock
from wayside.logic.unit import PAUSE, Unit

# The states say what the outputs ask for, not where the barriers are.
_STATES = ["dropped", "raising", "raised", "warning", "lowering"]
_TRANSITIONS: list[list[Sequence[str]]] = [
    ["warn", "raised", "warning"],
    ["lower", ["warning", "raising", "dropped"], "lowering"],
    ["let_go", "lowering", "dropped"],
    ["lift", ["warning", "lowering", "dropped"], "raising"],
    ["clear", "raising", "raised"],
]


class CrossingUnit(Unit):
    wants: tuple[Want, ...] = ("closed",)
    shared = True

    def __init__(self, crossing: Crossing, wiring: CrossingWiring, ledger: Ledger) -> None:
        super().__init__(crossing.id, attempt_time(crossing.close_time), ledger)
        self._wiring = wiring
        self._warning_time = crossing.warning_time
        self._deadline = 0.0
        self._overdue = False
        # A controller that was dead has left its outputs off.
        self._barriers = Machine(states=_STATES, transitions=_TRANSITIONS, initial="dropped", auto_transitions=False)

    @property
    def _in_place(self) -> bool:
        return bool(self._barriers.state == "dropped")

    @property
    def _just_started(self) -> bool:
        return self._since == -math.inf

    @property
    def resting(self) -> bool:
        return not self.holds and (self._barriers.state == "raised" or self._overdue)

    def _detect(self, made: Set[int]) -> tuple[Detected, Fault | None]:
        up, down = self._wiring.detect_open in made, self._wiring.detect_closed in made
        if up and down:
            return "unknown", "both_contacts"
        if up:
            return "open", None
        fault: Fault | None = "not_opening" if self._overdue else None
        if down:
            return "closed", fault
        if self._barriers.state in ("lowering", "raising") or self._just_started:
            return "moving", fault
        return "unknown", "no_detection"

    def _drive(self, now: float) -> None:
        if self.holds:
            self._close(now)
        else:
            self._open(now)

    def _close(self, now: float) -> None:
        state, elapsed = self._barriers.state, now - self._since + TIME_EPSILON
        self._overdue = False
        if state == "raised":
            self._go("warn", now, begins=True)
        elif state == "raising":  # the lights are still on, so the road has had its warning
            self._go("lower", now, begins=True)
        elif state == "warning" and elapsed >= self._warning_time:
            self._go("lower", now)
        elif state == "lowering" and self.detected == "closed":
            self._go("let_go", now)
        elif state == "lowering" and now >= self._deadline:
            self._go("let_go", now)
            self._fail_attempts()
        elif state == "dropped" and self.detected != "closed" and self._retry_due(elapsed):
            self._go("lower", now, begins=True)
        if not self._in_place:
            for hold in self._commanding():
                hold.begun = hold.lock.attempt

    def _retry_due(self, elapsed: float) -> bool:
        return self._just_started or (elapsed >= PAUSE and bool(self._commanding()))

    def _open(self, now: float) -> None:
        if self._barriers.state not in ("raising", "raised"):
            self._go("lift", now, begins=True)
        if self._barriers.state == "raising":
            if self.detected == "open":
                self._go("clear", now)
            self._overdue = self.detected != "open" and now >= self._deadline
            if self._overdue and self.fault is None:
                self.fault = "not_opening"

    def _go(self, trigger: str, now: float, begins: bool = False) -> None:
        self._barriers.trigger(trigger)
        self._since = now
        if begins:
            self._deadline = now + self._attempt_time - TIME_EPSILON

    def restore(self, lock: Lock) -> None:
        # The barriers went on falling while the controller was away, so the attempt has not failed.
        self.holds[lock.train] = Hold(lock, begun=lock.attempt)

    def coils(self) -> list[int | None]:
        state, wiring = self._barriers.state, self._wiring
        if state == "raised":
            return [wiring.road_clear, wiring.hold_up]
        if state == "lowering":
            return [wiring.drive_down]
        return [] if state == "dropped" else [wiring.hold_up]

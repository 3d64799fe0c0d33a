"""A switch, or twins driven as one."""

import math
from collections.abc import Sequence, Set

from transitions import Machine

from railway.line import attempt_time
from railway.messages import Detected, Fault, Want
from railway.units import TIME_EPSILON
from railway.wiring import SwitchWiring
from wayside.logic.locks import Ledger, Lock
from wayside.logic.unit import PAUSE, Unit

_TRANSITIONS: list[list[Sequence[str]]] = [
    ["to_normal", "still", "normal"],
    ["to_reverse", "still", "reverse"],
    ["stop", ["normal", "reverse"], "still"],
]


class SwitchUnit(Unit):
    wants: tuple[Want, ...] = ("normal", "reverse")
    shared = False

    def __init__(self, name: str, wirings: Sequence[SwitchWiring], throw_time: float, ledger: Ledger) -> None:
        super().__init__(name, attempt_time(throw_time), ledger)
        self.assumed = any(wiring.assumed for wiring in wirings)
        self._wirings = wirings
        self._throw_time = throw_time
        self._running_for = 0.0
        self._believed: str | None = None  # how a switch with no contacts lies
        self._spoiled = False  # the outputs may have had no effect during this throw
        self._upset_at = -math.inf
        self._last_lie: str | None = None  # where a stall motor keeps pushing
        # The state is the way that the motor runs.
        self._motor = Machine(
            states=["still", "normal", "reverse"], transitions=_TRANSITIONS, initial="still", auto_transitions=False
        )

    @property
    def _in_place(self) -> bool:
        return bool(self._motor.state == "still")

    @property
    def resting(self) -> bool:
        return self._in_place and not self.holds and self._believed is None

    def restore(self, lock: Lock) -> None:
        super().restore(lock)
        if lock.locked:
            self._last_lie = lock.want
            self._believed = lock.want if self.assumed else None

    def upset(self, now: float) -> None:
        self._upset_at, self._spoiled = now, True
        if not any(hold.lock.locked for hold in self.holds.values()):
            self._believed = None

    def _detect(self, made: Set[int]) -> tuple[Detected, Fault | None]:
        if self._believed and not self.holds:
            self._believed = None  # anyone may throw it by hand now, so the next train commands it afresh
        believed = (self._believed == "normal", self._believed == "reverse")
        felt = {(w.detect_normal in made, w.detect_reverse in made) for w in self._wirings if not w.assumed}
        contacts = felt | {believed} if self.assumed else felt
        if (True, True) in contacts:
            return "unknown", "both_contacts"
        if contacts == {(True, False)}:
            return "normal", None
        if contacts == {(False, True)}:
            return "reverse", None
        if not self._in_place:
            return "moving", None
        if (False, False) in felt:
            return "unknown", "no_detection"
        return "unknown", None if self.assumed and not self._believed else "twins_differ"

    def _drive(self, now: float) -> None:
        self._running_for = now - self._since + TIME_EPSILON
        if not self._in_place:
            self._finish_throw(now)
        elif self.holds and self._running_for >= PAUSE:
            for hold in self._commanding():
                if self.detected != hold.lock.want and not (self.assumed and now - self._upset_at < PAUSE):
                    hold.begun = hold.lock.attempt
                    self._motor.trigger(f"to_{hold.lock.want}")
                    self._since, self._running_for = now, 0.0
                    self._believed = self._last_lie = None
                    self._spoiled = self.fault == "no_reading"
        # Under a lock a stall motor keeps to the lock, whatever the contacts come to say.
        if self._in_place and self.detected in self.wants and not any(h.lock.locked for h in self.holds.values()):
            self._last_lie = self.detected

    def _finish_throw(self, now: float) -> None:
        """A throw is finished even if its train lets go: half way is the worst place to leave the blades."""
        self._spoiled = self._spoiled or self.fault == "no_reading"
        if self.assumed and not self._spoiled and self._running_for >= self._throw_time:
            self._believed = self._motor.state
        arrived = self.detected == self._motor.state
        if arrived or self._running_for >= self._attempt_time:
            self._motor.trigger("stop")
            self._since = now
            if not arrived:
                self._fail_attempts()

    def coils(self) -> list[int | None]:
        lit = self._in_place and any(self._proves(h) and h.lock.want == self.detected for h in self.holds.values())
        coils: list[int | None] = []
        for wiring in self._wirings:
            if self._in_place:
                way = self._last_lie if wiring.motor == "stall" else None
            else:
                way = None if wiring.pulsed and self._running_for >= wiring.pulse_time else self._motor.state
            if way:
                coils.append(wiring.drive_normal if way == "normal" else wiring.drive_reverse)
            if lit:
                coils.append(wiring.indicate_normal if self.detected == "normal" else wiring.indicate_reverse)
        return coils

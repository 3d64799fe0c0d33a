"""A switch, or twins driven as one."""

from collections.abc import Sequence, Set

from transitions import Machine

from railway.messages import Detected, Fault, Want
from railway.units import TIME_EPSILON
from railway.wiring import SwitchWiring
from wayside.logic.locks import Ledger
from wayside.logic.unit import PAUSE, Unit

_TRANSITIONS: list[list[Sequence[str]]] = [
    ["to_normal", "still", "normal"],
    ["to_reverse", "still", "reverse"],
    ["stop", ["normal", "reverse"], "still"],
]


class SwitchUnit(Unit):
    wants: tuple[Want, ...] = ("normal", "reverse")
    shared = False

    def __init__(self, name: str, wirings: Sequence[SwitchWiring], attempt_time: float, ledger: Ledger) -> None:
        super().__init__(name, attempt_time, ledger)
        self._wirings = wirings
        # The state is the way that the motor runs.
        self._motor = Machine(
            states=["still", "normal", "reverse"], transitions=_TRANSITIONS, initial="still", auto_transitions=False
        )

    @property
    def _in_place(self) -> bool:
        return bool(self._motor.state == "still")

    @property
    def resting(self) -> bool:
        return self._in_place and not self.holds

    def _detect(self, made: Set[int]) -> tuple[Detected, Fault | None]:
        contacts = {(w.detect_normal in made, w.detect_reverse in made) for w in self._wirings}
        if (True, True) in contacts:
            return "unknown", "both_contacts"
        if contacts == {(True, False)}:
            return "normal", None
        if contacts == {(False, True)}:
            return "reverse", None
        if not self._in_place:
            return "moving", None
        return "unknown", "no_detection" if (False, False) in contacts else "twins_differ"

    def _drive(self, now: float) -> None:
        elapsed = now - self._since + TIME_EPSILON
        if not self._in_place:
            # A throw is finished even if its train lets go: half way is the worst place to leave the blades.
            arrived = self.detected == self._motor.state
            if arrived or elapsed >= self._attempt_time:
                self._motor.trigger("stop")
                self._since = now
                if not arrived:
                    self._fail_attempts()
        elif self.holds and elapsed >= PAUSE:
            for hold in self._commanding():
                if self.detected != hold.lock.want:
                    hold.begun = hold.lock.attempt
                    self._motor.trigger(f"to_{hold.lock.want}")
                    self._since = now

    def coils(self) -> list[int | None]:
        if not self._in_place:
            return [w.drive_normal if self._motor.state == "normal" else w.drive_reverse for w in self._wirings]
        if any(self._proves(hold) and hold.lock.want == self.detected for hold in self.holds.values()):
            return [w.indicate_normal if self.detected == "normal" else w.indicate_reverse for w in self._wirings]
        return []

"""Point machines and barriers. They obey their relays, whatever is standing on them."""

from collections.abc import Sequence, Set
from typing import TypeAlias

from bench.world.faults import Faults
from railway.line import Crossing, Switch
from railway.wiring import CrossingWiring, SwitchWiring

_ARRIVED = 1 - 1e-9
_BURN_TIME = 2.0  # that a solenoid survives


class PointMachine:
    def __init__(self, switch: Switch, wiring: SwitchWiring, faults: Faults) -> None:
        self.id = switch.id
        self.wiring = wiring
        self.travel = 0.0  # 0 is normal, 1 reverse
        self.indicated = False
        self._speed = 1 / switch.throw_time
        self._faults = faults
        self._direction = self._energised = 0
        self._hot_for = 0.0
        self._stuck = False

    @property
    def state(self) -> str:
        return "normal" if self.travel == 0 else "reverse" if self.travel == 1 else "moving"

    @property
    def busy(self) -> bool:
        return (self._direction != 0 and self.travel != (self._direction > 0)) or self._heating

    @property
    def burnt(self) -> bool:
        return self._hot_for >= _BURN_TIME

    @property
    def _heating(self) -> bool:
        return self.wiring.pulsed and self._energised != 0 and not self.burnt

    def drive(self, coils: Set[int]) -> None:
        direction = (self.wiring.drive_reverse in coils) - (self.wiring.drive_normal in coils)
        if direction and direction != self._energised:
            self._stuck = self._faults.use("object_stuck", self.id)
        self._energised = direction
        # A pulse snaps the blades over a spring, which finishes the throw.
        if direction or not self.wiring.pulsed or self._stuck:
            self._direction = direction
        if not (direction or self.burnt):
            self._hot_for = 0.0
        self.indicated = self.wiring.indicate_normal in coils or self.wiring.indicate_reverse in coils

    def advance(self, interval: float) -> None:
        self._stuck = self._stuck and bool(self._faults.on("object_stuck", self.id))
        self._hot_for += interval * self._heating
        if not (self._stuck or self.burnt):
            self.travel = _bounded(self.travel + self._direction * self._speed * interval)

    def contact(self) -> int | None:
        return {"normal": self.wiring.detect_normal, "reverse": self.wiring.detect_reverse}.get(self.state)


class Barrier:
    def __init__(self, crossing: Crossing, wiring: CrossingWiring, faults: Faults) -> None:
        self.id = crossing.id
        self.wiring = wiring
        self.travel = 0.0  # 0 is up, 1 down
        self._speed = 1 / (crossing.close_time - crossing.warning_time)
        self._faults = faults
        self._dark = self._held_up = True
        self._pushed = self._stuck = self._warning = False

    @property
    def state(self) -> str:
        if self._held_up and self.travel > 0 and not self._stuck:
            return "opening"
        if self.travel == 1:
            return "closed"
        return "closing" if self._warning or self.travel > 0 else "open"

    @property
    def busy(self) -> bool:
        return self.travel != (not self._held_up)

    def drive(self, coils: Set[int]) -> None:
        wiring = self.wiring
        dark, held_up, pushed = (wiring.road_clear in coils, wiring.hold_up in coils, wiring.drive_down in coils)
        if held_up != self._held_up or (pushed and not self._pushed and self.travel < 1):
            self._stuck = self._faults.use("object_stuck", self.id)
        if dark != self._dark or not held_up:
            self._warning = not dark
        self._dark, self._held_up, self._pushed = dark, held_up, pushed

    def advance(self, interval: float) -> None:
        self._stuck = self._stuck and bool(self._faults.on("object_stuck", self.id))
        if self.busy and not self._stuck:
            self.travel = _bounded(self.travel + (-1 if self._held_up else 1) * self._speed * interval)
            self._warning = self.travel > 0

    def contact(self) -> int | None:
        return {0.0: self.wiring.detect_open, 1.0: self.wiring.detect_closed}.get(self.travel)


class Mirror:
    """A real object. All that the world knows of it is what its controller detects."""

    busy = False

    def __init__(self, name: str, is_switch: bool) -> None:
        self.id = name
        self.state = "normal" if is_switch else "open"
        self.travel = 0.0

    def show(self, detected: str) -> None:
        if detected == "moving" and self.state not in ("normal", "reverse", "moving"):
            self.state = {"open": "closing", "closed": "opening"}.get(self.state, self.state)
        elif detected != "unknown":
            self.state = detected
        self.travel = float(self.state == "reverse")

    def drive(self, coils: Set[int]) -> None:
        """Its relays are real."""

    def advance(self, interval: float) -> None:
        """It moves by itself."""

    def contact(self) -> None:
        """Its contacts are real."""


Machine: TypeAlias = PointMachine | Barrier | Mirror


class Cabinet:
    """The objects wired to one controller."""

    def __init__(self, machines: Sequence[Machine], faults: Faults) -> None:
        self.machines = machines
        self.coils: Set[int] | None = None
        self.contacts: frozenset[int] = frozenset()
        self._faults = faults
        self.sense()

    def sense(self) -> None:
        working = (m for m in self.machines if not self._faults.on("detection_lost", m.id))
        self.contacts = frozenset(contact for m in working if (contact := m.contact()) is not None)


def _bounded(travel: float) -> float:
    return 1.0 if travel >= _ARRIVED else 0.0 if travel <= 1 - _ARRIVED else travel

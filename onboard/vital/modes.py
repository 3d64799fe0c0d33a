"""The modes. Limits follow from what the train knows, never from the mode alone, so no change can lift one."""

from functools import partial
from typing import Protocol

from transitions import Machine

from railway.signals import Mode

_SB, _SR, _FS = Mode.STANDBY, Mode.STAFF_RESPONSIBLE, Mode.FULL_SUPERVISION
_OS, _SH, _PT = Mode.ON_SIGHT, Mode.SHUNTING, Mode.POST_TRIP
RUNNING = frozenset({_SR, _FS, _OS, _SH})

# Trigger, from, to, and what must hold. The first row that fits is taken.
TRANSITIONS: list[tuple[str, list[Mode], Mode, list[str]]] = [
    ("start", [_SB, _PT, _SH], _OS, ["standing", "passing_on_sight"]),
    ("start", [_SB, _PT, _SH], _FS, ["standing", "located"]),
    ("start", [_SB, _PT, _SH], _SR, ["standing"]),
    ("locate", [_SR], _FS, ["located"]),
    ("go_on_sight", [_SR, _FS], _OS, ["standing", "passing_on_sight"]),
    ("leave_on_sight", [_OS], _FS, ["located"]),
    ("leave_on_sight", [_OS], _SR, []),
    ("shunt", [_SB, _FS, _PT], _SH, ["standing", "located"]),
    ("end", [_SR, _FS, _OS, _SH, _PT], _SB, ["standing"]),
    ("trip", [_SB, _SR, _FS, _OS, _SH, _PT], Mode.TRIP, []),
    ("acknowledge", [Mode.TRIP], _PT, ["standing"]),
    ("fail", [mode for mode in Mode if mode is not Mode.FAILURE], Mode.FAILURE, []),
]


class Facts(Protocol):
    @property
    def standing(self) -> bool: ...

    @property
    def located(self) -> bool: ...

    @property
    def passing_on_sight(self) -> bool: ...


class Modes:
    def __init__(self, facts: Facts) -> None:
        self.mode = Mode.STANDBY
        self._facts = facts
        self._machine = Machine(
            states=[mode.name for mode in Mode],
            initial=self.mode.name,
            auto_transitions=False,
            ignore_invalid_triggers=True,
        )
        for trigger, sources, destination, needs in TRANSITIONS:
            conditions = partial(self._hold, needs)
            self._machine.add_transition(trigger, [mode.name for mode in sources], destination.name, conditions)

    def _hold(self, needs: list[str]) -> bool:
        return all(getattr(self._facts, need) for need in needs)

    def fire(self, trigger: str) -> bool:
        """False if the trigger does not apply now."""
        if trigger not in self._machine.get_triggers(self.mode.name):
            return False
        changed = self._machine.trigger(trigger)
        self.mode = Mode[self._machine.state]
        return bool(changed)

"""Which relay and which contact does what for an object. Numbers are the board's own, from 0."""

from collections.abc import Collection, Iterable, Iterator
from itertools import count
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from railway.files import Name, Table
from railway.line import Crossing, Switch

Terminal = Annotated[int, Meta(ge=0, le=1023)]
Motor: TypeAlias = Literal["machine", "twin_coil", "bipolar", "stall"]

HEARTBEAT_PERIOD = 0.2
# The watchdog relay cuts the supply of all outputs when the heartbeat has not changed for this long.
WATCHDOG_TIME = 0.75
_PULSE = 0.1
_SETTINGS = ("id", "motor", "pulse", "assumed")


class SwitchWiring(Table, kw_only=True):
    id: Name
    drive_normal: Terminal
    drive_reverse: Terminal
    detect_normal: Terminal | None = None
    detect_reverse: Terminal | None = None
    indicate_normal: Terminal | None = None
    indicate_reverse: Terminal | None = None
    motor: Motor = "machine"
    pulse: Annotated[float, Meta(ge=0.01, le=1)] | None = None
    assumed: bool = False  # it has no contacts, and is taken to lie as it was last driven

    @property
    def pulsed(self) -> bool:
        return self.motor in ("twin_coil", "bipolar")

    @property
    def pulse_time(self) -> float:
        return self.pulse or _PULSE


class CrossingWiring(Table, kw_only=True):
    """Energised is the permissive state, so that a dead controller warns and closes."""

    id: Name
    road_clear: Terminal  # lights and bell off
    hold_up: Terminal  # raises the barriers and keeps them up; without it they fall
    detect_open: Terminal
    detect_closed: Terminal
    drive_down: Terminal | None = None  # helps them down; without it a repeated command only waits again


Wiring: TypeAlias = SwitchWiring | CrossingWiring


def terminals(wiring: Wiring, inputs: bool) -> Iterator[tuple[str, int]]:
    """The object's contacts, or else its coils, each with its key."""
    for key in wiring.__struct_fields__:
        if key not in _SETTINGS and key.startswith("detect") == inputs and (number := getattr(wiring, key)) is not None:
            yield key, number


def standard_wiring(
    objects: Iterable[Switch | Crossing], motor: Motor = "machine", assumed: Collection[str] = (), pins: bool = False
) -> list[Wiring]:
    """Every terminal in use, numbered in order. Coil 0 is left for the heartbeat. `pins` are one series for both."""
    coil = count(1).__next__
    contact = coil if pins else count().__next__
    wirings: list[Wiring] = []
    for thing in objects:
        if isinstance(thing, Switch):
            blind = thing.id in assumed
            wiring: Wiring = SwitchWiring(
                id=thing.id,
                drive_normal=coil(),
                drive_reverse=coil(),
                indicate_normal=coil(),
                indicate_reverse=coil(),
                detect_normal=None if blind else contact(),
                detect_reverse=None if blind else contact(),
                motor=motor,
                assumed=blind,
            )
        else:
            wiring = CrossingWiring(
                id=thing.id,
                road_clear=coil(),
                hold_up=coil(),
                drive_down=coil(),
                detect_open=contact(),
                detect_closed=contact(),
            )
        wirings.append(wiring)
    return wirings

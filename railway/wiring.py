"""Which relay and which contact does what for an object. Numbers are the board's own, from 0."""

from collections.abc import Iterable, Iterator
from typing import Annotated

from msgspec import Meta

from railway.files import Name, Table
from railway.line import Crossing, Switch

Terminal = Annotated[int, Meta(ge=0, le=1023)]

HEARTBEAT_PERIOD = 0.2
# The watchdog relay cuts the supply of all outputs when the heartbeat has not changed for this long.
WATCHDOG_TIME = 0.75


class SwitchWiring(Table, kw_only=True):
    id: Name
    drive_normal: Terminal
    drive_reverse: Terminal
    detect_normal: Terminal
    detect_reverse: Terminal
    indicate_normal: Terminal | None = None
    indicate_reverse: Terminal | None = None


class CrossingWiring(Table, kw_only=True):
    """Energised is the permissive state, so that a dead controller warns and closes."""

    id: Name
    road_clear: Terminal  # lights and bell off
    hold_up: Terminal  # raises the barriers and keeps them up; without it they fall
    detect_open: Terminal
    detect_closed: Terminal
    drive_down: Terminal | None = None  # helps them down; without it a repeated command only waits again


def terminals(wiring: SwitchWiring | CrossingWiring, inputs: bool) -> Iterator[tuple[str, int]]:
    """The object's contacts, or else its coils, each with its key."""
    for key in wiring.__struct_fields__[1:]:
        if key.startswith("detect") == inputs and (number := getattr(wiring, key)) is not None:
            yield key, number


def standard_wiring(objects: Iterable[Switch | Crossing]) -> list[SwitchWiring | CrossingWiring]:
    """Every terminal in use, numbered in order. Coil 0 is left for the heartbeat."""
    wirings: list[SwitchWiring | CrossingWiring] = []
    for n, thing in enumerate(objects):
        coil, contact = 1 + 4 * n, 2 * n
        if isinstance(thing, Switch):
            wirings.append(
                SwitchWiring(
                    id=thing.id,
                    drive_normal=coil,
                    drive_reverse=coil + 1,
                    indicate_normal=coil + 2,
                    indicate_reverse=coil + 3,
                    detect_normal=contact,
                    detect_reverse=contact + 1,
                )
            )
        else:
            wirings.append(
                CrossingWiring(
                    id=thing.id,
                    road_clear=coil,
                    hold_up=coil + 1,
                    drive_down=coil + 2,
                    detect_open=contact,
                    detect_closed=contact + 1,
                )
            )
    return wirings

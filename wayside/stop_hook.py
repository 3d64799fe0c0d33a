"""Switching the coils off for a controller that is gone. A fault in any other table or file must not prevent it."""

import time
from contextlib import closing
from pathlib import Path

from msgspec import Struct

from hw.board import ended_in_order, hold_off_the_app
from hw.drivers import BoardSettings, open_board
from hw.settings.dcc import DccBoardSettings
from railway.files import read_toml
from railway.wiring import CrossingWiring, SwitchWiring, Terminal, Wiring, terminals
from wayside.config import STATE_FILE

_PATIENCE = 2.0


class _Wayside(Struct):
    heartbeat: Terminal | str = "none"


class _Needed(Struct):
    state: str
    wayside: _Wayside
    relays: BoardSettings
    switch: tuple[SwitchWiring, ...] = ()
    crossing: tuple[CrossingWiring, ...] = ()


def make_safe(path: Path) -> str | None:
    """Returns why that could not be confirmed, or None."""
    document = read_toml(path)
    needed = document.convert(_Needed)
    wirings: list[Wiring] = [*needed.switch, *needed.crossing]
    coils = {number for wiring in wirings for _, number in terminals(wiring, inputs=False)}
    if isinstance(needed.wayside.heartbeat, int):
        coils.add(needed.wayside.heartbeat)
    with hold_off_the_app(document.beside(needed.state) / STATE_FILE):
        if isinstance(needed.relays, DccBoardSettings):
            return _release_turnouts(needed.relays, coils)
        with closing(open_board(needed.relays, coils, frozenset())) as board:
            board.write(frozenset())
            began = time.monotonic()
            while time.monotonic() - began < _PATIENCE:
                if (reading := board.read()) and reading.at > began and not board.fault:
                    return None
                time.sleep(0.02)
            return board.fault or "the relay board does not answer"


def _release_turnouts(settings: DccBoardSettings, coils: set[int]) -> str | None:
    from hw.dcc_board import release_coils
    from hw.dcc_port import is_network

    # Opening a serial port resets the station, and writing into its boot can keep it rebooting.
    return None if ended_in_order() and not is_network(settings.port) else release_coils(settings, coils)

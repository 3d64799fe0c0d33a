"""A controller's relays and contacts as one board, however many devices they are on."""

import time
from collections.abc import Set
from contextlib import ExitStack, closing

from hw.drivers import open_board
from hw.interfaces import ContactReading, RelayBoard
from hw.pulses import PulsedBoard
from railway.wiring import SwitchWiring
from wayside.config import WaysideConfig

_SAFE_TIME = 2.0


class _Split:
    def __init__(self, relays: RelayBoard, contacts: RelayBoard) -> None:
        self._relays, self._contacts = relays, contacts

    @property
    def fault(self) -> str | None:
        return self._relays.fault or self._contacts.fault

    def read(self) -> ContactReading | None:
        """No newer than the relays' last sign of life: contacts prove nothing while a coil may be stuck on."""
        alive, reading = self._relays.read(), self._contacts.read()
        return alive and reading and ContactReading(min(alive.at, reading.at), reading.made)

    def write(self, energised: Set[int]) -> None:
        self._relays.write(energised)

    def close(self) -> None:
        with closing(self._contacts):
            self._relays.close()


def open_relays(config: WaysideConfig) -> RelayBoard:
    with ExitStack() as opened:
        board = open_board(config.relays, config.coils, frozenset() if config.contacts else config.inputs)
        opened.callback(board.close)
        if config.contacts:
            board = _Split(board, open_board(config.contacts, frozenset(), config.inputs))
        opened.pop_all()
    switches = [wiring for wiring in config.plan.wirings if isinstance(wiring, SwitchWiring) and wiring.pulsed]
    pulses = {coil: wiring.pulse_time for wiring in switches for coil in (wiring.drive_normal, wiring.drive_reverse)}
    return PulsedBoard(board, pulses) if pulses else board


def make_safe(config: WaysideConfig) -> str | None:
    """Switch every coil off. Returns why that could not be confirmed, or None."""
    with closing(open_board(config.relays, config.coils, frozenset())) as board:
        board.write(frozenset())
        began = time.monotonic()
        while time.monotonic() - began < _SAFE_TIME:
            if (reading := board.read()) and reading.at > began and not board.fault:
                return None
            time.sleep(0.02)
        return board.fault or "the relay board does not answer"

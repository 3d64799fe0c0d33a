"""A controller's relays and contacts as one board, however many devices they are on."""

from collections.abc import Set
from contextlib import ExitStack, closing

from hw.drivers import open_board
from hw.interfaces import ContactReading, RelayBoard
from hw.pulses import PulsedBoard
from railway.wiring import SwitchWiring
from wayside.config import WaysideConfig


class _Split:
    def __init__(self, relays: RelayBoard, contacts: RelayBoard) -> None:
        self._relays, self._contacts = relays, contacts

    @property
    def fault(self) -> str | None:
        return self._relays.fault or self._contacts.fault

    def read(self) -> ContactReading | None:
        """No newer than the relays' last sign of life: contacts prove nothing while a coil may be stuck on."""
        alive, reading = self._relays.read(), self._contacts.read()
        return alive and reading and ContactReading(min(alive.at, reading.at), reading.made, alive.upsets)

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

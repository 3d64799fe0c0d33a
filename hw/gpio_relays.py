"""Relays and contacts on the board's own pins."""

from collections.abc import Set

from hw.gpio_terminals import Terminals
from hw.interfaces import ContactReading
from hw.settings.gpio import GpioBoardSettings


class GpioRelayBoard:
    def __init__(self, settings: GpioBoardSettings, coils: Set[int], inputs: Set[int]) -> None:
        self._terminals = Terminals(settings, coils, inputs)
        self._reading: ContactReading | None = None

    @property
    def fault(self) -> str | None:
        return self._terminals.fault

    def read(self) -> ContactReading | None:
        if (scan := self._terminals.scan()) is not None and self.fault is None:
            made = frozenset(pin for pin, contact in self._terminals.contacts.items() if contact.made)
            self._reading = ContactReading(scan.at, made)
        return self._reading

    def write(self, energised: Set[int]) -> None:
        self._terminals.energise(energised)

    def close(self) -> None:
        self._terminals.close()

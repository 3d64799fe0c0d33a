"""Emulated relays and contacts on a board's own pins. The relays stay as they are when the program dies."""

from collections.abc import Set

from bench.devices.gpio_header import Header
from hw.settings.gpio import GpioBoardSettings


class EmulatedGpioBoard:
    def __init__(self, settings: GpioBoardSettings, coils: Set[int], inputs: Set[int]) -> None:
        self.header = Header()
        self.environment = self.header.environment
        self._active_low = settings.active_low
        self._coils, self._inputs = frozenset(coils), frozenset(inputs)

    @property
    def coils(self) -> set[int]:
        return {pin for pin in self._coils if self.header.pins[pin].energises(self._active_low)}

    @property
    def inputs(self) -> frozenset[int]:
        """The contacts that are made. Assign a whole set to change them."""
        return frozenset(pin for pin in self._inputs if not self.header.pins[pin].is_high())

    @inputs.setter
    def inputs(self, made: Set[int]) -> None:
        for pin in self._inputs:
            self.header.pins[pin].set(pin not in made)

    def pulses(self, coil: int) -> int:
        return self.header.pins[coil].count // 2

    def close(self) -> None:
        self.header.close()

"""Relay outputs and contact inputs on a process's own pins, with a check that edges still arrive."""

import math
import threading
import time
from collections.abc import Set
from typing import NamedTuple

from hw.gpio_contacts import Contact
from hw.gpio_pins import Claim, Edge, claim_pins, failure
from hw.settings.gpio import GpioSettings
from railway.files import InputError
from railway.signals import LATE

_SETTLE = 0.01  # for a pull-up to charge the wire and its filter


class Scan(NamedTuple):
    at: float
    edges: dict[int, list[Edge]]


class Terminals:
    def __init__(self, settings: GpioSettings, coils: Set[int], inputs: Set[int], counter: int | None = None) -> None:
        self.contacts = {pin: Contact(settings.debounce) for pin in inputs if pin != counter}
        self.low = dict.fromkeys(inputs, False)
        self._coils, self._active_low, self._counter = frozenset(coils), settings.active_low, counter
        self._lock = threading.Lock()  # a timer may end a coil's pulse from another thread
        self._unexplained: dict[int, float] = {}  # when a pin was seen changed with no edge to show for it
        self._read_fault: str | None = None
        self._write_fault: str | None = None
        self._closed = False
        self._pins = claim_pins(settings, Claim(dict.fromkeys(coils, settings.active_low), inputs, counter))
        # Wait the debounce time out here, or the first reading would show every loop broken.
        for pause in (_SETTLE, settings.debounce) if inputs else ():
            time.sleep(pause)
            self.scan()
            self._unexplained.clear()
        if (fault := self.fault) is not None:
            self.close()
            raise InputError(fault)

    @property
    def fault(self) -> str | None:
        return "GPIO is closed" if self._closed else self._read_fault or self._write_fault

    def scan(self) -> Scan | None:
        """Bring `contacts` and `low` up to date. None if the inputs cannot be trusted."""
        with self._lock:
            if self._closed:
                return None
            edges: dict[int, list[Edge]] = {}
            now = time.monotonic()
            try:
                # The counter first: its count belongs to `now`, and every turn before its pulses is then queued.
                for pin in sorted(self.low, key=lambda pin: pin != self._counter):
                    edges[pin] = self._pins.edges(pin)
                    if pin == self._counter and edges[pin] and edges[pin][-1].at > now:
                        # We were held up, and pulses dated too early would look like a jump in speed.
                        now = min(edges[pin][-1].at, time.monotonic())
                    self._update(pin, edges[pin], not self._pins.is_high(pin), now)
            except Exception as error:
                self._read_fault = failure(error)
                return None
            self._read_fault = self._deafness(now)
            return None if self._read_fault else Scan(now, edges)

    def energise(self, coils: Set[int]) -> None:
        with self._lock:
            if self._closed:
                return
            fault = None
            # Off before on, so that opposed coils are never fed together.
            for pin in sorted(self._coils, key=lambda pin: pin in coils):
                try:
                    self._pins.drive(pin, (pin in coils and fault is None) != self._active_low)
                except Exception as error:
                    fault = failure(error)
            self._write_fault = fault

    def close(self) -> None:
        self.energise(frozenset())
        with self._lock:
            self._closed = True
            self._pins.close()

    def _update(self, pin: int, edges: list[Edge], low: bool, now: float) -> None:
        if edges:
            self._unexplained.pop(pin, None)
        elif low != self.low[pin] and (low or pin != self._counter):
            self._unexplained.setdefault(pin, now)
        self.low[pin] = low
        if pin != self._counter:
            self.contacts[pin].update(edges, low, now)

    def _deafness(self, now: float) -> str | None:
        """A wheel whose pulses go unheard would seem to stand, so a level that changes must have its edge."""
        pin = min(self._unexplained, key=self._unexplained.__getitem__, default=-1)
        if now - self._unexplained.get(pin, math.inf) <= LATE:
            return None
        return f"edge detection has stopped on GPIO {pin}: see `dmesg`, and restart the program"

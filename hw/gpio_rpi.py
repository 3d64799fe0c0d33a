"""Pins through RPi.GPIO, or rpi-lgpio under its name. Edges come from the library's thread, unnumbered."""

import contextlib
import errno
import importlib
import os
import socket
import threading
import time
from collections import deque
from typing import Any

from hw.gpio_pins import NO_PERMISSION, QUEUE, Claim, Edge, in_use
from railway.files import InputError

_USE_GPIOD = 'set library = "gpiod"'
_MENDS = {
    "peripheral base address": f"RPi.GPIO does not work on a Pi 5: {_USE_GPIOD}",
    "only be run on a Raspberry Pi": f"RPi.GPIO does not know this board: run this on a Raspberry Pi, or {_USE_GPIOD}",
    "edge detection": f"edge detection failed, as it does with RPi.GPIO from Linux 6.6 on: {_USE_GPIOD}",
    "No access to": NO_PERMISSION,
}


class RpiPins:
    def __init__(self, claim: Claim) -> None:
        self._counter = claim.counter
        self._lock = threading.Lock()
        self._queues: dict[int, deque[Edge]] = {pin: deque(maxlen=QUEUE) for pin in claim.inputs}
        self._lost = dict.fromkeys(claim.inputs, 0)
        self._held = contextlib.ExitStack()
        self._thread = os.getpid()  # the library's, once it has called back
        try:
            self._gpio: Any = importlib.import_module("RPi.GPIO")
            self._gpio.setwarnings(False)
            self._gpio.setmode(self._gpio.BCM)
            for pin in (*claim.outputs, *claim.inputs):
                self._reserve(pin)
            for pin, level in claim.outputs.items():
                self._set_up_output(pin, level)
            for pin in claim.inputs:
                self._set_up_input(pin)
        # rpi-lgpio lets lgpio's own exception through.
        except Exception as error:
            self.close()
            raise _explain(error) from None

    def edges(self, pin: int) -> list[Edge]:
        # It is a C thread, and ends without a word when a read fails.
        if not os.path.exists(f"/proc/self/task/{self._thread}"):
            raise RuntimeError("edge detection has stopped, with RPi.GPIO's thread")
        with self._lock:
            edges, lost, self._lost[pin] = list(self._queues[pin]), self._lost[pin], 0
            self._queues[pin].clear()
        if lost:
            edges[0] = edges[0]._replace(lost=lost)
        return edges

    def is_high(self, pin: int) -> bool:
        return bool(self._gpio.input(pin))

    def drive(self, pin: int, high: bool) -> None:
        self._gpio.output(pin, high)

    def close(self) -> None:
        # No `cleanup`: it would let the outputs float, and that is an edge to a watchdog.
        with contextlib.suppress(Exception):
            self._held.close()

    def _reserve(self, pin: int) -> None:
        """RPi.GPIO writes the registers whoever has the pin, so a socket's name stands for it while we live."""
        board = os.environ.get("BRANCHLINE_GPIO", "")[-60:]  # one machine may emulate several
        try:
            self._held.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0branchline gpio {pin} {board}")
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise in_use(pin, "branchline") from None
            raise
        if self._gpio.gpio_function(pin) not in (self._gpio.IN, self._gpio.OUT):
            raise in_use(pin, "a serial port, SPI, I2C or PWM")

    def _set_up_output(self, pin: int, level: bool | None) -> None:
        gpio = self._gpio
        if level is None and gpio.gpio_function(pin) == gpio.OUT:
            gpio.setup(pin, gpio.OUT)
            return
        if level is None:
            gpio.setup(pin, gpio.IN, pull_up_down=gpio.PUD_OFF)
            level = self.is_high(pin)
        gpio.setup(pin, gpio.OUT, initial=int(level))

    def _set_up_input(self, pin: int) -> None:
        gpio = self._gpio
        gpio.setup(pin, gpio.IN, pull_up_down=gpio.PUD_UP)
        # No `bouncetime`: it would hide a short break.
        gpio.add_event_detect(pin, gpio.FALLING if pin == self._counter else gpio.BOTH, callback=self._note)
        self._held.callback(gpio.remove_event_detect, pin)

    def _note(self, pin: int) -> None:
        self._thread = threading.get_native_id()
        edge = Edge(time.monotonic(), pin == self._counter or not self.is_high(pin), 0)
        with self._lock:
            self._lost[pin] += len(self._queues[pin]) == QUEUE
            self._queues[pin].append(edge)


def _explain(error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    if isinstance(error, ImportError):
        return InputError(f"the RPi.GPIO library is missing ({error}): run `pip install RPi.GPIO`, or {_USE_GPIOD}")
    mends = (mend for symptom, mend in _MENDS.items() if symptom in str(error))
    return InputError(next(mends, f"RPi.GPIO failed ({error}): {_USE_GPIOD}"))

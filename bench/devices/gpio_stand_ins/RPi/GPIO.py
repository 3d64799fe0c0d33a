"""A stand-in for RPi.GPIO 0.7 on the bench's emulated header.

Like the real one it takes any pin, whoever has it, and calls back from a thread that can end in silence.
"""

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bench.devices.gpio_stand_ins import shared_pins
else:
    import shared_pins

OUT, IN = 0, 1
BCM, SERIAL = 11, 40
PUD_OFF, PUD_UP = 20, 22
RISING, FALLING, BOTH = 31, 32, 33
_BACKLOG = 1024  # older edges are lost without trace

_board = shared_pins.attached()
_numbering: int | None = None
_set_up: dict[int, tuple[int, int]] = {}  # direction and pull
_watches: dict[int, tuple[shared_pins.Listener, Callable[[int], object]]] = {}
_lock = threading.Lock()
_thread: threading.Thread | None = None


def setwarnings(state: bool, /) -> None:
    pass


def setmode(mode: int, /) -> None:
    global _numbering
    _numbering = mode


def gpio_function(channel: int, /) -> int:
    pin = _pin(channel)
    return SERIAL if pin.reserved else OUT if pin.driven else IN


def setup(channel: int, direction: int, pull_up_down: int = PUD_OFF, initial: int = -1) -> None:
    pin = _pin(channel)
    if direction == IN:
        pin.let_float()
    else:
        pin.drive(pin.driven and pin.is_high() if initial == -1 else bool(initial))
    _set_up[channel] = direction, pull_up_down


def input(channel: int, /) -> int:
    if channel not in _set_up:
        raise RuntimeError("You must setup() the GPIO channel first")
    pin = _pin(channel)
    return int(pin.is_high() and (pin.driven or _set_up[channel][1] == PUD_UP))


def output(channel: int, value: int, /) -> None:
    if _set_up.get(channel, (IN,))[0] != OUT:
        raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
    _pin(channel).drive(bool(value))


def add_event_detect(gpio: int, edge: int, callback: Callable[[int], object]) -> None:
    global _thread
    if _set_up.get(gpio, (OUT,))[0] != IN:
        raise RuntimeError("You must setup() the GPIO channel as an input first")
    if _board.no_edges:
        raise RuntimeError("Failed to add edge detection")
    with _lock:
        _watches[gpio] = shared_pins.Listener(_pin(gpio), edge != RISING, edge != FALLING), callback
        if _thread is None:
            _thread = threading.Thread(target=_call_back, daemon=True)
            _thread.start()


def remove_event_detect(channel: int, /) -> None:
    with _lock:
        _watches.pop(channel, None)


def _pin(channel: int) -> shared_pins.Pin:
    if _numbering != BCM:
        raise RuntimeError("Please set pin numbering mode")
    if _board.model == 5:
        raise RuntimeError("Cannot determine SOC peripheral base address")
    if _board.denied:
        raise RuntimeError("No access to /dev/mem.  Try running as root!")
    pin: shared_pins.Pin = _board.pins[channel]
    return pin


def _call_back() -> None:
    global _thread
    while not _board.deaf:
        time.sleep(0.003)
        with _lock:
            if not _watches:
                _thread = None
                return
            now = time.monotonic()  # one instant for all pins, so that a pulse never overtakes a turn
            edges = [
                (at, pin) for pin, (heard, _) in _watches.items() for at, _, _ in heard.take(_BACKLOG, _BACKLOG, now)
            ]
            for _, pin in sorted(edges):
                _watches[pin][1](pin)

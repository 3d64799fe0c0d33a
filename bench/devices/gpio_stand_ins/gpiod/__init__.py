"""A stand-in for gpiod 2, and the kernel under it, on the bench's emulated header."""

import errno
import math
import os
import time
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Self

from .line import Bias, Direction, Edge, Value

if TYPE_CHECKING:
    from bench.devices.gpio_stand_ins import shared_pins
else:
    import shared_pins

# The header is not always the first chip.
_CHIPS = {
    3: {"/dev/gpiochip0": "pinctrl-bcm2835", "/dev/gpiochip1": "raspberrypi-exp-gpio"},
    4: {"/dev/gpiochip0": "pinctrl-bcm2711", "/dev/gpiochip1": "raspberrypi-exp-gpio"},
    5: {"/dev/gpiochip0": "gpio-brcmstb@107d508500", "/dev/gpiochip4": "pinctrl-rp1"},
}
_DEFAULT_QUEUE, _LONGEST_QUEUE, _DEFAULT_READ = 16, 1024, 64


@dataclass(frozen=True)
class ChipInfo:
    label: str


@dataclass(frozen=True)
class LineInfo:
    consumer: str


@dataclass(kw_only=True)
class LineSettings:
    direction: Direction = Direction.AS_IS
    edge_detection: Edge = Edge.NONE
    bias: Bias = Bias.AS_IS
    output_value: Value = Value.INACTIVE


@dataclass(frozen=True)
class EdgeEvent:
    class Type(Enum):
        RISING_EDGE = 1
        FALLING_EDGE = 2

    event_type: Type
    timestamp_ns: int
    line_seqno: int


class LineRequest:
    """Of a single line."""

    def __init__(self, line: int, settings: LineSettings, queue: int) -> None:
        self._board, self._line, self._queue = shared_pins.attached(), line, queue
        if self._board.pins[line].reserved:
            raise _error(errno.EBUSY)
        if settings.edge_detection is not Edge.NONE and self._board.no_edges:
            raise _error(errno.ENXIO)
        try:
            self._claim = shared_pins.claim(line)
        except BlockingIOError:
            raise _error(errno.EBUSY) from None
        self.reconfigure_lines({line: settings})

    def reconfigure_lines(self, config: dict[int, LineSettings]) -> None:
        pin, settings = self._pin(self._line), config[self._line]
        self._settings, self._listener = settings, None
        if settings.direction is Direction.OUTPUT:
            pin.drive(settings.output_value is Value.ACTIVE)
        elif settings.direction is Direction.INPUT:
            pin.let_float()
        if (edge := settings.edge_detection) is not Edge.NONE:
            if settings.direction is not Direction.INPUT:
                raise _error(errno.EINVAL)
            self._listener = shared_pins.Listener(pin, edge is not Edge.RISING, edge is not Edge.FALLING)

    def get_value(self, line: int) -> Value:
        pin = self._pin(line)
        return Value(pin.is_high() and (pin.driven or self._settings.bias is Bias.PULL_UP))

    def set_value(self, line: int, value: Value) -> None:
        pin = self._pin(line)
        if not pin.driven:
            raise _error(errno.EPERM)
        pin.drive(value is Value.ACTIVE)

    def wait_edge_events(self, timeout: float | None = None) -> bool:
        self._pin(self._line)
        end = math.inf if timeout is None else time.monotonic() + timeout
        while self._board.deaf or self._listener is None or not self._listener.waiting(time.monotonic()):
            if time.monotonic() >= end:
                return False
            time.sleep(0.001)
        return True

    def read_edge_events(self, max_events: int | None = None) -> list[EdgeEvent]:
        self.wait_edge_events()
        assert self._listener is not None
        return [
            EdgeEvent(EdgeEvent.Type(1 + falling), round(at * 1e9), number % 2**32)
            for at, falling, number in self._listener.take(self._queue, max_events or _DEFAULT_READ, time.monotonic())
        ]

    def release(self) -> None:
        self._claim.close()

    def _pin(self, line: int) -> shared_pins.Pin:
        if self._claim.closed or line != self._line:
            raise ValueError(f"line {line} is not requested")
        if self._board.gone:
            raise _error(errno.ENODEV)
        pin: shared_pins.Pin = self._board.pins[line]
        return pin


class Chip:
    def __init__(self, path: str) -> None:
        board = shared_pins.attached()
        if not is_gpiochip_device(path):
            raise _error(errno.ENOENT)
        if board.denied:
            raise _error(errno.EACCES)
        self._label = _CHIPS[board.model][path]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def get_info(self) -> ChipInfo:
        return ChipInfo(self._label)

    def get_line_info(self, line: int) -> LineInfo:
        return LineInfo("" if shared_pins.attached().pins[line].reserved else "branchline")

    def request_lines(
        self, config: dict[int, LineSettings], consumer: str | None = None, event_buffer_size: int | None = None
    ) -> LineRequest:
        [(line, settings)] = config.items()
        if not self._label.startswith("pinctrl-") or line >= shared_pins.PINS:
            raise ValueError("the line is not on this chip")
        return LineRequest(line, settings, min(event_buffer_size or _DEFAULT_QUEUE, _LONGEST_QUEUE))


def is_gpiochip_device(path: str) -> bool:
    return path in _CHIPS[shared_pins.attached().model]


def request_lines(
    path: str, config: dict[int, LineSettings], consumer: str | None = None, event_buffer_size: int | None = None
) -> LineRequest:
    return Chip(path).request_lines(config, consumer, event_buffer_size)


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))

"""An emulated 40-pin header, in a file that the bench and the board's processes all map.

A pin is the history of its edges, and its level their parity. Each has one writer, the bench for an input and the
claimant for an output, so there is no lock for a frozen process to hold. An edge may be dated ahead, and happens
when its time comes.

The stand-ins import this by its bare name, so that a board's process does not load the bench.
"""

import ctypes
import fcntl
import mmap
import os
import time
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import IO

VARIABLE = "BRANCHLINE_GPIO"
PINS = 28
HISTORY = 8192


class Pin(ctypes.Structure):
    """It starts high: an input's contact is open."""

    count: int
    _fields_ = (
        ("count", ctypes.c_int64),
        ("times", ctypes.c_double * HISTORY),
        ("driven", ctypes.c_bool),  # it is an output, and stays one when its process dies
        ("reserved", ctypes.c_bool),  # it serves a function of the kernel's, such as a serial port
    )

    def time_of(self, edge: int) -> float:
        return float(self.times[edge % HISTORY])

    def happened(self, now: float) -> int:
        """How many edges there have been. Those with even numbers, from 0, fall."""
        count = self.count
        if not count or self.time_of(count - 1) <= now:
            return count
        return bisect_right(range(count), now, max(0, count - HISTORY // 2), key=self.time_of)

    def is_high(self) -> bool:
        return self.happened(time.monotonic()) % 2 == 0

    def add(self, times: Sequence[float], skipped: int = 0, kept: int | None = None) -> None:
        """They replace all but the first `kept` edges. `skipped` edges come first, and are forgotten at once."""
        count = (self.count if kept is None else kept) + skipped
        for n, at in enumerate(times):
            self.times[(count + n) % HISTORY] = at
        self.count = count + len(times)

    def set(self, high: bool) -> None:
        if high != (self.count % 2 == 0):
            self.add([time.monotonic()])

    def drive(self, high: bool) -> None:
        self.set(high)
        self.driven = True

    def let_float(self) -> None:
        if self.driven:
            self.driven = False
            self.set(False)

    def energises(self, active_low: bool) -> bool:
        return bool(self.driven) and self.is_high() != active_low


class Board(ctypes.Structure):
    _fields_ = (
        ("model", ctypes.c_int),  # Pi 3, which also stands for the Zero 2 W, 4 or 5
        ("denied", ctypes.c_bool),  # the user is not in the gpio group
        ("no_edges", ctypes.c_bool),  # edge detection cannot be set up
        ("deaf", ctypes.c_bool),  # it was set up, and delivers nothing more
        ("gone", ctypes.c_bool),  # every call on a claimed pin fails
        ("pins", Pin * PINS),
    )


class Listener:
    """A claimant's place in an input's history. Edges are numbered from 1, counting only the kinds asked for."""

    def __init__(self, pin: Pin, falling: bool, rising: bool) -> None:
        self._pin = pin
        self._step = 1 if falling and rising else 2
        self._next = pin.happened(time.monotonic())
        if self._step == 2 and self._next % 2 != rising:
            self._next += 1
        self._first = self._next

    def waiting(self, now: float) -> range:
        return range(self._next, self._pin.happened(now), self._step)

    def take(self, room: int, most: int, now: float) -> list[tuple[float, bool, int]]:
        """The oldest `most` of the newest `room`, each as (time, falling, number)."""
        edges = self.waiting(now)[-room:][:most]
        if edges:
            self._next = edges[-1] + self._step
        return [(self._pin.time_of(n), n % 2 == 0, (n - self._first) // self._step + 1) for n in edges]


def attached() -> Board:
    """The header that the environment names."""
    return _map_once(os.environ[VARIABLE])


def claim(pin: int) -> IO[bytes]:
    """The pin is held until the file closes, or its process dies. BlockingIOError if it is taken."""
    file = Path(os.environ[VARIABLE], f"claim-{pin}").open("ab")  # noqa: SIM115
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        file.close()
        raise
    return file


def map_board(folder: str) -> Board:
    with Path(folder, "pins").open("r+b") as file:
        return Board.from_buffer(mmap.mmap(file.fileno(), 0))


_map_once = cache(map_board)

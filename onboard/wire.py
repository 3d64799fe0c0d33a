"""What the three onboard processes say to each other, over socket pairs that keep message boundaries."""

import math
import select
import socket
import time
from collections.abc import Container, Sequence

from msgspec import Struct

from onboard.dmi.messages import TrainData
from onboard.vital.memory import Record

_buffer = memoryview(bytearray(2**17))  # for the largest message; allocating that much each time takes system calls
_AT_ONCE = int(socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)
WANT_CHECKPOINT = 1  # a cycle's message is one byte of flags, then the inputs
STAND_DOWN = b"\x80"  # in place of a cycle: withdraw the permit, and wait for another Boot
VIEWER, CHECKPOINTER = "A", "B"  # to share the load


class Boot(Struct):
    seed: bytes
    record: Record | None
    resume: bool
    entered: TrainData | None = None


class Extra(Struct, array_like=True):
    data: bytes
    trouble: str | None = None  # why there is no data


class Report(Struct, array_like=True):
    """A channel's answer to a boot or a cycle. The view follows in a report of its own, so no output waits for it."""

    outputs: bytes = b""
    failure: str | None = None
    permit_fault: str | None = None
    digest: bytes = b""
    view: Extra | None = None
    checkpoint: Extra | None = None  # of the state before this cycle, asked for in the last one; or of the boot


class Gone(Exception):
    """The process at the other end of this socket has died."""

    def __init__(self, end: socket.socket) -> None:
        super().__init__()
        self.end = end


def pair() -> tuple[socket.socket, socket.socket]:
    return socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)


def send(end: socket.socket, data: bytes) -> None:
    try:
        end.send(data, _AT_ONCE)
    except OSError:
        raise Gone(end) from None


class Inbox:
    """One socket's messages. The death of a `watched` process ends a wait at once."""

    def __init__(self, source: socket.socket, watched: Sequence[socket.socket] = ()) -> None:
        self._source, self._number, self._watched = source, source.fileno(), watched
        self._poll = _poll([source], watched)

    def receive(self, deadline: float) -> bytes | None:
        """The next message, or None at the deadline."""
        ready = dict(self._poll.poll(_milliseconds_to(deadline)))
        if self._number not in ready:
            _check(self._watched, ready)
            return None
        if not (data := _read(self._source)):
            raise Gone(self._source)
        return data


class Watch:
    """A wait that the death of a `watched` process ends at once."""

    def __init__(self, watched: Sequence[socket.socket]) -> None:
        self._watched, self._alone = watched, _poll((), watched)
        self._others: Sequence[socket.socket] = ()
        self._with_others = self._alone

    def wait(self, deadline: float, others: Sequence[socket.socket] = ()) -> bool:
        """True if it ends early, because one of the `others` can be read."""
        if others and others != self._others:
            self._others, self._with_others = list(others), _poll(others, self._watched)
        if ready := (self._with_others if others else self._alone).poll(_milliseconds_to(deadline)):
            _check(self._watched, dict(ready))
        return bool(ready)


def _poll(readable: Sequence[socket.socket], watched: Sequence[socket.socket]) -> "select.poll":
    poll = select.poll()
    for end in watched:
        poll.register(end, 0)  # a hang-up is reported whatever the mask
    for end in readable:
        poll.register(end, select.POLLIN)
    return poll


def _milliseconds_to(deadline: float) -> float | None:
    return None if deadline == math.inf else max(0.0, deadline - time.monotonic()) * 1000


def _check(watched: Sequence[socket.socket], ready: Container[int]) -> None:
    for end in watched:
        if end.fileno() in ready:
            raise Gone(end)


def _read(source: socket.socket) -> bytes:
    try:
        return bytes(_buffer[: source.recv_into(_buffer)])
    except ConnectionResetError:  # told once, if it left a message unread; what it sent before is still queued
        return _read(source)
    except OSError:
        return b""

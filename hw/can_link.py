"""One process's connection to the vehicle bus, kept open in the background.

Frames are sent from the caller's thread or not at all. There is no queue here, so none can go out late. The caller
collects the input too, since a thread that woke for each frame would cost more than the vital logic does.
"""

import contextlib
import errno
import logging
import math
import select
import threading
import time
from collections.abc import Callable
from typing import Protocol

from hw.can_frames import Frame
from hw.can_slcan import SlcanPort
from hw.can_socketcan import SocketCanPort

INTERFACES = ("socketcan", "slcan")
_REOPEN = 0.25
_LOOK = 0.1
_SENDING = 0.06  # a cycle, and its jitter
_UNWANTED = 0.5  # input that nobody collects is thrown away this often
_FAULT_HOLD = 0.5  # a stuck port takes every other frame, and its fault must not flicker
_MOST_READS = 64

# python-can would log every failed attempt to open; `fault` says it once.
logging.getLogger("can").setLevel(logging.CRITICAL)


class _Port(Protocol):
    echoes: bool  # it learns from its input whether the last frame has left

    def fileno(self) -> int: ...

    def receive(self, wanted: bool) -> list[Frame]:
        """Frames that are not `wanted` may be left out."""

    def send(self, frame: Frame, late_is_safe: bool) -> bool: ...

    def tend(self, emptied_at: float) -> None:
        """Called before each frame is sent, and whenever all input has been read."""

    def close(self) -> None: ...


class CanLink:
    def __init__(
        self,
        interface: str,
        channel: str,
        bitrate: int,
        sends: int,
        deliver: Callable[[float, float, list[Frame]], None] | None = None,
    ) -> None:
        """`sends` is the identifier that this link sends; `deliver` gets frames that arrived between two times."""
        if interface not in INTERFACES:
            raise ValueError(f"unknown CAN interface {interface!r}: use one of {', '.join(INTERFACES)}")
        self._open: Callable[[], _Port] = lambda: (
            SlcanPort(channel, bitrate) if interface == "slcan" else SocketCanPort(channel, sends)
        )
        self._name = f"CAN {channel}"
        self._deliver = deliver
        self._lock = threading.Lock()  # never held across a wait
        self._port: _Port | None = None
        self._emptied_at = self._sent_at = self._dropped_at = -math.inf
        self._fault: str | None = f"{self._name} is not open yet"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        if self._closing.is_set():
            return f"{self._name} is closed"
        if self._fault is None and time.monotonic() - self._dropped_at < _FAULT_HOLD:
            return f"{self._name} cannot send: check the bus wiring, its terminators and the bit rate"
        return self._fault

    def send(self, frame: Frame, late_is_safe: bool = False) -> bool:
        """False if the frame was dropped. One that is safe when late may queue behind a stuck one."""
        with self._lock:
            if self._port is None or self._closing.is_set():
                return False
            try:
                if self._port.echoes:
                    self._take_input(self._port)
                else:
                    self._port.tend(self._emptied_at)
                if self._port.send(frame, late_is_safe):
                    self._sent_at = time.monotonic()
                    return True
                self._dropped_at = time.monotonic()
            except Exception as error:
                self._fail(error)
            return False

    def collect(self) -> None:
        """Deliver what has arrived."""
        with self._lock:
            try:
                if self._port is not None:
                    self._take_input(self._port)
            except Exception as error:
                self._fail(error)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(0.5)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._serve(self._open())
            # python-can and pyserial let termios.error, ValueError and others through beside their own.
            except Exception as error:
                self._fail(error)
            self._closing.wait(_REOPEN)

    def _serve(self, port: _Port) -> None:
        try:
            with self._lock:
                self._port, self._fault, self._emptied_at = port, None, time.monotonic()
            while self._port is port and not self._closing.is_set():
                # No sooner than needed: a frame that sticks is found at most this long after it was sent.
                time.sleep(max(_LOOK, self._sent_at + _SENDING + _LOOK - time.monotonic()))
                now = time.monotonic()
                # A caller that sends tends the port, and one that wants the input collects it.
                if now - self._sent_at >= _SENDING or now - self._emptied_at >= _UNWANTED:
                    self.collect()
        except Exception as error:
            self._fail(error)
        finally:
            with self._lock:
                self._port = None
            with contextlib.suppress(Exception):
                port.close()

    def _take_input(self, port: _Port) -> None:
        since = self._emptied_at
        frames: list[Frame] = []
        for _ in range(_MOST_READS):
            now = time.monotonic()
            if not select.select([port], [], [], 0)[0]:
                self._emptied_at = now
                port.tend(now)
                break
            frames += port.receive(self._deliver is not None)
        if frames and self._deliver is not None:
            self._deliver(since, now, frames)

    def _fail(self, error: Exception) -> None:
        self._port = None
        if isinstance(error, OSError) and error.errno in (errno.EWOULDBLOCK, errno.EADDRINUSE):
            self._fault = f"{self._name} is in use or blocked: stop any other program that has it open"
        else:
            self._fault = f"{self._name}: {error}; check that the adapter is plugged in and up"

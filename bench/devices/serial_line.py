"""The device's end of an emulated serial cable."""

import asyncio
import contextlib
import os
import select
import shutil
import tempfile
import termios
import tty
from collections.abc import Callable

_LOOK_FOR_HOST = 0.02
_MOST_READS = 32  # more than a pseudo-terminal holds


class SerialLine:
    """A pseudo-terminal that, like a wire, keeps nothing for a host that is not listening.

    `path` is a link of its own, as under /dev/serial/by-id. The kernel reuses a terminal's number at once, so
    a driver that reopened by number could find itself on someone else's device.
    """

    def __init__(self, receive: Callable[[bytes], None] = lambda data: None) -> None:
        self._loop = asyncio.get_running_loop()
        self._receive = receive
        self._folder = tempfile.mkdtemp(prefix="branchline-")
        self.path = os.path.join(self._folder, "tty")
        self._master: int | None = None
        self._timer: asyncio.TimerHandle | None = None  # runs while no host has the port open
        self.plug_in()

    def plug_in(self) -> None:
        if self._master is not None:
            return
        self._master, slave = os.openpty()
        tty.setraw(slave)
        os.symlink(os.ttyname(slave), self.path)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLIN)
        self._look_for_host()

    def unplug(self) -> None:
        if self._master is None:
            return
        if self._timer is not None:
            self._timer.cancel()
        self._loop.remove_reader(self._master)
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.path)
        os.close(self._master)
        self._master = self._timer = None

    def write(self, data: bytes) -> None:
        """Bytes are lost if no host has the port open, or if its buffer is full."""
        if self._master is not None and self._has_host():
            self._watch(self._master)
            with contextlib.suppress(OSError):
                os.write(self._master, data)

    def runs_at(self, baud: int) -> bool:
        """Whether the host has set this rate. One that termios has no name for is taken on trust."""
        if self._master is None:
            return False
        speed = termios.tcgetattr(self._master)[5]
        return bool(speed == getattr(termios, f"B{baud}", speed))

    def drain(self) -> None:
        """Take in all that the host has written, even if it has gone since."""
        for _ in range(_MOST_READS):
            if self._master is None:
                return
            try:
                data = os.read(self._master, 4096)
            except BlockingIOError:
                return
            except OSError:
                if self._timer is None:
                    self._lose_host(self._master)
                return
            self._receive(data)

    def close(self) -> None:
        self.unplug()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _has_host(self) -> bool:
        return not any(events & select.POLLHUP for _, events in self._poll.poll(0))

    def _look_for_host(self) -> None:
        # A terminal without a host is always readable, so the loop cannot be left to watch it.
        self._timer = self._loop.call_later(_LOOK_FOR_HOST, self._look_for_host)
        if self._master is not None and self._has_host():
            self._watch(self._master)
        self.drain()

    def _watch(self, master: int) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
            self._loop.add_reader(master, self.drain)

    def _lose_host(self, master: int) -> None:
        self._loop.remove_reader(master)
        self._timer = self._loop.call_later(_LOOK_FOR_HOST, self._look_for_host)
        # What the host left unread would greet the next one.
        with contextlib.suppress(OSError, termios.error):
            slave = os.open(self.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                termios.tcflush(slave, termios.TCIFLUSH)
            finally:
                os.close(slave)

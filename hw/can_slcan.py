"""A serial CAN adapter that speaks slcan.

python-can sets the adapter up, but its line I/O is replaced: it waits without limit
on a full port, reads a byte at a time, and never recovers from a byte that is not UTF-8.
"""

import contextlib
import fcntl
import math
import os
import re
import termios
import time
from binascii import unhexlify
from functools import cached_property

import can
from can.interfaces.slcan import slcanBus

from hw.can_frames import Frame

# Some adapters append a time stamp of four digits.
_LINE = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2}){0,10})\r")
_LONGEST_LINE = 26
_STUCK = 0.03  # a line takes 2 ms at 115200 baud
_SETTLE = 0.02
_NONE_WAITING = bytes(4)
# An adapter that reboots when its port opens misses the set-up; it is ready after two seconds.
_SET_UP_AGAIN = 2.5


class _Bus(slcanBus):
    torn = True  # the adapter may hold the start of a line, which must be ended first

    @cached_property
    def descriptor(self) -> int:
        return self.fileno()

    def _write(self, string: str) -> None:
        line = ("\r" * self.torn + string + "\r").encode()
        self.torn = True
        if os.write(self.descriptor, line) < len(line):
            raise BlockingIOError
        self.torn = False

    def close(self) -> None:
        # `shutdown` calls this first, and would leave the port open if it raised.
        with contextlib.suppress(OSError, can.CanError):
            super().close()


class SlcanPort:
    echoes = False

    def __init__(self, channel: str, bitrate: int) -> None:
        self._bitrate = bitrate
        self._tail = b""
        self._sent_at = 0.0  # inf once the port has been seen to hold nothing
        self._late_is_safe = False
        with contextlib.ExitStack() as opened:
            # Lock before python-can touches the port, or a second instance would reset the first's adapter.
            lock = os.open(channel.partition("@")[0], os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            opened.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._bus = _Bus(channel, bitrate=bitrate, sleep_after_open=0)
            opened.callback(self._bus.shutdown)
            # An adapter that a killed process left running may still hold old frames.
            time.sleep(_SETTLE)
            self._bus.flush()
            self._opened = opened.pop_all()
        self._heard_at = time.monotonic()

    def fileno(self) -> int:
        return self._bus.descriptor

    def receive(self, wanted: bool = True) -> list[Frame]:
        """What one read yields; call only when the port is readable."""
        data = os.read(self._bus.descriptor, 4096)
        if not data:
            raise ConnectionError("the adapter was unplugged")
        stream = self._tail + data
        self._tail = stream.rpartition(b"\r")[2][-_LONGEST_LINE:]
        frames = []
        for frame_id, length, digits in map(re.Match.groups, _LINE.finditer(stream)):
            size = 2 * int(length)
            if len(digits) in (size, size + 4):
                frames.append(Frame(int(frame_id, 16), unhexlify(digits[:size])))
                if not wanted:  # one shows that the adapter works
                    break
        if frames:
            self._heard_at = time.monotonic()
        return frames

    def send(self, frame: Frame, late_is_safe: bool) -> bool:
        if self._stuck():
            self._discard_output()
            if not late_is_safe:
                return False
        try:
            self._bus._write(f"t{frame.id:03X}{len(frame.data)}{frame.data.hex().upper()}")
        except BlockingIOError:
            self._discard_output()
            return False
        self._sent_at, self._late_is_safe = time.monotonic(), late_is_safe
        return True

    def tend(self, emptied_at: float) -> None:
        if not self._late_is_safe and self._stuck():
            self._discard_output()
        if emptied_at - self._heard_at > _SET_UP_AGAIN:
            self._heard_at = emptied_at
            with contextlib.suppress(BlockingIOError):
                self._bus.set_bitrate(self._bitrate)
                self._sent_at = time.monotonic()

    def close(self) -> None:
        # Closing the adapter's channel abandons a frame that it has not sent yet.
        time.sleep(_SETTLE)
        with contextlib.suppress(OSError, termios.error):
            if self._bus.serialPortOrig.out_waiting:
                self._discard_output()
        self._opened.close()

    def _stuck(self) -> bool:
        if time.monotonic() - self._sent_at <= _STUCK:
            return False
        if fcntl.ioctl(self._bus.descriptor, termios.TIOCOUTQ, _NONE_WAITING) != _NONE_WAITING:
            return True
        self._sent_at = math.inf
        return False

    def _discard_output(self) -> None:
        self._bus.torn = True
        termios.tcflush(self.fileno(), termios.TCOFLUSH)

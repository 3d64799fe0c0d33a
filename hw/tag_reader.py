"""A tag reader on a serial line."""

import errno
import threading
import time
from collections import deque

import serial

from hw.tag_frames import TagDecoder

_REOPEN = 0.25
_READ_TIMEOUT = 0.1  # only delays `close`: a byte ends the wait at once
_BACKLOG = 256


class SerialTagReader:
    def __init__(self, port: str, protocol: str, baud: int = 9600) -> None:
        self._port = port
        self._baud = baud
        self._decoder = TagDecoder(protocol)
        self._tags: deque[tuple[float, str]] = deque(maxlen=_BACKLOG)
        self._fault: str | None = f"tag reader {port} is not open yet"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="tag reader", daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        return f"tag reader {self._port} is closed" if self._closing.is_set() else self._fault

    def read(self) -> list[tuple[float, str]]:
        return [self._tags.popleft() for _ in range(len(self._tags))]

    def close(self) -> None:
        self._closing.set()
        self._thread.join(0.5)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._listen()
            # pyserial lets termios.error, ValueError and others through beside its own exception.
            except Exception as error:
                if isinstance(error, OSError) and error.errno == errno.EWOULDBLOCK:
                    self._fault = f"tag reader {self._port} is in use: stop the other program"
                else:
                    self._fault = f"tag reader {self._port}: {error}; check its cable and the port's name"
            self._closing.wait(_REOPEN)

    def _listen(self) -> None:
        with serial.serial_for_url(self._port, self._baud, timeout=_READ_TIMEOUT, exclusive=True) as line:
            self._decoder.reset()
            self._fault = None
            while not self._closing.is_set():
                data = line.read(line.in_waiting or 1)
                now = time.monotonic()
                for tag in self._decoder.feed(data):
                    self._tags.append((now, tag))

"""A serial port that a thread of its own keeps open and serves."""

import threading
from collections.abc import Callable

import serial
from serial.rs485 import RS485Settings

from hw.serial_faults import explain
from onboard.dmi.settings import LineSettings

_REOPEN = 0.25
_WRITE_TIMEOUT = 0.5
_CLOSE = 0.5


class KeptPort:
    def __init__(self, settings: LineSettings, read_timeout: float, turn: Callable[[serial.Serial], None]) -> None:
        """`turn` is called again and again while the port is open, and must return within a moment."""
        self.fault: str | None = f"{settings.port} is not open yet"
        self._settings, self._read_timeout, self._turn = settings, read_timeout, turn
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"display line {settings.port}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._serve()
            # pyserial lets termios.error, ValueError and others through beside its own exception.
            except Exception as error:
                self.fault = self._settings.port + explain(error)
            self._closing.wait(_REOPEN)

    def _serve(self) -> None:
        settings = self._settings
        with serial.serial_for_url(settings.port, settings.baud, timeout=self._read_timeout, exclusive=True) as line:
            if isinstance(line, serial.Serial):  # rfc2217:// refuses a time limit on writes
                line.write_timeout = _WRITE_TIMEOUT
            if settings.direction == "kernel":
                line.rs485_mode = RS485Settings()
            self.fault = None
            while not self._closing.is_set():
                self._turn(line)


def read_some(line: serial.Serial) -> bytes:
    """All that has arrived, after waiting the port's timeout at most for a first byte."""
    data = line.read(1)
    return data + line.read(line.in_waiting) if data else data

"""An emulated serial CAN adapter, for standard data frames."""

import re
from collections.abc import Callable

from bench.devices.serial_line import SerialLine
from hw.can_frames import Frame

_TRANSMIT = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)")
_LONGEST_COMMAND = 32
_OK, _SENT, _REFUSED = b"\r", b"z\r", b"\a"


class SlcanAdapter:
    """It is off the bus until its host has set a bit rate and opened the channel."""

    def __init__(self, transmit: Callable[["SlcanAdapter", Frame], None]) -> None:
        self._transmit = transmit
        self._tail = b""
        self._has_bitrate = self._on_bus = False
        self.line = SerialLine(self._receive)

    def hear(self, *frames: Frame) -> None:
        """Pass frames from the bus to the host."""
        if self._on_bus:
            lines = (f"t{frame.id:03X}{len(frame.data)}{frame.data.hex().upper()}\r" for frame in frames)
            self.line.write("".join(lines).encode())

    def power_cycle(self) -> None:
        self._tail = b""
        self._has_bitrate = self._on_bus = False

    def _receive(self, data: bytes) -> None:
        *commands, tail = (self._tail + data).split(b"\r")
        self._tail = tail[:_LONGEST_COMMAND]
        if commands:
            self.line.write(b"".join(map(self._obey, commands)))

    def _obey(self, command: bytes) -> bytes:
        if self._on_bus and (parts := _TRANSMIT.fullmatch(command)) and len(parts[3]) == 2 * int(parts[2]):
            self._transmit(self, Frame(int(parts[1], 16), bytes.fromhex(parts[3].decode())))
            return _SENT
        if command == b"C" and self._on_bus:
            self._on_bus = False
        elif command == b"O" and self._has_bitrate and not self._on_bus:
            self._on_bus = True
        elif re.fullmatch(rb"S\d", command) and not self._on_bus:
            self._has_bitrate = True
        elif command:
            return _REFUSED
        return _OK

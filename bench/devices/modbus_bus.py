"""An emulated RS-485 line of Modbus RTU boards, with its adapter. Frames take as long as on the wire."""

import asyncio
from collections.abc import Callable

from bench.devices.serial_line import SerialLine

_LONGEST_FRAME = 256
_BROADCAST = 0


def with_crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return data + value.to_bytes(2, "little")


class RtuBus:
    def __init__(self, baud: int, echo: bool) -> None:
        self.units: dict[int, Callable[[bytes], bytes | None]] = {}
        self.echo = echo
        self.cut = 0  # bytes lost from the start of each reply, while the adapter is still set to send
        self._baud, self._character = baud, 10 / baud
        self._loop = asyncio.get_running_loop()
        self._frame = b""
        self._timer: asyncio.TimerHandle | None = None
        self.line = SerialLine(self._receive)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self.line.close()

    def _receive(self, data: bytes) -> None:
        if self.echo:
            self.line.write(data)
        if self._timer is not None:
            self._timer.cancel()  # a frame goes on, or a reply is lost in a collision
        self._frame = (self._frame + (data if self.line.runs_at(self._baud) else b"\0"))[: _LONGEST_FRAME + 1]
        self._timer = self._loop.call_later((len(self._frame) + 3.5) * self._character, self._end_frame)

    def _end_frame(self) -> None:
        frame, self._frame = self._frame, b""
        if not 4 <= len(frame) <= _LONGEST_FRAME or with_crc(frame[:-2]) != frame:
            return
        if frame[0] in self.units:
            if (body := self.units[frame[0]](frame[1:-2])) is not None:
                reply = with_crc(frame[:1] + body)
                self._timer = self._loop.call_later(len(reply) * self._character, self.line.write, reply[self.cut :])
        elif frame[0] == _BROADCAST:
            for answer in self.units.values():
                answer(frame[1:-2])

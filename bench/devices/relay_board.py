"""An emulated Modbus relay board. Like the real ones, it holds its coils when the master dies."""

import struct
from collections import Counter
from collections.abc import Set
from typing import Self

from bench.devices.modbus_bus import RtuBus
from bench.devices.modbus_server import TcpServer
from bench.devices.serial_line import SerialLine

_READ_COILS, _READ_INPUTS, _READ_REGISTER, _WRITE_COIL, _WRITE_REGISTER, _WRITE_COILS = 1, 2, 3, 5, 6, 15
_FUNCTIONS = {
    "coils": (_READ_COILS, _READ_INPUTS, _WRITE_COIL, _WRITE_COILS),
    "r421a08": (_READ_REGISTER, _WRITE_REGISTER),
}
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE = 1, 2, 3
_MOST_BITS = 2000


class _Refusal(Exception):
    pass


class EmulatedRelayBoard:
    """Over TCP it answers to any unit number. Timed commands are refused."""

    port: int  # TCP only
    path: str  # RTU only, as are the next two
    line: SerialLine
    bus: RtuBus

    def __init__(self, coils: int, inputs: int, board: str = "coils") -> None:
        if board not in _FUNCTIONS:
            raise ValueError(f"unknown kind of board {board!r}")
        self.coils: set[int] = set()
        self.inputs: set[int] = set()
        self.rises: Counter[int] = Counter()  # for each coil, so that no pulse is too short to see
        self.writes = 0
        self.ignores_writes = False  # as a board does whose relays are set to follow its inputs
        self.silent = False  # connections stay up, and requests are lost
        self._coils, self._inputs, self._functions = coils, inputs, _FUNCTIONS[board]
        self._wire: TcpServer | RtuBus | None = None

    @classmethod
    async def start(cls, host: str, coils: int, inputs: int, board: str = "coils", port: int = 0) -> Self:
        self = cls(coils, inputs, board)
        self._wire = server = await TcpServer.start(host, port, self.answer)
        self.port = server.port
        return self

    @classmethod
    def serial(
        cls, coils: int, inputs: int, board: str = "coils", unit: int = 1, echo: bool = False, baud: int = 9600
    ) -> Self:
        self = cls(coils, inputs, board)
        self._wire = bus = RtuBus(baud, echo)
        return self._join(bus, unit)

    def neighbour(self, coils: int, inputs: int, board: str = "coils", unit: int = 2) -> Self:
        """Another board on this one's RS-485 line."""
        return type(self)(coils, inputs, board)._join(self.bus, unit)

    def pulses(self, coil: int) -> int:
        return self.rises[coil]

    def close(self) -> None:
        if self._wire is not None:
            self._wire.close()

    def answer(self, request: bytes) -> bytes | None:
        """From a request's function code and data to the reply's."""
        if self.silent:
            return None
        try:
            return request[:1] + self._serve(request[0], request[1:])
        except _Refusal as refusal:
            return bytes([request[0] | 0x80, refusal.args[0]])

    def _join(self, bus: RtuBus, unit: int) -> Self:
        self.bus, self.line, self.path = bus, bus.line, bus.line.path
        bus.units[unit] = self.answer
        return self

    def _serve(self, function: int, data: bytes) -> bytes:
        if function not in self._functions:
            raise _Refusal(_BAD_FUNCTION)
        if len(data) < 4 or (function != _WRITE_COILS and len(data) > 4):
            raise _Refusal(_BAD_VALUE)
        first, value = struct.unpack_from(">HH", data)
        if function == _READ_COILS:
            return _pack(_numbers(first, value, self._coils), self.coils)
        if function == _READ_INPUTS:
            return _pack(_numbers(first, value, self._inputs), self.inputs)
        if function == _READ_REGISTER:
            if value != 1:  # nothing shows that a real one reads more at once
                raise _Refusal(_BAD_VALUE)
            return bytes([2, 0, _numbers(first - 1, 1, self._coils).start in self.coils])
        if function == _WRITE_COILS:
            numbers, size = _numbers(first, value, self._coils), (value + 7) // 8
            if len(data) != 5 + size or data[4] != size:
                raise _Refusal(_BAD_VALUE)
            bits = int.from_bytes(data[5:], "little")
            self._set(self.coils.difference(numbers) | {n for n in numbers if bits >> (n - first) & 1})
        else:
            self._command(function, first, value)
        return data[:4]

    def _command(self, function: int, address: int, value: int) -> None:
        one = set(_numbers(address - 1 if function == _WRITE_REGISTER else address, 1, self._coils))
        on, off, toggle = self.coils | one, self.coils - one, self.coils ^ one
        if function == _WRITE_REGISTER:
            outcomes = {0x0100: on, 0x0200: off, 0x0300: toggle, 0x0400: one}
        else:
            outcomes = {0xFF00: on, 0x0000: off, 0x5500: toggle}
        if value not in outcomes:
            raise _Refusal(_BAD_VALUE)
        self._set(outcomes[value])

    def _set(self, coils: set[int]) -> None:
        self.writes += 1
        if not self.ignores_writes:
            self.rises.update(coils - self.coils)
            self.coils = coils


def _numbers(first: int, count: int, size: int) -> range:
    if not 1 <= count <= _MOST_BITS:
        raise _Refusal(_BAD_VALUE)
    if not 0 <= first <= size - count:
        raise _Refusal(_BAD_ADDRESS)
    return range(first, first + count)


def _pack(numbers: range, on: Set[int]) -> bytes:
    size = (len(numbers) + 7) // 8
    return bytes([size]) + sum(1 << (n - numbers.start) for n in numbers if n in on).to_bytes(size, "little")

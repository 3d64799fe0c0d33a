"""An emulated Modbus TCP relay board. Like the real ones, it holds its coils when the master dies."""

import asyncio
import struct
from typing import Self, cast

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsResponse, ReadDiscreteInputsResponse, WriteMultipleCoilsResponse

_READ_COILS, _READ_INPUTS, _WRITE_COILS = 1, 2, 15
_LONGEST_FRAME = 260
_MOST_MASTERS = 8
_FRAMER = FramerSocket(DecodePDU(is_server=True))


class EmulatedRelayBoard:
    """It answers to any unit number."""

    port: int
    _server: asyncio.Server

    def __init__(self, coils: int, inputs: int) -> None:
        self.coils: set[int] = set()
        self.inputs: set[int] = set()
        self.writes = 0
        self.ignores_writes = False  # as a board does whose relays are set to follow its inputs
        self.silent = False  # connections stay up, and requests are lost
        self._sizes = {_READ_COILS: coils, _READ_INPUTS: inputs, _WRITE_COILS: coils}
        self._masters: set[asyncio.Transport] = set()

    @classmethod
    async def start(cls, host: str, coils: int, inputs: int, port: int = 0) -> Self:
        board = cls(coils, inputs)
        board._server = await asyncio.get_running_loop().create_server(lambda: _Connection(board), host, port)
        board.port = board._server.sockets[0].getsockname()[1]
        return board

    def close(self) -> None:
        self._server.close()
        for master in list(self._masters):
            master.abort()

    def _answer(self, body: bytes) -> ModbusPDU:
        function = body[0]
        if function not in self._sizes:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        first, count = struct.unpack_from(">HH", body, 1) if len(body) >= 5 else (0, 0)
        length = 6 + (count + 7) // 8 if function == _WRITE_COILS else 5
        if not count or len(body) != length or (request := _FRAMER.decoder.decode(body)) is None:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        if first + count > self._sizes[function]:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        numbers = range(first, first + count)
        if function == _READ_COILS:
            return ReadCoilsResponse(bits=[number in self.coils for number in numbers])
        if function == _READ_INPUTS:
            return ReadDiscreteInputsResponse(bits=[number in self.inputs for number in numbers])
        self.writes += 1
        if not self.ignores_writes:
            energised = {number for number, on in zip(numbers, request.bits, strict=True) if on}
            self.coils = self.coils.difference(numbers) | energised
        return WriteMultipleCoilsResponse(address=first, count=count)


class _Connection(asyncio.Protocol):
    def __init__(self, board: EmulatedRelayBoard) -> None:
        self._board = board
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._board._masters.add(self._transport)
        if len(self._board._masters) > _MOST_MASTERS or not self._board._server.is_serving():
            self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._board._masters.discard(self._transport)

    def pause_writing(self) -> None:
        self._transport.abort()  # a master that asks and never reads

    def data_received(self, data: bytes) -> None:
        if self._board.silent:
            return
        self._buffer += data
        while len(self._buffer) >= 6 and not self._transport.is_closing():
            protocol, length = struct.unpack_from(">HH", self._buffer, 2)
            size = 6 + length
            if protocol != 0 or not 8 <= size <= _LONGEST_FRAME:
                self._transport.abort()
            elif len(self._buffer) < size:
                return
            else:
                _, unit, transaction, body = _FRAMER.decode(self._buffer[:size])
                self._buffer = self._buffer[size:]
                reply = self._board._answer(body)
                reply.dev_id, reply.transaction_id = unit, transaction
                self._transport.write(_FRAMER.buildFrame(reply))

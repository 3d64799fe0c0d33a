"""The network side of an emulated Modbus TCP board."""

import asyncio
import struct
from collections.abc import Callable
from typing import Self, cast

_LONGEST_FRAME = 260
_MOST_MASTERS = 8


class TcpServer:
    port: int
    listener: asyncio.Server

    def __init__(self, answer: Callable[[bytes], bytes | None]) -> None:
        self.answer = answer
        self.masters: set[asyncio.Transport] = set()

    @classmethod
    async def start(cls, host: str, port: int, answer: Callable[[bytes], bytes | None]) -> Self:
        self = cls(answer)
        self.listener = await asyncio.get_running_loop().create_server(lambda: _Connection(self), host, port)
        self.port = self.listener.sockets[0].getsockname()[1]
        return self

    def close(self) -> None:
        self.listener.close()
        for master in list(self.masters):
            master.abort()


class _Connection(asyncio.Protocol):
    def __init__(self, server: TcpServer) -> None:
        self._server = server
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server.masters.add(self._transport)
        if len(self._server.masters) > _MOST_MASTERS or not self._server.listener.is_serving():
            self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.masters.discard(self._transport)

    def pause_writing(self) -> None:
        self._transport.abort()  # a master that asks and never reads

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= 7 and not self._transport.is_closing():
            transaction, protocol, length, unit = struct.unpack_from(">HHHB", self._buffer)
            size = 6 + length
            if protocol != 0 or not 8 <= size <= _LONGEST_FRAME:
                self._transport.abort()
            elif len(self._buffer) < size:
                return
            else:
                request, self._buffer = self._buffer[7:size], self._buffer[size:]
                if (reply := self._server.answer(request)) is not None:
                    self._transport.write(struct.pack(">HHHB", transaction, 0, 1 + len(reply), unit) + reply)

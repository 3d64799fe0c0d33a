"""Modbus over TCP."""

import socket
import struct
import time
from collections.abc import Callable

from pymodbus.framer import FramerSocket
from pymodbus.pdu import ModbusPDU

from hw.modbus_master import DECODER, BadReply, ModbusMaster, is_acknowledged_by_copy

_TIMEOUT = 1.0
_SLICE = 0.05
_LONGEST_FRAME = 260


class ModbusTcp(ModbusMaster):
    def __init__(self, host: str, port: int, unit: int, give_up: Callable[[], bool]) -> None:
        self._unit = unit
        self._give_up = give_up
        self._transaction = 0
        self._framer = FramerSocket(DECODER)
        self._socket = socket.create_connection((host, port), _TIMEOUT)
        self._socket.settimeout(_SLICE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Reset on close, or the kernel would go on trying to deliver a write that we gave up on.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def close(self) -> None:
        self._socket.close()

    def _exchange(self, request: ModbusPDU) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        request.dev_id, request.transaction_id = self._unit, self._transaction
        sent = self._framer.buildFrame(request)
        self._socket.sendall(sent)
        received = self._receive()
        if received == sent and not is_acknowledged_by_copy(request):
            raise BadReply("it echoed the request", "check that the address is that of a Modbus TCP board")
        _, unit, transaction, body = self._framer.decode(received)
        if (unit, transaction) != (self._unit, self._transaction):
            raise BadReply("its reply does not fit the request")
        return body

    def _receive(self) -> bytes:
        deadline = time.monotonic() + _TIMEOUT
        received = b""
        while True:
            try:
                if not (data := self._socket.recv(_LONGEST_FRAME)):
                    raise ConnectionError("it closed the connection")
                received += data
            except TimeoutError:
                pass
            if self._framer.decode(received)[0]:
                return received
            if len(received) >= _LONGEST_FRAME:
                raise BadReply("its reply is not Modbus TCP")
            if time.monotonic() > deadline or self._give_up():
                raise TimeoutError("no reply")

"""A Modbus TCP master for bits.

pymodbus builds and parses the frames. The socket is ours, since its client hides why a connection failed,
reconnects unseen, and waits and buffers for as long as a peer trickles bytes.
"""

import logging
import socket
import struct
import time
from collections.abc import Callable, Set

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteMultipleCoilsRequest

_TIMEOUT = 1.0
_SLICE = 0.05
_LONGEST_FRAME = 260

# pymodbus would log every bad frame; the driver's `fault` says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class BadReply(Exception):
    """The peer answered, but not with what was asked."""


class ModbusTcp:
    """Every call waits for the board. After any exception, close and connect afresh."""

    def __init__(self, host: str, port: int, unit: int, give_up: Callable[[], bool]) -> None:
        self._unit = unit
        self._give_up = give_up
        self._transaction = 0
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._socket = socket.create_connection((host, port), _TIMEOUT)
        self._socket.settimeout(_SLICE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Reset on close, or the kernel would go on trying to deliver a write that we gave up on.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def read_coils(self, count: int) -> frozenset[int]:
        return self._read(ReadCoilsRequest(count=count))

    def read_inputs(self, count: int) -> frozenset[int]:
        return self._read(ReadDiscreteInputsRequest(count=count))

    def write_coils(self, count: int, energised: Set[int]) -> None:
        reply = self._ask(WriteMultipleCoilsRequest(bits=[coil in energised for coil in range(count)]))
        if (reply.address, reply.count) != (0, count):
            raise BadReply("it acknowledged other coils than were written")

    def close(self) -> None:
        self._socket.close()

    def _read(self, request: ModbusPDU) -> frozenset[int]:
        bits = self._ask(request).bits
        if len(bits) != (request.count + 7) // 8 * 8:
            raise BadReply(f"it sent {len(bits)} bits when asked for {request.count}")
        return frozenset(number for number in range(request.count) if bits[number])

    def _ask(self, request: ModbusPDU) -> ModbusPDU:
        self._transaction = self._transaction % 0xFFFF + 1
        request.dev_id, request.transaction_id = self._unit, self._transaction
        sent = self._framer.buildFrame(request)
        self._socket.sendall(sent)
        received = self._receive()
        if received == sent:
            raise BadReply("it echoed the request")
        _, unit, transaction, body = self._framer.decode(received)
        try:
            reply = self._framer.decoder.decode(body)
        except struct.error:
            reply = None
        if reply is None or (unit, transaction) != (self._unit, self._transaction):
            raise BadReply("its reply does not fit the request")
        if reply.isError():
            raise BadReply(f"it refused function {request.function_code} (exception {reply.exception_code})")
        if reply.function_code != request.function_code:
            raise BadReply("its reply does not fit the request")
        return reply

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

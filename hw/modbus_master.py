"""What a Modbus master asks, whatever wire carries it.

pymodbus builds and parses the frames. The socket and the serial port are ours, since its clients hide why a
connection failed, reconnect unseen, time their waits by the wall clock, and buffer for as long as a peer trickles.
"""

import logging
import struct
from abc import ABC, abstractmethod
from collections.abc import Set

from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteMultipleCoilsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, WriteSingleRegisterRequest

DECODER = DecodePDU(is_server=False)

# pymodbus would log every bad frame; the driver's `fault` says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class BadReply(Exception):
    """The wire works, but did not bring what was asked."""

    def __init__(self, cause: str, mend: str = "check `unit`, `board` and the numbers of coils and inputs") -> None:
        super().__init__(f"{cause}; {mend}")


def is_acknowledged_by_copy(request: ModbusPDU) -> bool:
    """If so, an echo looks exactly like success, and only a read-back proves anything."""
    return request.function_code == WriteSingleRegisterRequest.function_code


class ModbusMaster(ABC):
    """Every call waits for the board. After any exception, close and connect afresh."""

    def read_coils(self, numbers: range) -> frozenset[int]:
        return self._read_bits(ReadCoilsRequest(address=numbers.start, count=len(numbers)))

    def read_inputs(self, numbers: range) -> frozenset[int]:
        return self._read_bits(ReadDiscreteInputsRequest(address=numbers.start, count=len(numbers)))

    def write_coils(self, numbers: range, energised: Set[int]) -> None:
        reply = self._ask(WriteMultipleCoilsRequest(address=numbers.start, bits=[n in energised for n in numbers]))
        if (reply.address, reply.count) != (numbers.start, len(numbers)):
            raise BadReply("it acknowledged other coils than were written")

    def read_register(self, number: int) -> int:
        registers = self._ask(ReadHoldingRegistersRequest(address=number, count=1)).registers
        if len(registers) != 1:
            raise BadReply(f"it sent {len(registers)} registers when asked for one")
        return registers[0]

    def write_register(self, number: int, value: int) -> None:
        reply = self._ask(WriteSingleRegisterRequest(address=number, registers=[value]))
        if (reply.address, reply.registers) != (number, [value]):
            raise BadReply("it acknowledged something else than was written")

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _exchange(self, request: ModbusPDU) -> bytes:
        """The reply's function code and data."""

    def _read_bits(self, request: ModbusPDU) -> frozenset[int]:
        bits = self._ask(request).bits
        if len(bits) != (request.count + 7) // 8 * 8:
            raise BadReply(f"it sent {len(bits)} bits when asked for {request.count}")
        return frozenset(request.address + n for n in range(request.count) if bits[n])

    def _ask(self, request: ModbusPDU) -> ModbusPDU:
        body = self._exchange(request)
        if len(body) == 2 and body[0] == request.function_code | 0x80:
            raise BadReply(f"it refused function {request.function_code} (exception {body[1]})")
        try:
            reply = DECODER.decode(body) if body[:1] == bytes([request.function_code]) else None
        except struct.error:
            reply = None
        if reply is None:
            raise BadReply("its reply does not fit the request")
        return reply

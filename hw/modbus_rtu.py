"""Modbus RTU on a serial line, which the boards of one process may share."""

import contextlib
import errno
import os
import threading
import time
from collections.abc import Callable, Iterator

import serial
from pymodbus.framer import FramerRTU
from pymodbus.pdu import ModbusPDU
from serial.rs485 import RS485Settings

from hw.modbus_master import DECODER, BadReply, ModbusMaster, is_acknowledged_by_copy
from hw.settings.modbus import RTU_REPLY_TIME, ModbusRtuSettings

_TIMEOUT = RTU_REPLY_TIME
_TRIES = 3
_QUIET = 0.06  # ends a short frame: longer than a USB adapter holds bytes back
_SLICE = 0.02
_SHORTEST_GAP = 0.002  # between frames; otherwise it is 3.5 characters
_BITS = 11  # of a character, at most
_REFUSAL = 5  # bytes
_READS = range(1, 5)  # function codes
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_FRAMER = FramerRTU(DECODER)
_NO_BOARD = "check the board's power, the A and B wires, `baud`, `parity` and `unit`"


class _Line:
    def __init__(self, settings: ModbusRtuSettings) -> None:
        self.form = (settings.baud, settings.parity, settings.direction)
        self.units: set[int] = set()
        self.turn = threading.Lock()
        self.port: serial.Serial | None = None
        self._free_at = 0.0

    @contextlib.contextmanager
    def use(self, settings: ModbusRtuSettings) -> Iterator[serial.Serial]:
        with self.turn:
            try:
                if self.port is None:
                    self.port = serial.serial_for_url(
                        settings.port, settings.baud, parity=_PARITIES[settings.parity], timeout=_SLICE, exclusive=True
                    )
                    if isinstance(self.port, serial.Serial):  # rfc2217:// refuses a time limit on writes
                        self.port.write_timeout = _TIMEOUT
                    if settings.direction == "kernel":
                        self.port.rs485_mode = RS485Settings()
                time.sleep(max(0.0, self._free_at - time.monotonic()))
                yield self.port
            except BadReply:
                raise
            # pyserial lets termios.error, ValueError and others through beside its own exception.
            except Exception as error:
                self.shut()
                raise _explain(error) from error
            finally:
                self._free_at = time.monotonic() + max(3.5 * _BITS / settings.baud, _SHORTEST_GAP)

    def shut(self) -> None:
        port, self.port = self.port, None
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()


class PortError(Exception):
    """The serial port cannot be used. The text names the mend."""


def _explain(error: Exception) -> PortError:
    number = error.errno if isinstance(error, OSError) else None
    if number == errno.EWOULDBLOCK:
        return PortError("the port is in use; stop the other program")
    if number == errno.EACCES:
        return PortError("the port may not be opened; add this user to its group, usually dialout")
    if "RS485" in str(error):
        return PortError('the port has no RS-485 mode in the kernel; remove direction = "kernel"')
    return PortError(f"{error}; check the adapter's cable, the port's name, and that it has this baud rate and parity")


_lines: dict[str, _Line] = {}
_lines_lock = threading.Lock()


class ModbusRtu(ModbusMaster):
    def __init__(self, settings: ModbusRtuSettings, give_up: Callable[[], bool]) -> None:
        self._settings, self._give_up = settings, give_up
        self._character = _BITS / settings.baud
        self._key = settings.port if "://" in settings.port else os.path.realpath(settings.port)
        with _lines_lock:
            self._line = _lines.setdefault(self._key, own := _Line(settings))
            if settings.unit in self._line.units:
                raise PortError("the port is in use for this unit; give each board on it a `unit` of its own")
            if self._line.form != own.form:
                raise PortError("the port is in use; give the boards on it one `baud`, `parity` and `direction`")
            self._line.units.add(settings.unit)

    def close(self) -> None:
        with _lines_lock:
            self._line.units.discard(self._settings.unit)
            if not self._line.units and _lines.get(self._key) is self._line:
                del _lines[self._key]
                self._line.shut()

    def _exchange(self, request: ModbusPDU) -> bytes:
        """Every request of ours is safe to repeat, so a stray bit on the line need not be a fault."""
        request.dev_id = self._settings.unit
        # Encoded once: pymodbus pads a request's bits in place, and a second encoding would write more coils.
        size = 3 + request.get_response_pdu_size()
        sent = _FRAMER.buildFrame(request)
        for tried in range(_TRIES - 1):
            try:
                return self._try(request, sent, size, tried)
            except BadReply:
                if self._give_up():
                    raise
        return self._try(request, sent, size, _TRIES - 1)

    def _try(self, request: ModbusPDU, sent: bytes, size: int, tried: int) -> bytes:
        try:
            with self._line.use(self._settings) as port:
                port.reset_input_buffer()
                _write(port, sent)
                deadline = time.monotonic() + _TIMEOUT + (len(sent) + size) * self._character
                if self._settings.echo and self._receive(port, len(sent), deadline) != sent:
                    self._receive(port, size, deadline)
                    raise BadReply("the adapter did not echo the request", "remove `echo`, or check the wiring")
                reply = self._receive(port, size, deadline)
                if len(reply) >= _REFUSAL and _is_whole(reply) and (reply != sent or is_acknowledged_by_copy(request)):
                    if (reply[0], reply[1] & 0x7F) != (request.dev_id, request.function_code):
                        raise BadReply("its reply does not fit the request")
                    if tried and request.function_code in _READS:
                        # This may answer an earlier try. A second reply has no address, and would pass for the next's.
                        self._receive(port, tried * size, time.monotonic() + tried * (_QUIET + size * self._character))
                    return reply[1:-2]
                if reply:  # let the rest pass, or the next request would collide with it
                    reply += self._receive(port, 256, min(deadline, time.monotonic() + _QUIET))
                raise self._diagnose(sent, reply, size)
        finally:
            time.sleep(_SHORTEST_GAP)  # locks are not fair: this lets another board on the line have its turn

    def _receive(self, port: serial.Serial, size: int, deadline: float) -> bytes:
        received, heard_at = b"", 0.0
        while len(received) < size:
            now = time.monotonic()  # before the read, so that a stall of ours is not taken for the board's silence
            if data := port.read(size - len(received)):
                received, heard_at = received + data, time.monotonic()
            elif self._give_up() or (received and now - heard_at > _QUIET + self._character):
                break
            if now > deadline:
                break
        return received

    def _diagnose(self, sent: bytes, reply: bytes, size: int) -> BadReply:
        if not reply and self._settings.echo:
            return BadReply("the adapter echoes, but no board replies", _NO_BOARD)
        if not reply:
            return BadReply("no reply", f"{_NO_BOARD}, and that the adapter switches direction in time")
        if reply.startswith(sent):
            alone = f", and no board replies; {_NO_BOARD}" if reply == sent else ""
            return BadReply(f"the adapter echoes what it sends{alone}", "set echo = true")
        if len(reply) < size:
            return BadReply(
                "its reply was cut off, most likely because the adapter switches direction too late",
                'use one that switches by itself, or direction = "kernel"',
            )
        return BadReply(
            "its reply is damaged", "check `baud`, `parity`, the termination, and that no two boards have one unit"
        )


def _write(port: serial.Serial, data: bytes) -> None:
    try:
        port.write(data)
    except serial.SerialTimeoutException:  # pyserial also says so if we were stalled after all had been written
        if port.out_waiting:
            raise


def _is_whole(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big"))

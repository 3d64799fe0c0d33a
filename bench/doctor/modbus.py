"""A Modbus board, asked with read requests only.

The driver hides what the doctor must see (an echo, noise, silence), so these requests are made by hand.
"""

import socket
import struct
import time
from collections.abc import Callable, Set
from itertools import product
from statistics import median
from typing import NamedTuple

import serial
from pymodbus.framer import FramerRTU

from bench.doctor.findings import Gate, failed, ok, say, warning
from bench.doctor.host import Host
from bench.doctor.ports import cannot_open, check_port, is_url, open_line
from bench.doctor.waiting import ANSWER_TIME
from hw.settings.modbus import RTU_REPLY_TIME, ModbusRtuSettings, ModbusSettings, ModbusTcpSettings

_BAUDS = (9600, 19200, 38400, 57600, 115200, 4800, 2400)
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_READ_COILS, _READ_INPUTS, _READ_REGISTERS, _REFUSAL = 1, 2, 3, 0x80
_GATEWAY_CODES = (0x0A, 0x0B)
_GUESS_TIME, _REPLY_TIME = 0.2, 1.0
_FRAME_GAP = 0.02
_TIMINGS = 3
_SHORT_EXCHANGE, _BITS = 15, 11  # characters, and the bits of each
_MOST_BYTES = 2048


class _Answer(NamedTuple):
    reply: bytes | None  # from the function code on
    echoed: bool
    noise: bool


def check_modbus(
    host: Host, subject: str, settings: ModbusTcpSettings | ModbusRtuSettings, coils: Set[int], inputs: Set[int]
) -> Gate:
    if isinstance(settings, ModbusTcpSettings):
        return (yield from _check_tcp(subject, settings, coils, inputs))
    if not (yield from check_port(host, subject, settings.port, settings.parity != "none")):
        return False
    try:
        with open_line(settings.port, settings.baud, settings.direction, _PARITIES[settings.parity]) as line:
            if not (yield from _find_rtu(subject, line, settings, _first_request(settings, coils, inputs))):
                return False
            return (
                yield from _check_terminals(
                    subject, settings, coils, inputs, lambda pdu: _ask(line, settings.unit, pdu, _REPLY_TIME).reply
                )
            )
    except Exception as error:  # pyserial lets termios.error, ValueError and others through beside its own
        yield cannot_open(subject, settings.port, error)
        return False


def _check_tcp(subject: str, settings: ModbusTcpSettings, coils: Set[int], inputs: Set[int]) -> Gate:
    where = f"{settings.host}:{settings.port}"
    try:
        link = socket.create_connection((settings.host, settings.port), ANSWER_TIME)
    except ConnectionRefusedError:
        mend = "check `port`, that the board is set to Modbus TCP, and that no other program holds its one connection"
        yield failed(subject, f"{where} refuses the connection", mend)
        return False
    except (OSError, UnicodeError) as error:
        yield failed(subject, f"cannot reach {where} ({error})", "check the board's power, its cable and `host`")
        return False

    def ask(pdu: bytes) -> bytes | None:
        try:
            link.sendall(struct.pack(">HHHB", 1, 0, len(pdu) + 1, settings.unit) + pdu)
            _, protocol, length, _ = struct.unpack(">HHHB", stream.read(7))
            reply = stream.read(length - 1) if protocol == 0 and 2 < length < 255 else b""
        except (OSError, struct.error):
            return None
        return None if len(reply) < 2 or (reply[0] & _REFUSAL and reply[1] in _GATEWAY_CODES) else reply

    with link, link.makefile("rb") as stream:
        if ask(_first_request(settings, coils, inputs)) is None:
            mend = "check `unit`, and that the board is set to Modbus TCP and not to pass RTU frames through"
            yield failed(subject, f"{where} accepts a connection, but unit {settings.unit} does not answer", mend)
            return False
        yield ok(subject, f"unit {settings.unit} answers at {where}")
        return (yield from _check_terminals(subject, settings, coils, inputs, ask))


def _find_rtu(subject: str, line: serial.Serial, settings: ModbusRtuSettings, request: bytes) -> Gate:
    port, unit = settings.port, settings.unit
    answer = _ask(line, unit, request, _REPLY_TIME)
    if answer.reply is None:  # an earlier master may have left the board half a frame
        answer = _ask(line, unit, request, _GUESS_TIME)
    if answer.echoed and not settings.echo:
        yield failed(subject, f"the adapter on {port} echoes what it sends", "set `echo = true`")
    elif settings.echo and not answer.echoed:
        yield failed(subject, f"the adapter on {port} does not echo", "remove `echo = true`")
    if answer.reply is not None:
        if (delay := _delay(line, settings, request)) > RTU_REPLY_TIME:
            text = f"unit {unit} on {port} takes {delay:.2f} s to answer, and {RTU_REPLY_TIME} s is the most"
            yield failed(subject, text, "use a local adapter, or Modbus TCP: a late reply passes for the next one")
            return False
        yield ok(subject, f"unit {unit} answers on {port} at {settings.baud} baud")
        return answer.echoed == settings.echo
    if found := _search(line, settings, request):
        yield failed(subject, f"the board on {port} answers only with other settings", f"set {found}")
    elif answer.noise:
        mend = "swap A and B, check the terminators, and use an adapter that switches direction by itself"
        yield failed(subject, f"the replies on {port} are damaged or cut off", mend)
    else:
        mend = "check the board's power, A and B, and that `unit` is the board's address"
        yield failed(subject, f"unit {unit} does not answer on {port} at any usual baud rate", mend)
    return False


def _delay(line: serial.Serial, settings: ModbusRtuSettings, request: bytes) -> float:
    """Beside the time on the wire. One timing may be long by a stall of ours, or short by an earlier reply."""
    took = []
    for _ in range(_TIMINGS):
        began = time.monotonic()
        _ask(line, settings.unit, request, _REPLY_TIME)
        took.append(time.monotonic() - began)
    return median(took) - _FRAME_GAP - _SHORT_EXCHANGE * _BITS / settings.baud


def _search(line: serial.Serial, settings: ModbusRtuSettings, request: bytes) -> str:
    """The settings that the board does answer to, as they are typed; or nothing."""
    if is_url(settings.port):
        return ""
    say(f"No answer at {settings.baud} baud; trying the usual rates.")
    for parity, baud in product(dict.fromkeys((settings.parity, "none", "even")), _BAUDS):
        try:
            line.baudrate, line.parity = baud, _PARITIES[parity]
        except Exception:  # not every UART has every setting
            continue
        if _ask(line, settings.unit, request, _GUESS_TIME).reply is not None:
            return f"`baud = {baud}`" + ("" if parity == settings.parity else f' and `parity = "{parity}"`')
    return ""


def _ask(line: serial.Serial, unit: int, pdu: bytes, seconds: float) -> _Answer:
    request, heard = _sealed(bytes([unit]) + pdu), b""
    time.sleep(_FRAME_GAP)
    line.reset_input_buffer()
    line.write(request)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and len(heard) < _MOST_BYTES:
        heard += line.read(256)
        rest = heard.replace(request, b"", 1)
        for start in range(len(rest) - 4):
            frame = rest[start : start + (5 if rest[start + 1] & _REFUSAL else 5 + rest[start + 2])]
            if frame[0] == unit and frame[1] & ~_REFUSAL == pdu[0] and frame == _sealed(frame[:-2]):
                return _Answer(frame[1:-2], request in heard, False)
    return _Answer(None, request in heard, bool(heard.replace(request, b"", 1)))


def _sealed(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def _request(settings: ModbusSettings, number: int, is_input: bool) -> bytes:
    if is_input:
        return struct.pack(">BHH", _READ_INPUTS, number, 1)
    if settings.board == "r421a08":
        return struct.pack(">BHH", _READ_REGISTERS, number + 1, 1)
    return struct.pack(">BHH", _READ_COILS, number, 1)


def _first_request(settings: ModbusSettings, coils: Set[int], inputs: Set[int]) -> bytes:
    return _request(settings, min(coils or inputs or {0}), not coils and bool(inputs))


def _check_terminals(
    subject: str, settings: ModbusSettings, coils: Set[int], inputs: Set[int], ask: Callable[[bytes], bytes | None]
) -> Gate:
    energised = []
    for kind, number in [("coil", n) for n in sorted(coils)] + [("input", n) for n in sorted(inputs)]:
        reply = ask(_request(settings, number, kind == "input"))
        if reply is None or reply[0] & _REFUSAL:
            mend = "terminals count from 0; check the number, and that `board` is the right kind"
            yield failed(subject, f"the board does not let {kind} {number} be read", mend)
            return False
        if kind == "coil" and any(reply[2:]):
            energised.append(str(number))
    if energised:
        text = f"coils are on with no controller running: {', '.join(energised)}"
        yield warning(subject, text, "`branchline-wayside CONFIG --make-safe` switches them off")
    return True

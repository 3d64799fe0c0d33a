"""Tag readers. A polled one can be asked; any other is known to work only once it is shown a tag."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import serial

from bench.doctor.findings import Finding, Findings, failed, ok, say, warning
from bench.doctor.host import Host
from bench.doctor.ports import cannot_open, check_port, is_url, open_line
from hw.settings.reader import ReaderSettings, Trackside
from hw.tag_chafon import ANY_ADDRESS, build, crc
from hw.tag_frames import READERS, TagDecoder
from railway.line import Line, tag_code

_SUBJECT = "tag reader"
_BAUDS = (9600, 2400, 19200, 38400, 57600, 115200, 4800)
_INFORMATION = 0x21  # a Chafon reader's Get Reader Information
_REPLY_TIME = 0.6
_LONGEST_PREAMBLE = 64
_SET_UP = 0.3  # for a reader to echo its commands
_REST_OF_FRAME = 0.5
_MOST_BYTES = 4096


class _Heard(NamedTuple):
    protocol: str | None = None  # the one that made sense of it
    tags: tuple[str, ...] = ()
    noise: bool = False
    echo: bool = False


def check_readers(host: Host, table: ReaderSettings | Trackside, line: Line, wait: float) -> Findings:
    for settings in table.reader if isinstance(table, Trackside) else [table]:
        if not (yield from check_port(host, _SUBJECT, settings.port)):
            continue
        kind = READERS[settings.protocol]
        try:
            with open_line(
                settings.port, settings.baud or kind.baud, settings.direction, rtscts=kind.handshake
            ) as port:
                finding, tags = _examine(port, settings, wait)
        except Exception as error:  # pyserial lets termios.error, ValueError and others through beside its own
            finding, tags = cannot_open(_SUBJECT, settings.port, error), ()
        yield finding
        for tag in tags[:1]:
            yield _recognise(tag_code(tag), table, line)


def _examine(port: serial.Serial, settings: ReaderSettings, wait: float) -> tuple[Finding, tuple[str, ...]]:
    kind, name, baud = READERS[settings.protocol], settings.port, port.baudrate
    if kind.polled:
        name += "" if settings.address == ANY_ADDRESS else f" at address {settings.address}"
        hear = partial(_poll, port, settings)
    else:
        say(f"Show a tag to the reader on {name} within {wait:g} s.")
        hear = partial(_listen, port, settings.protocol, wait)
    heard, found_at = hear(), baud
    if heard.protocol is None and (kind.polled or heard.noise) and not is_url(settings.port):
        say(f"Nothing readable at {baud} baud; trying the usual rates." + " Keep showing the tag." * (not kind.polled))
        heard, found_at = _search(port, kind.baud, hear) or (heard, baud)
    if heard.protocol is None:
        return _unreadable(name, kind.polled, heard), ()
    wrong = [f"`baud = {found_at}`"] * (found_at != baud)
    wrong += [f'`protocol = "{heard.protocol}"`'] * (heard.protocol != settings.protocol)
    text = f"{name} speaks {heard.protocol} at {found_at} baud"
    if wrong:
        return failed(_SUBJECT, f"{text}, which is not as configured", f"set {' and '.join(wrong)}"), ()
    return ok(_SUBJECT, text + "; its adapter echoes, which does no harm" * heard.echo), heard.tags


def _search(port: serial.Serial, usual: int, hear: Callable[[], _Heard]) -> tuple[_Heard, int] | None:
    configured = port.baudrate
    others = [baud for baud in dict.fromkeys((usual, *_BAUDS)) if baud != configured]
    for baud in (*others, configured):  # the first try may have met only a stray byte
        port.baudrate = baud
        port.reset_input_buffer()
        if (heard := hear()).protocol:
            return heard, baud
    return None


def _unreadable(name: str, polled: bool, heard: _Heard) -> Finding:
    if heard.noise:
        wires = (
            "A and B, and that the adapter switches direction by itself" if polled else "its ground and signal level"
        )
        return failed(_SUBJECT, f"{name} sends nothing readable", f"check `protocol`, {wires}")
    if polled:
        text = f"{name} does not answer" + ", though the adapter echoes" * heard.echo
        return failed(_SUBJECT, text, "check its power, A and B, and `address`")
    mend = "if a tag was shown, check the reader's power and data wire, and that the tag is of its kind"
    return warning(_SUBJECT, f"no tag was read on {name}, so the reader is unproven", mend)


def _listen(port: serial.Serial, protocol: str, wait: float) -> _Heard:
    data, began = b"", time.monotonic()
    deadline, noise, quiet_from = began + wait, False, began
    if set_up := READERS[protocol].set_up:
        port.write(set_up)
        quiet_from += _SET_UP
    while time.monotonic() < deadline and len(data) < _MOST_BYTES:
        if not (news := port.read(256)):
            continue
        data += news
        if tags := TagDecoder(protocol).feed(data):
            return _Heard(protocol, tuple(tags))
        if not noise and time.monotonic() > quiet_from:
            deadline, noise = time.monotonic() + _REST_OF_FRAME, True
    for other in sorted(READERS, key=lambda name: not READERS[name].has_checksum):
        if TagDecoder(other).feed(data):
            return _Heard(other)
    return _Heard(noise=noise)


def _poll(port: serial.Serial, settings: ReaderSettings) -> _Heard:
    """An inventory is answered only in the mode that the driver sets, and setting it would write to the reader."""
    request, data = build(settings.address, _INFORMATION), b""
    port.write(request)
    deadline = time.monotonic() + _REPLY_TIME
    while time.monotonic() < deadline and len(data) < _MOST_BYTES:
        data += port.read(256)
        rest = data.replace(request, b"", 1)
        for start, count in enumerate(rest[:_LONGEST_PREAMBLE]):
            frame = rest[start : start + count + 1]
            if (
                len(frame) == count + 1 > len(request)
                and not crc(frame)
                and settings.address in (ANY_ADDRESS, frame[1])
            ):
                return _Heard(settings.protocol, echo=request in data)
    return _Heard(noise=bool(data.replace(request, b"", 1)), echo=request in data)


def _recognise(code: str, table: ReaderSettings | Trackside, line: Line) -> Finding:
    mend = "if it should be, run the doctor with --teach"
    if isinstance(table, Trackside):
        if code == tag_code(table.locomotive):
            return ok("tag", f"{code} is the locomotive's")
        return warning("tag", f"{code} is not the locomotive's", mend)
    for tag in line.tags:
        if tag_code(tag.id) == code:
            return ok("tag", f"{code} lies on {tag.track} at {tag.at:g} m")
    return warning("tag", f"{code} is not in the line file", mend)

"""An emulated serial tag reader."""

import asyncio
import functools
import operator
import zlib
from collections.abc import Callable, Iterable

from bench.devices.chafon_bus import ChafonBus, inventory_reply
from bench.devices.serial_line import SerialLine
from hw.tag_frames import can_report


def _checked(tag_id: str) -> bytes:
    return b"%s%02X" % (tag_id.encode(), functools.reduce(operator.xor, bytes.fromhex(tag_id)))


_ENCODERS: dict[str, Callable[[str, str], bytes]] = {
    "id12": lambda tag, _: b"\x02%s\r\n\x03" % _checked(tag),
    "rdm6300": lambda tag, _: b"\x02%s\x03" % _checked(tag),
    "merg": lambda tag, port: b"%s%s\r\n>" % (port.encode(), _checked(tag)),
    "olimex-125": lambda tag, _: b"\r\n-%s\r\n>" % tag.encode(),
    "olimex-mifare": lambda tag, _: b"\r\n-%s\r\n" % (tag[:4] + tag[4:].lower()).encode(),
    "parallax": lambda tag, _: b"\n%s\r" % tag.encode(),
    "chafon": lambda tag, _: inventory_reply(0, tag),
    "text": lambda tag, _: b"\x02%s*%08X\n" % (tag.encode(), zlib.crc32(tag.encode())),
}
# Stated here and not taken from the driver, so that a mistake in one of the two shows.
_BAUDS = {"parallax": 2400, "chafon": 57600}
_REPEATS = {"rdm6300": 0.065, "parallax": 0.1}
_SET_UP = {"olimex-125": {b"mc00"}, "olimex-mifare": {b"mt100", b"e0"}}
_LONGEST_COMMAND = 64


def fits(protocol: str, tag_id: str) -> bool:
    """Whether such a reader can report exactly this id."""
    return can_report(protocol, tag_id)


def frame(protocol: str, tag_id: str, port: str = "A") -> bytes:
    if not fits(protocol, tag_id):
        raise ValueError(f"a reader of protocol {protocol} cannot report the id {tag_id!r}")
    if len(port) != 1 or not "A" <= port <= "P":
        raise ValueError(f"a concentrator's ports are A to P, not {port!r}")
    return _ENCODERS[protocol](tag_id, port)


class EmulatedTagReader:
    """It reports nothing until it is set up, and only rubbish to a host at the wrong baud rate.

    `addresses` and `echo` are for polled readers, of which `bus` then holds one at each address.
    """

    def __init__(
        self, protocol: str, baud: int | None = None, addresses: Iterable[int] = (0,), echo: bool = False
    ) -> None:
        if protocol not in _ENCODERS:
            raise ValueError(f"unknown tag reader protocol {protocol!r}")
        self._protocol, self._baud = protocol, baud or _BAUDS.get(protocol, 9600)
        self._loop = asyncio.get_running_loop()
        self._repeats: dict[bytes, asyncio.TimerHandle] = {}
        self._awaited, self._typed = set(_SET_UP.get(protocol, ())), b""
        self.bus = ChafonBus(addresses, self._baud, echo) if protocol == "chafon" else None
        self.line: SerialLine = self.bus.line if self.bus else SerialLine(self._receive)
        self.port = self.line.path

    def show(self, tag_id: str, port: str = "A", address: int | None = None, seconds: float = 0.2) -> None:
        """A tag lies in the field for so long. A reader that does not repeat reports it once."""
        data = frame(self._protocol, tag_id, port)
        if self.bus:
            self.bus.show(tag_id, address, seconds)
            return
        self.line.drain()
        if not self._awaited:
            self._report(data, self._loop.time() + seconds)

    def inject(self, data: bytes) -> None:
        self.line.write(data)

    def restart(self) -> None:
        """It loses power for a moment, and with it its set-up."""
        self._awaited = set(_SET_UP.get(self._protocol, ()))
        if self.bus:
            self.bus.polled.clear()

    def close(self) -> None:
        for timer in self._repeats.values():
            timer.cancel()
        self.line.close()

    def _report(self, data: bytes, until: float) -> None:
        if timer := self._repeats.pop(data, None):
            timer.cancel()
        self._send(data)
        if period := _REPEATS.get(self._protocol):
            self._repeats[data] = self._loop.call_later(period, self._repeat, data, until)

    def _repeat(self, data: bytes, until: float) -> None:
        del self._repeats[data]
        if self._loop.time() < until:
            self._report(data, until)

    def _send(self, data: bytes) -> None:
        self.line.write(data if self.line.runs_at(self._baud) else bytes(byte << 3 & 0xFF | 0x80 for byte in data))

    def _receive(self, data: bytes) -> None:
        if self._protocol not in _SET_UP or not self.line.runs_at(self._baud):
            return
        *commands, typed = (self._typed + data).split(b"\r")
        self._typed = typed[-_LONGEST_COMMAND:]
        for command in map(bytes.strip, commands):
            self._awaited.discard(command)
            self._send(command + b"\r\nOK\n\r>\x07")

"""Emulated Chafon UHF readers on one RS-422 or RS-485 line."""

import time
from collections.abc import Iterable, Iterator

from bench.devices.serial_line import SerialLine
from hw.tag_chafon import ANY_ADDRESS, INVENTORY, MORE_FRAMES, SET_MODE, build, crc

_COMPLETE, _NO_TAG, _UNKNOWN_COMMAND = 0x01, 0xFB, 0xFE
_GAP = 0.1  # ends an unfinished request
_GRACE = 0.8  # for a tag's first poll, since the bench itself may stall
_MOST_TAGS = 64


def inventory_reply(address: int, tag_id: str, status: int = _COMPLETE) -> bytes:
    epc = bytes.fromhex(tag_id)
    return build(address, INVENTORY, bytes([status, 1, len(epc)]) + epc)


class ChafonBus:
    """A reader answers polls only once it has been put in that mode."""

    def __init__(self, addresses: Iterable[int], baud: int, echo: bool) -> None:
        self.echo = echo
        self.cut = 0  # bytes lost from the start of each reply, while the adapter is still set to send
        self.dead: set[int] = set()  # addresses
        self.polled: set[int] = set()  # the addresses in that mode
        self.polls = 0
        # For each reader and tag: when it leaves the field, and how much longer it waits to be reported.
        self._fields: dict[int, dict[str, tuple[float, float]]] = {address: {} for address in addresses}
        self._baud = baud
        self._buffer, self._heard_at = b"", 0.0
        self.line = SerialLine(self._receive)

    def show(self, tag_id: str, address: int | None, seconds: float) -> None:
        field = self._fields[next(iter(self._fields)) if address is None else address]
        field[tag_id] = (time.monotonic() + seconds, _GRACE)
        if len(field) > _MOST_TAGS:
            del field[next(iter(field))]

    def _receive(self, data: bytes) -> None:
        if self.echo:
            self.line.write(data)
        now = time.monotonic()
        self._buffer = (self._buffer if now - self._heard_at < _GAP else b"") + data
        self._heard_at = now
        while self._buffer and len(self._buffer) > (size := self._buffer[0]):
            request, self._buffer = self._buffer[: size + 1], self._buffer[size + 1 :]
            if size < 4 or crc(request) or not self.line.runs_at(self._baud):
                self._buffer = b""
                return
            asked = [a for a in self._fields if a not in self.dead and request[1] in (a, ANY_ADDRESS)]
            replies = [b"".join(self._answer(address, request[2], request[3:-2], now)) for address in asked]
            if len(replies) > 1:  # they collide
                replies = [bytes(max(map(len, replies)))]
            self.line.write(b"".join(replies)[self.cut :])

    def _answer(self, address: int, command: int, data: bytes, now: float) -> Iterator[bytes]:
        if command == SET_MODE and len(data) == 6:
            self.polled = self.polled - {address} if data[0] else self.polled | {address}
            yield build(address, SET_MODE, b"\0")
        elif command != INVENTORY:
            yield build(address, 0, bytes([_UNKNOWN_COMMAND]))
        elif address in self.polled:
            self.polls += 1
            field = {tag: (end, 0.0) for tag, (end, grace) in self._fields[address].items() if now < end + grace}
            self._fields[address] = field
            for number, tag in enumerate(field, 1):
                yield inventory_reply(address, tag, _COMPLETE if number == len(field) else MORE_FRAMES)
            if not field:
                yield build(address, INVENTORY, bytes([_NO_TAG]))

"""The frames of Chafon's UHFReader18: count of the bytes that follow, address, command, data and CRC."""

import re
from typing import NamedTuple

ANY_ADDRESS = 255
INVENTORY, SET_MODE = 0x01, 0x35
MORE_FRAMES = 0x03
LONGEST_EPC = 62  # bytes
_LONGEST_FRAME = 256
_START = re.compile(rb"(?=[\x05-\xff].[\x01\x35])", re.DOTALL)  # a poll is shorter, so its echo is no reply


class Reply(NamedTuple):
    address: int
    command: int
    status: int
    tags: tuple[str, ...]


def crc(data: bytes) -> int:
    """Zero over a whole frame."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0x8408 if value & 1 else value >> 1
    return value


def build(address: int, command: int, data: bytes = b"") -> bytes:
    body = bytes([len(data) + 4, address, command]) + data
    return body + crc(body).to_bytes(2, "little")


def _parse(frame: bytes) -> Reply | None:
    address, command, status = frame[1:4]
    data, tags = frame[4:-2], []
    if data:
        at = 1
        while at < len(data) and data[at]:
            tags.append(data[at + 1 : at + 1 + data[at]].hex().upper())
            at += 1 + data[at]
        if command != INVENTORY or (at, len(tags)) != (len(data), data[0]):
            return None
    return None if crc(frame) else Reply(address, command, status, tuple(tags))


class ReplyFinder:
    """Frames have no start mark, so every offset is tried: a damaged count then holds up nothing behind it."""

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[Reply]:
        stream = self._tail + data
        replies = []
        used = 0
        for candidate in _START.finditer(stream):
            start = candidate.start()
            end = start + 1 + stream[start]
            if start >= used and len(self._tail) < end <= len(stream) and (reply := _parse(stream[start:end])):
                replies.append(reply)
                used = end
        self._tail = stream[used:][-_LONGEST_FRAME:]
        return replies

"""The frames that tag readers send. A new reader format is one more entry in `_FORMATS`."""

import re
import zlib
from collections.abc import Callable
from typing import NamedTuple

LONGEST_TEXT_ID = 255  # bytes


class _Format(NamedTuple):
    frame: re.Pattern[bytes]  # one whole frame; its groups are the id and the check
    longest: int  # bytes in the longest frame
    verify: Callable[[bytes, bytes], str | None]  # the tag, if the id agrees with the check


def _id12(digits: bytes, check: bytes) -> str | None:
    tag = digits.decode().upper()
    remainder = int(check, 16)
    for byte in bytes.fromhex(tag):
        remainder ^= byte
    return None if remainder else tag


def _text(text: bytes, check: bytes) -> str | None:
    try:
        return text.decode() if zlib.crc32(text) == int(check, 16) else None
    except UnicodeDecodeError:
        return None


_FORMATS = {
    "id12": _Format(re.compile(rb"\x02([0-9A-Fa-f]{10})([0-9A-Fa-f]{2})\r\n\x03"), 16, _id12),
    "text": _Format(
        re.compile(rb"\x02([^\x02\n]{1,%d})\*([0-9A-Fa-f]{8})\n" % LONGEST_TEXT_ID), LONGEST_TEXT_ID + 11, _text
    ),
}
PROTOCOLS = tuple(_FORMATS)


class TagDecoder:
    """Searches a byte stream for whole frames, so it has no framing state for a bad byte to upset."""

    def __init__(self, protocol: str) -> None:
        if protocol not in _FORMATS:
            raise ValueError(f"unknown tag reader protocol {protocol!r}: use one of {', '.join(PROTOCOLS)}")
        self._format = _FORMATS[protocol]
        self._tail = b""

    def feed(self, data: bytes) -> list[str]:
        """The tags whose frames these bytes complete."""
        stream = self._tail + data
        tags = []
        used = 0
        for frame in self._format.frame.finditer(stream):
            used = frame.end()
            if (tag := self._format.verify(frame[1], frame[2])) is not None:
                tags.append(tag)
        self._tail = stream[used:][-self._format.longest :]
        return tags

    def reset(self) -> None:
        self._tail = b""

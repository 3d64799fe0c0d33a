"""What each kind of tag reader sends, and how it is set up. A new kind is one more entry in `READERS`."""

import re
import zlib
from collections.abc import Callable
from typing import NamedTuple

from hw.tag_chafon import LONGEST_EPC, ReplyFinder

LONGEST_TEXT_ID = 255  # bytes
_LONGEST_FRAME = LONGEST_TEXT_ID + 11


class Sighting(NamedTuple):
    tag: str
    port: str = ""  # a concentrator's letter


def _xor(frame: re.Match[bytes]) -> str | None:
    remainder = int(frame["check"], 16)
    for byte in bytes.fromhex(frame["id"].decode()):
        remainder ^= byte
    return None if remainder else _unchecked(frame)


def _crc32(frame: re.Match[bytes]) -> str | None:
    try:
        return frame["id"].decode() if zlib.crc32(frame["id"]) == int(frame["check"], 16) else None
    except UnicodeDecodeError:
        return None


def _unchecked(frame: re.Match[bytes]) -> str:
    return frame["id"].decode().upper()


class Reader(NamedTuple):
    frame: bytes | None  # the pattern of one frame; None for a reader that is polled
    verify: Callable[[re.Match[bytes]], str | None] = _unchecked  # the tag, if the id agrees with the check
    ids: str = "[0-9A-F]{10}"  # the pattern of the ids that it can report
    baud: int = 9600
    set_up: bytes = b""
    handshake: bool = False  # RTS/CTS
    gone_after: float = 0.0  # if it repeats a tag in its field: the silence which says that the tag has left

    @property
    def polled(self) -> bool:
        return self.frame is None

    @property
    def has_checksum(self) -> bool:
        return self.polled or self.verify is not _unchecked


_ID = rb"(?P<id>[0-9A-Fa-f]{10})"
_CHECKED_ID = _ID + rb"(?P<check>[0-9A-Fa-f]{2})"
READERS = {
    "id12": Reader(rb"\x02%s\r\n\x03" % _CHECKED_ID, _xor),
    "rdm6300": Reader(rb"\x02%s\x03" % _CHECKED_ID, _xor, gone_after=0.3),
    "merg": Reader(rb"(?P<port>[A-P])%s\r\n>" % _CHECKED_ID, _xor, handshake=True),
    # An Olimex frame has CR LF at both ends. Taking half of each keeps a cut frame from eating the next one's start.
    "olimex-125": Reader(rb"\n-%s\r" % _ID, set_up=b"mc00\r\n"),
    "olimex-mifare": Reader(
        rb"\n-(?P<id>[0-9A-Fa-f]{8}(?:[0-9A-Fa-f]{6}){0,2})\r",  # a MIFARE id has 4, 7 or 10 bytes
        ids="[0-9A-F]{8}([0-9A-F]{6}){0,2}",
        set_up=b"mt100\r\ne0\r\n",
    ),
    "parallax": Reader(rb"\n%s\r" % _ID, baud=2400, gone_after=1.0),  # its rate of repeats is not known
    "chafon": Reader(None, ids=f"([0-9A-F]{{4}}){{1,{LONGEST_EPC // 2}}}", baud=57600, gone_after=0.3),
    "text": Reader(
        rb"\x02(?P<id>[^\x02\n]{1,%d})\*(?P<check>[0-9A-Fa-f]{8})\n" % LONGEST_TEXT_ID,
        _crc32,
        ids="[^\x02\n\ud800-\udfff]+",
    ),
}
PROTOCOLS = tuple(READERS)


def reader_of(protocol: str) -> Reader:
    if protocol not in READERS:
        raise ValueError(f"unknown tag reader protocol {protocol!r}: use one of {', '.join(PROTOCOLS)}")
    return READERS[protocol]


def default_baud(protocol: str) -> int:
    return reader_of(protocol).baud


def can_report(protocol: str, code: str) -> bool:
    """Whether such a reader can report exactly this id."""
    return re.fullmatch(reader_of(protocol).ids, code) is not None and len(code.encode()) <= LONGEST_TEXT_ID


class TagDecoder:
    """Searches a byte stream for whole frames, so it has no framing state for a bad byte to upset."""

    def __init__(self, protocol: str) -> None:
        self._reader = reader_of(protocol)
        self._tail = b""
        self._replies = ReplyFinder()

    def feed(self, data: bytes) -> list[str]:
        """The tags whose frames these bytes complete."""
        return [sighting.tag for sighting in self.sightings(data)]

    def sightings(self, data: bytes) -> list[Sighting]:
        if self._reader.frame is None:
            return [Sighting(tag) for reply in self._replies.feed(data) for tag in reply.tags]
        stream = self._tail + data
        sightings = []
        used = 0
        for frame in re.finditer(self._reader.frame, stream):
            used = frame.end()
            if (tag := self._reader.verify(frame)) is not None:
                sightings.append(Sighting(tag, frame.groupdict().get("port", b"").decode()))
        self._tail = stream[used:][-_LONGEST_FRAME:]
        return sightings

    def reset(self) -> None:
        self._tail = b""
        self._replies = ReplyFinder()

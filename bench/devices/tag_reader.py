"""An emulated serial tag reader."""

import functools
import operator
import re
import zlib
from collections.abc import Callable

from bench.devices.serial_line import SerialLine
from hw.tag_frames import LONGEST_TEXT_ID


def _id12(tag_id: str) -> bytes | None:
    if not re.fullmatch("[0-9A-F]{10}", tag_id):
        return None
    return b"\x02%s%02X\r\n\x03" % (tag_id.encode(), functools.reduce(operator.xor, bytes.fromhex(tag_id)))


def _text(tag_id: str) -> bytes | None:
    if re.search("[\x02\n\ud800-\udfff]", tag_id) or not 0 < len(tag_id.encode()) <= LONGEST_TEXT_ID:
        return None
    return b"\x02%s*%08X\n" % (tag_id.encode(), zlib.crc32(tag_id.encode()))


_ENCODERS: dict[str, Callable[[str], bytes | None]] = {"id12": _id12, "text": _text}


def fits(protocol: str, tag_id: str) -> bool:
    """Whether such a reader can report exactly this id."""
    return _ENCODERS[protocol](tag_id) is not None


def frame(protocol: str, tag_id: str) -> bytes:
    if (data := _ENCODERS[protocol](tag_id)) is None:
        raise ValueError(f"a reader of protocol {protocol} cannot report the id {tag_id!r}")
    return data


class EmulatedTagReader:
    def __init__(self, protocol: str) -> None:
        if protocol not in _ENCODERS:
            raise ValueError(f"unknown tag reader protocol {protocol!r}")
        self._protocol = protocol
        self.line = SerialLine()
        self.port = self.line.path

    def show(self, tag_id: str) -> None:
        """A tag enters the field, and is reported once."""
        self.line.write(frame(self._protocol, tag_id))

    def inject(self, data: bytes) -> None:
        self.line.write(data)

    def close(self) -> None:
        self.line.close()

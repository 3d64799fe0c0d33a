"""Tag readers, on the train or under the track."""

from typing import Annotated, Literal

from msgspec import Meta, field

from railway.files import PLAIN, Name, Table

SerialPort = Annotated[str, Meta(min_length=1, max_length=1000, pattern=PLAIN)]  # a path or a pyserial URL
Baud = Annotated[int, Meta(ge=300, le=4_000_000)]
Direction = Literal["adapter", "kernel"]  # who turns an RS-485 line round; the kernel does it with RTS
_Offset = Annotated[float, Meta(ge=0, le=5000)]


class ReaderSettings(Table, kw_only=True):
    port: SerialPort
    protocol: str = "id12"
    baud: Baud | None = None  # the protocol's own
    address: Annotated[int, Meta(ge=0, le=255)] = 255  # of a polled reader on a shared line
    direction: Direction = "adapter"


class TrainReader(ReaderSettings, kw_only=True):
    offset: _Offset = 0.0
    offset_reversed: _Offset | None = None


class TracksideReader(ReaderSettings, kw_only=True):
    """It stands for one tag of the line file, or with a concentrator for one at each lettered port."""

    tag: Name | None = None
    tags: dict[str, Name] = field(default_factory=dict)


class Trackside(Table, kw_only=True):
    locomotive: Name  # the id of the tag that it carries
    reader: Annotated[list[TracksideReader], Meta(min_length=1, max_length=64)]
    offset: _Offset = 0.0
    offset_reversed: _Offset | None = None

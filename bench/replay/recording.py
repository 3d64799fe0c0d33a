"""Reading recordings, without running any logic. Times are the board's monotonic clock unless said otherwise.

    for run in open_recording(path):       # one for each start of the app, oldest first
        run.head.node, run.line, run.head.stock
        for item in run.read():            # Cycle, Note, Mark and Flaw, in order; nothing is held in memory
            ...

`run.cycles()` and `run.events()` give one kind alone. Anything unusable raises InputError.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

from bench.replay.cycles import Cycle, CycleReader
from hw.journal_format import LARGEST_PLAN, Checkpoint, Kind, inflate, segments_in, unpack_rows
from hw.journal_scan import Block, Flaw, Foreign, scan
from hw.journal_settings import FOLDER
from railway.events import Event
from railway.files import InputError
from railway.line import Line

_LARGEST_HEAD = 2**18


class Head(Struct):
    role: Literal["train", "wayside"]
    node: Annotated[str, Meta(max_length=256)]
    run: bytes
    began: Annotated[float, Meta(ge=-1e12, le=1e12)]
    simulated: bool
    logic: str = ""
    layouts: dict[str, dict[str, Any]] = {}
    keys: dict[str, bytes] = {}  # marks, by peer
    stock: dict[str, Any] = {}
    settings: dict[str, Any] = {}


class Note(NamedTuple):
    """An event that is no output of the vital logic: of the host, of a wayside, a `gap` or an `overrun`."""

    at: float
    event: Event


class Mark(NamedTuple):
    """A checkpoint."""

    at: float
    path: Path
    checkpoint: Checkpoint


_decode_notes = msgspec.msgpack.Decoder(list[Note]).decode


@dataclass
class Run:
    """From one start of a board's app to its end, or as much of that as is retained."""

    head: Head
    clock: tuple[float, float] | None  # a monotonic time and its Unix time; None if simulated
    segments: list[Path] = field(default_factory=list)

    @property
    def zero(self) -> float:
        """Times are shown from here: the app's start, as in its log, or a simulation's time 0."""
        return 0.0 if self.head.simulated else self.head.began

    @cached_property
    def line(self) -> Line | None:
        """None if it is damaged in every segment."""
        for path, block in self._blocks(Kind.LINE):
            with _valid(path, block):
                return msgspec.msgpack.decode(inflate(block.deflated), type=Line)
        return None

    def plan(self) -> bytes | None:
        for path, block in self._blocks(Kind.PLAN):
            with _valid(path, block):
                return inflate(block.deflated, LARGEST_PLAN)
        return None

    def read(self) -> Iterator[Cycle | Note | Mark | Flaw]:
        """It keeps `clock` up to date, since a board's calendar may be set while it runs."""
        reader = CycleReader(self.head.layouts)
        for path in self.segments:
            for block in scan(path):
                if isinstance(block, Flaw):
                    yield block
                    continue
                if block.wall:
                    self.clock = block.at, block.wall
                with _valid(path, block):
                    items = self._items(path, block, reader)
                yield from items

    def cycles(self) -> Iterator[Cycle]:
        return (item for item in self.read() if isinstance(item, Cycle))

    def events(self) -> Iterator[Note]:
        for item in self.read():
            if isinstance(item, Cycle):
                yield from (Note(item.at, event) for event in item.events)
            elif isinstance(item, Note):
                yield item

    def _items(self, path: Path, block: Block, reader: CycleReader) -> list[Cycle] | list[Note] | list[Mark]:
        if block.kind == Kind.ROWS:
            first, rows = unpack_rows(inflate(block.deflated))
            return [reader.read(first + n, cells) for n, cells in enumerate(rows)]
        if block.kind == Kind.EVENTS:
            notes = _decode_notes(inflate(block.deflated))
            if not all(math.isfinite(note.at) and "event" in note.event for note in notes):
                raise ValueError("an event has no time or no name")
            return notes
        if block.kind == Kind.CHECKPOINT:
            return [Mark(block.at, path, msgspec.msgpack.decode(inflate(block.deflated), type=Checkpoint))]
        return list[Note]()  # including the kinds that a later release adds

    def _blocks(self, kind: Kind) -> Iterator[tuple[Path, Block]]:
        for path in self.segments:
            yield from ((path, block) for block in scan(path) if isinstance(block, Block) and block.kind == kind)


class Recording(list[Run]):
    def __init__(self) -> None:
        super().__init__()
        self.unread: list[Flaw] = []  # segments with no head, which hold nothing that can be understood


def open_recording(path: Path) -> Recording:
    """`path` is a segment, a recorder's folder, or the state folder that holds one."""
    recording, paths = Recording(), _segments(path)
    for segment in paths:
        try:
            found = _head(segment)
        except Foreign:
            if len(paths) == 1:
                raise
            found = Flaw("lost", segment, 0, segment.stat().st_size, None)
        if isinstance(found, Flaw):
            recording.unread.append(found)
            continue
        if not recording or recording[-1].head.run != found.head.run:
            recording.append(found)
        recording[-1].segments.append(segment)
    return recording


def _segments(path: Path) -> list[Path]:
    try:
        if not path.is_dir():
            return [path]
        for folder in (path, path / FOLDER):
            if folder.is_dir() and (found := segments_in(folder)):
                return [segment for _, segment in found]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(
        f"{path}: no recording here; give a board's state folder, its recorder folder, or a .journal file. "
        "A simulated run keeps none, and `branchline run --live --out DIR` keeps each in DIR/recordings/ID"
    )


def _head(path: Path) -> Run | Flaw:
    size, torn = 0, True
    for block in scan(path):
        if isinstance(block, Flaw):
            size, torn = block.offset + block.size, torn and block.kind == "torn"
        elif block.kind == Kind.HEAD:
            with _valid(path, block):
                head = msgspec.msgpack.decode(inflate(block.deflated, _LARGEST_HEAD), type=Head)
                CycleReader(head.layouts)
            return Run(head, (block.at, block.wall) if block.wall else None)
        else:
            size, torn = block.offset + len(block.deflated), False
    return Flaw("torn" if torn else "lost", path, 0, size, None)


@contextmanager
def _valid(path: Path, block: Block) -> Iterator[None]:
    """A block with a good checksum and bad content was not written by a recorder."""
    try:
        yield
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise InputError(f"{path}: offset {block.offset}: not a valid recording: {error!s:.200}") from None

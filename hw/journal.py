"""An append-only journal of rows and events. The cycle only queues; a thread compresses, writes and syncs.

Each segment opens with a checkpoint, which the host gives when asked. Whatever interrupts the recording, a full
queue or a failed write, it resumes in the same way: at the next checkpoint, in a new segment that tells of the gap.
"""

import errno
import math
import os
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypeAlias

import msgspec

from hw.journal_folder import SegmentFolder
from hw.journal_format import MOST_ROWS, Checkpoint, Kind, pack_block, pack_rows
from railway.events import Event
from railway.signals import CYCLE

FLUSH_PERIOD = 0.75  # leaves a quarter of the second that a power cut may cost to the disk
CHECKPOINT_PERIOD = 120.0  # replay picks up again at the next one after damage
RETRY = 2.0
SLOW = 2.0
_BACKLOG = 2**21  # bytes; some minutes of cycles
_ENTRY_COST = 300  # what Python's own objects add
_UNMADE_COST = 10_000  # of the objects that a row is still to be made from
_MOST_UNMADE = _BACKLOG // 8  # so that a slow disk leaves room for many rows
_BLOCK_BYTES = 2**18
_CLOSE = 2.0
_TOO_SLOW = "the disk is too slow"

_encode = msgspec.msgpack.encode

Cells: TypeAlias = tuple[bytes, ...]


class _Entry(NamedTuple):
    kind: Kind | None  # None marks where the queue overflowed
    at: float
    row: int
    cells: Cells
    make: Callable[[], Cells] | None = None  # of cells that are still to be made

    @property
    def size(self) -> int:
        return (_UNMADE_COST if self.make else _ENTRY_COST) + sum(map(len, self.cells))


class Journal:
    def __init__(
        self, folder: Path, bound: int, head: Mapping[str, object], fixed: Mapping[Kind, bytes], live: bool = True
    ) -> None:
        """`head` and `fixed` are repeated in each segment. Unless `live`, time is simulated and the caller writes."""
        self._writer = _Writer(SegmentFolder(folder, bound, durable=live), head, fixed, live)
        self._queue: list[_Entry] = []
        self._backlog = 0  # bytes queued or being written
        self._rows = 0
        self._dropping = self._closing = False
        self._now = self._checkpointed = -math.inf
        self._writing_since = math.inf
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="journal", daemon=True) if live else None
        if self._thread:
            self._thread.start()

    @property
    def fault(self) -> str | None:
        if self._dropping or time.monotonic() - self._writing_since > SLOW:
            return f"cannot record in {self._writer.folder.path}: {_TOO_SLOW}; check or replace the card"
        return self._writer.fault

    def wants_checkpoint(self, now: float) -> bool:
        age = now - self._checkpointed
        if age < RETRY or self._backlog > _BACKLOG // 2:
            return False
        return age >= CHECKPOINT_PERIOD or self._dropping or self._writer.folder.wants_segment

    def checkpoint(self, now: float, state: bytes, trouble: str | None = None) -> None:
        """The state before the next row."""
        self._checkpointed, self._dropping = now, False
        self._put(_Entry(Kind.CHECKPOINT, now, self._rows, (_encode(Checkpoint(self._rows, state, trouble)),)))

    def row(self, now: float, *cells: bytes) -> None:
        self._put(_Entry(Kind.ROWS, now, self._rows, cells))
        self._rows += 1

    def row_later(self, now: float, make: Callable[[], Cells]) -> None:
        """Making many rows at one go costs far less than one in each cycle. What `make` reads must not change."""
        if self._thread and self._backlog < _MOST_UNMADE:
            self._put(_Entry(Kind.ROWS, now, self._rows, (), make))
            self._rows += 1
        else:
            self.row(now, *make())

    def note(self, now: float, events: Iterable[Event]) -> None:
        for event in events:
            # An alarm may name a path that is not UTF-8.
            sound = {key: _utf8(value) if isinstance(value, str) else value for key, value in event.items()}
            self._put(_Entry(Kind.EVENTS, now, self._rows, (_encode((now, sound)),)))

    def hurry(self) -> None:
        """Write at once, since someone may be about to cut the power."""
        self._wake.set()

    def close(self) -> None:
        if self._dropping or self._writer.fault:
            self.checkpoint(self._now, b"", "the recording ended in a gap")  # so that the gap is told, if it can be
        self._closing = True
        if self._thread:
            self._wake.set()
            self._thread.join(_CLOSE)
        else:
            self._flush()
            self._writer.folder.close()

    def _put(self, entry: _Entry) -> None:
        self._now = entry.at
        if self._dropping:
            return
        if not self._thread and self._queue and entry.at - self._queue[0].at >= FLUSH_PERIOD - 1e-6:
            self._flush()
        with self._lock:
            if self._backlog > _BACKLOG:
                self._dropping, entry = True, _Entry(None, entry.at, entry.row, ())
            self._queue.append(entry)
            self._backlog += entry.size
        if entry.kind is Kind.CHECKPOINT and self._writer.folder.wants_segment:
            self._wake.set()

    def _run(self) -> None:
        last, due = False, time.monotonic() + FLUSH_PERIOD
        while not last:
            self._wake.wait(due - time.monotonic())
            self._wake.clear()
            last, self._writing_since = self._closing, time.monotonic()
            due = _next_flush(self._writing_since, self._now)
            self._flush()
            self._writing_since = math.inf
        self._writer.folder.close()

    def _flush(self) -> None:
        with self._lock:
            entries, self._queue, size = self._queue, [], self._backlog
        self._writer.write([each._replace(cells=each.make(), make=None) if each.make else each for each in entries])
        with self._lock:
            self._backlog -= size


class _Writer:
    def __init__(
        self, folder: SegmentFolder, head: Mapping[str, object], fixed: Mapping[Kind, bytes], live: bool
    ) -> None:
        self.folder = folder
        self.fault: str | None = None
        self._live = live
        described = zlib.compress(_encode({**head, "run": os.urandom(8), "simulated": not live}))
        # Nothing can be read without the head, so it is there twice.
        others = [(kind, zlib.compress(content)) for kind, content in fixed.items()]
        self._opening = [(Kind.HEAD, described), *others, (Kind.HEAD, described)]
        self._gap: tuple[float, str] | None = None  # since when, and why
        self._open = False
        self._blocks: list[tuple[float, bytes]] = []

    def write(self, entries: list[_Entry]) -> None:
        for kind, group in groupby(entries, lambda entry: entry.kind):
            if kind is Kind.CHECKPOINT:
                for entry in group:
                    self._checkpoint(entry)
            elif kind is None:
                self._commit()
                self._interrupt(next(group).at, _TOO_SLOW)
            elif self._open:
                for batch in _batches(group):
                    cells = [entry.cells for entry in batch]
                    content = pack_rows(batch[0].row, cells) if kind is Kind.ROWS else _pack_events(cells)
                    self._blocks.append((batch[0].at, self._block(kind, batch[0].at, zlib.compress(content))))
        self._commit()

    def _checkpoint(self, entry: _Entry) -> None:
        at, block = entry.at, self._block(Kind.CHECKPOINT, entry.at, zlib.compress(entry.cells[0]))
        self._commit()
        if self._open and not self.folder.wants_segment:
            self._blocks.append((at, block))
            return
        blocks = [*(self._block(kind, at, content) for kind, content in self._opening), block]
        if self._gap:
            gap = _encode((at, {"event": "gap", "seconds": at - self._gap[0], "text": self._gap[1]}))
            blocks.append(self._block(Kind.EVENTS, at, zlib.compress(_pack_events([(gap,)]))))
        try:
            self.folder.begin(b"".join(blocks))
        except OSError as error:
            self._fail(at, error)
        else:
            self._open, self._gap, self.fault = True, None, None

    def _commit(self) -> None:
        blocks, self._blocks = self._blocks, []
        if blocks:
            try:
                self.folder.append(b"".join(block for _, block in blocks))
            except OSError as error:
                self._fail(blocks[0][0], error)

    def _block(self, kind: Kind, at: float, deflated: bytes) -> bytes:
        return pack_block(kind, at, time.time() - (time.monotonic() - at) if self._live else 0.0, deflated)

    def _fail(self, at: float, error: OSError) -> None:
        why, full = error.strerror or str(error), error.errno in (errno.ENOSPC, errno.EDQUOT)
        mend = "free some space, or lower recorder.megabytes" if full else "check the card and recorder.folder"
        self.fault = f"cannot record in {self.folder.path}: {why}; {mend}"
        self._interrupt(at, why)

    def _interrupt(self, at: float, why: str) -> None:
        self._open, self._gap = False, self._gap or (at, why)
        self.folder.close()


def _next_flush(now: float, cycle: float) -> float:
    """Within the period, and just after a cycle, since one that began meanwhile would wait for the interpreter."""
    due = now + FLUSH_PERIOD
    return due - (due - cycle - CYCLE / 5) % CYCLE if math.isfinite(cycle) else due


def _utf8(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _pack_events(entries: list[tuple[bytes, ...]]) -> bytes:
    return _encode([msgspec.Raw(cells[0]) for cells in entries])


def _batches(entries: Iterable[_Entry]) -> Iterable[list[_Entry]]:
    batch: list[_Entry] = []
    size = 0
    for entry in entries:
        if len(batch) == MOST_ROWS or size > _BLOCK_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(entry)
        size += entry.size
    yield batch

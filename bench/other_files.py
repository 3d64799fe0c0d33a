"""Naming a file that was given to the wrong command, and the command that takes it."""

import os
import re
from pathlib import Path

from bench.imports import formats
from hw.journal_format import MAGIC
from railway.files import Document, InputError, read_toml
from railway.text import Source

_HEAD = 65536
_RECORDING = "`branchline replay` takes it"
_RUN = "`branchline run --out` writes it, and no command reads it"
_TABLE = "`branchline import` takes kilometre posts, and `branchline timetable` takes times"
_FEED = "a GTFS feed; `branchline timetable` and `branchline import` take it"
_STATES = (
    (r"place\.state", "a train's stored place", "branchline-onboard"),
    (r"train-data\.state", "the train data that a driver entered", "branchline-onboard"),
    (r"locks\.state", "a controller's stored locks", "branchline-wayside"),
    (r"ato-\d+\.state", "the state of an ATO's CTC or trackside unit", "branchline-ato"),
)
# By keys that only this kind has, since a copy may go by any name.
_JSON = (
    ({"simulated_s"}, f"a run's summary; {_RUN}"),
    ({"t", "event"}, f"a run's events; {_RUN}"),
    ({"train_hours"}, "a campaign's totals; `branchline campaign --out` writes it, and no command reads it"),
    ({"completed_deviations"}, "the output of `branchline explore --json`; no command reads it"),
    ({"threats"}, "the output of `branchline threats --json`; no command reads it"),
    ({"format", "time"}, "a controller's log of freed locks; `branchline-wayside` writes it, and no command reads it"),
)


def read_own_toml(path: Path, wanted: str) -> Document:
    """If it is no TOML, the error says what it is instead of `wanted`."""
    try:
        return read_toml(path)
    except InputError:
        if kind := other_kind(path):
            raise InputError(f"{path}: not {wanted}, but {kind}") from None
        raise


def other_kind(path: Path) -> str | None:
    """For what could not be read as TOML. None if it may be TOML with a slip, whose own error says more."""
    try:
        if os.path.isdir(path):
            return _folder(path)
        head = Source.of_path(path).head(_HEAD)
    except (InputError, OSError):
        return None
    return _binary(path, head) or _output(head) or _foreign(path, head)


def _folder(path: Path) -> str | None:
    if any(path.glob("*.journal")) or any(path.glob("recorder/*.journal")):
        return f"a folder with a recording; {_RECORDING}"
    if (path / "stop_times.txt").exists():
        return _FEED
    return f"a run's output; {_RUN}" if (path / "truth.csv").exists() else None


def _binary(path: Path, head: bytes) -> str | None:
    if head.startswith(MAGIC):
        return f"a recording; {_RECORDING}"
    if head.startswith(b"SQLite format 3\0"):
        return "an SQLite database; `branchline-centre CONFIG` reads its own, centre.sqlite, when it starts"
    if not head.startswith(b"BRLN"):
        return None
    for name, kind, program in _STATES:
        if re.match(name, path.name):
            return f"{kind}; `{program} CONFIG` reads it when it starts"
    return "a board's stored state; the board's program reads it when it starts, under its first name"


def _output(head: bytes) -> str | None:
    if head.startswith(b"t,train,track,at,"):
        return f"a run's true positions; {_RUN}"
    if re.match(rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|svg)", head):
        return "a page or a drawing; open it in a web browser"
    if not head.lstrip().startswith(b"{"):
        return None
    keys = {key.decode() for key in re.findall(rb'"(\w+)"\s*:', head)}  # the head may end anywhere
    return next((kind for signs, kind in _JSON if signs <= keys), None)


def _foreign(path: Path, head: bytes) -> str | None:
    """`import` takes nearly any text for a table, so text has to look like its kind or be named as it."""
    suffix = path.suffix.lower()
    named = suffix in (".csv", ".tsv", ".xlsx", ".osm", ".pbf", ".gz", ".bz2")
    if not (named or head.startswith(b"PK\3\4") or b"<osm" in head[:1000] or b'"elements"' in head[:1000]):
        return None
    try:
        found = formats.recognise(path)
    except InputError:
        return None
    kinds = {formats.POSTS: f"a table; {_TABLE}", formats.GTFS: _FEED}
    return kinds.get(found, f"{found.title}; `branchline import` takes it")

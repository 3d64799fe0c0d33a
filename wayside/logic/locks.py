"""Locks, and their record on disk.

A lock proves nothing to its train, and a release frees nothing, until the change is on disk. Whenever the power
fails, the controller then comes back holding at least what any train believes it holds.
"""

import msgspec
from msgspec import Struct

from railway.messages import Want

FORMAT = 1


class Lock(Struct):
    object: str
    train: str
    id: int
    want: Want
    attempt: int = 0
    locked: bool = False


class Hold(Struct):
    """A lock, with what need not survive a restart."""

    lock: Lock
    begun: int = 0  # the last attempt that has had its turn
    failed: bool = False
    released: bool = False
    revision: int = 0  # the record that must be on disk before `locked` or `released` counts


class _Record(Struct):
    format: int
    locks: list[Lock]


class Ledger:
    """Counts changes to the locks, and knows how many of them are on disk."""

    def __init__(self) -> None:
        self.revision = 0
        self.stored = 0

    def change(self) -> int:
        self.revision += 1
        return self.revision


def encode_locks(locks: list[Lock]) -> bytes:
    return msgspec.json.encode(_Record(FORMAT, locks))


def decode_locks(data: bytes | None) -> list[Lock]:
    """Raises ValueError for a record that this version cannot read."""
    if data is None:
        return []
    try:
        record = msgspec.json.decode(data, type=_Record)
    except msgspec.DecodeError as error:
        raise ValueError(f"not a record of locks ({error})") from None
    if record.format != FORMAT:
        raise ValueError(f"format {record.format} is from a later version")
    return record.locks

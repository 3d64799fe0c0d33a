"""A small record that survives power loss.

Each version is written beside the record, synced, and renamed over it. No older copy is kept: falling back on
one after damage would pass off old state as the last that was stored.
"""

import fcntl
import os
import struct
import threading
import zlib
from pathlib import Path

LARGEST_RECORD = 64 * 1024
_MAGIC = b"BRLN"
_VERSION = 1
_HEADER = struct.Struct("<4sHI")  # magic, version, length; the data and a CRC-32 of all that follow
_RETRY = 0.25
_CLOSE = 5.0


class DamagedRecord(Exception):
    """The file exists, but holds no record that this program can trust."""


class StoreInUse(Exception):
    """Another process keeps its record at this path."""


def _pack(data: bytes) -> bytes:
    body = _HEADER.pack(_MAGIC, _VERSION, len(data)) + data
    return body + zlib.crc32(body).to_bytes(4, "little")


def read_record(path: Path) -> bytes | None:
    """The record, or None if nothing was ever stored."""
    try:
        with path.open("rb") as file:
            content = file.read(_HEADER.size + LARGEST_RECORD + 5)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise DamagedRecord(f"{path} cannot be read: {error.strerror}") from error
    if len(content) < _HEADER.size or not content.startswith(_MAGIC):
        raise DamagedRecord(f"{path} is damaged or is not a Branchline record")
    if (version := _HEADER.unpack_from(content)[1]) > _VERSION:
        raise DamagedRecord(f"{path} has format {version}, newer than this program's {_VERSION}: upgrade it")
    data = content[_HEADER.size : -4]
    if content != _pack(data):
        raise DamagedRecord(f"{path} is damaged: its length or checksum is wrong")
    return data


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class RecordStore:
    def __init__(self, path: Path) -> None:
        """Raises StoreInUse, or OSError if the folder cannot be made or written."""
        self._path = path
        self._draft = path.with_name(path.name + ".new")
        made = [folder for folder in path.parents if not folder.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        for folder in made:
            _sync_folder(folder.parent)
        self._lock_file = self._claim()
        self._pending: tuple[int, bytes] | None = None
        self._stored = 0
        self._fault: str | None = None
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="record store", daemon=True)
        self._thread.start()

    @property
    def stored(self) -> int:
        """The highest serial of this process that is known to be durable."""
        return self._stored

    @property
    def fault(self) -> str | None:
        return self._fault

    def save(self, serial: int, data: bytes) -> None:
        """Return at once. A record that is still waiting to be written is replaced."""
        if len(data) > LARGEST_RECORD:
            raise ValueError(f"a record holds at most {LARGEST_RECORD} bytes, not {len(data)}")
        with self._changed:
            self._pending = (serial, bytes(data))
            self._changed.notify()

    def close(self) -> None:
        """Write what is waiting; `stored` and `fault` tell whether that worked."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(_CLOSE)
        if self._thread.is_alive():
            self._fault = f"cannot store {self._path}: the disk does not answer"

    def _claim(self) -> int:
        # The record itself is replaced by every write, so it cannot carry the lock.
        lock_file = os.open(self._path.with_name(self._path.name + ".lock"), os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._draft.touch()  # find a read-only folder now, not at the first save
            self._draft.unlink()
        except OSError as error:
            os.close(lock_file)
            if isinstance(error, BlockingIOError):
                raise StoreInUse(f"{self._path} is in use: stop the other instance") from None
            raise
        return lock_file

    def _run(self) -> None:
        last = False
        while not last:
            with self._changed:
                if self._fault is not None:
                    self._changed.wait_for(lambda: self._closing, _RETRY)
                self._changed.wait_for(lambda: self._closing or self._pending is not None)
                record, last = self._pending, self._closing
            if record is not None and self._write(*record):
                with self._changed:
                    if self._pending is record:
                        self._pending = None
        os.close(self._lock_file)

    def _write(self, serial: int, data: bytes) -> bool:
        try:
            with self._draft.open("wb") as file:
                file.write(_pack(data))
                file.flush()
                os.fsync(file.fileno())
            self._draft.replace(self._path)
            _sync_folder(self._path.parent)
        except OSError as error:
            self._fault = f"cannot store {self._path}: {error.strerror}; free some space or replace the card"
            return False
        self._fault, self._stored = None, max(self._stored, serial)
        return True

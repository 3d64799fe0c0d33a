import errno
import os
import threading

import pytest

from hw.store import LARGEST_RECORD, DamagedRecord, RecordStore, StoreInUse, read_record

WRITER = """
import itertools, pathlib, sys, time
from hw.store import RecordStore
store = RecordStore(pathlib.Path(sys.argv[1]))
for serial in itertools.count(1):
    store.save(serial, bytes([serial % 256]) * 60000)
    time.sleep(0.001)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "record"


def keep(path, data):
    store = RecordStore(path)
    assert store.stored == 0
    store.save(7, data)
    store.close()
    assert (store.stored, store.fault) == (7, None)


def test_nothing_stored(path):
    assert read_record(path) is None
    RecordStore(path).close()
    assert read_record(path) is None


@pytest.mark.parametrize("size", [0, 1, LARGEST_RECORD])
def test_close_flushes(path, size):
    keep(path, b"r" * size)
    assert read_record(path) == b"r" * size


def test_too_large_a_record_is_refused(rig, path):
    with pytest.raises(ValueError, match="at most"):
        rig.driver(RecordStore(path)).save(1, bytes(LARGEST_RECORD + 1))


def test_a_write_torn_at_any_byte_leaves_the_previous_record(path, monkeypatch):
    def tear(descriptor):
        os.ftruncate(descriptor, length)
        raise OSError(errno.EIO, "power lost")

    keep(path, b"old")
    for length in range(path.stat().st_size + 1):  # noqa: B007
        store = RecordStore(path)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", tear)
            store.save(1, b"new")
            store.close()
        assert (read_record(path), store.stored) == (b"old", 0)
    keep(path, b"new")
    assert read_record(path) == b"new"


def test_damage_at_any_byte_is_reported(path):
    keep(path, b"record")
    whole = path.read_bytes()
    for at in range(len(whole)):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], whole + b"\0"):
            path.write_bytes(content)
            with pytest.raises(DamagedRecord):
                read_record(path)
    path.write_bytes(whole[:4] + b"\2" + whole[5:])
    with pytest.raises(DamagedRecord, match="newer"):
        read_record(path)


@pytest.mark.live
def test_a_full_disk_is_a_fault_and_is_retried(rig, path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = rig.driver(RecordStore(path))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        store.save(1, b"one")
        assert "No space" in rig.until(lambda: store.fault)
        assert (store.stored, read_record(path)) == (0, None)
    rig.until(lambda: store.stored == 1)
    assert (store.fault, read_record(path)) == (None, b"one")


@pytest.mark.live
def test_save_does_not_wait_for_the_disk_and_the_newest_wins(rig, path, monkeypatch):
    store = rig.driver(RecordStore(path))
    disk = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda descriptor: disk.wait(10))
    for serial in range(1, 100):
        store.save(serial, b"%d" % serial)
    assert store.stored == 0
    disk.set()
    rig.until(lambda: store.stored == 99)
    assert read_record(path) == b"99"


@pytest.mark.live
def test_a_writer_excludes_others_until_it_is_killed(rig, path):
    child = rig.child(WRITER, path)
    rig.until(lambda: read_record(path))
    with pytest.raises(StoreInUse):
        RecordStore(path)
    rig.run(0.1, each=lambda: read_record(path))
    child.kill()
    child.wait()
    assert len(set(read_record(path))) == 1
    keep(path, b"mine")


def test_a_folder_that_cannot_be_made(path):
    path.parent.touch()
    with pytest.raises(FileExistsError):
        RecordStore(path)

import errno
import math
import os
import random
import threading
import time
import zlib
from functools import partial

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw import journal as journal_module
from hw.journal import Journal
from hw.journal_folder import RESERVE
from hw.journal_format import HEADER, Kind, inflate, pack_block, pack_rows, segments_in, unpack_rows
from hw.journal_scan import Block, Flaw, scan
from railway.files import InputError

pytestmark = pytest.mark.verifies("ON-16")


def start(folder, bound=10**7, live=False):
    journal = Journal(folder, bound, {"node": "T1"}, {Kind.LINE: b"line"}, live)
    journal.checkpoint(0.0, b"state")
    return journal


def feed(journal, first, last, size=20):
    for n in range(first, last):
        if journal.wants_checkpoint(n / 20):
            journal.checkpoint(n / 20, b"state")
        journal.row(n / 20, n.to_bytes(4), random.Random(n).randbytes(size))


def blocks(folder, kind):
    found = [item for _, path in segments_in(folder) for item in scan(path)] if folder.exists() else []
    return [inflate(item.deflated) for item in found if isinstance(item, Block) and item.kind == kind]


def numbers(folder):
    return [int.from_bytes(row[0]) for content in blocks(folder, Kind.ROWS) for row in unpack_rows(content)[1]]


def gaps(folder):
    events = [event for content in blocks(folder, Kind.EVENTS) for _, event in msgspec.msgpack.decode(content)]
    return [event for event in events if event["event"] == "gap"]


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def segment(tmp_path):
    journal = start(tmp_path)
    feed(journal, 0, 45, size=2)
    journal.close()
    return segments_in(tmp_path)[0][1]


@given(st.lists(st.tuples(st.binary(max_size=12), st.binary(max_size=3)), min_size=1, max_size=20))
def test_rows_come_back_as_they_were(rows):
    assert unpack_rows(pack_rows(7, rows)) == (7, rows)


def test_a_segment_cut_at_any_byte_gives_every_whole_block_before_the_cut(segment):
    data, whole = segment.read_bytes(), list(scan(segment))
    ends = [block.offset for block in whole[1:]] + [len(data)]
    for cut in range(len(data)):
        segment.write_bytes(data[:cut])
        found = list(scan(segment))
        count = sum(end <= cut for end in ends)
        assert found[:count] == whole[:count]
        assert [flaw.kind for flaw in found[count:]] == ([] if cut in (0, *ends) else ["torn"])


def test_a_tail_that_the_file_system_filled_with_zeros_is_torn(segment):
    whole = list(scan(segment))
    segment.write_bytes(segment.read_bytes()[:-40] + bytes(4096))
    *kept, flaw = scan(segment)
    assert (kept, flaw.kind, flaw.offset) == (whole[:-1], "torn", whole[-1].offset)


def test_any_wrong_byte_is_located_and_its_block_restored(segment):
    data, whole = segment.read_bytes(), list(scan(segment))
    for place in range(len(data)):
        segment.write_bytes(data[:place] + bytes([data[place] ^ (place % 255 + 1)]) + data[place + 1 :])
        found = list(scan(segment))
        at = [block.at for block in whole if block.offset <= place][-1]
        assert [item for item in found if isinstance(item, Flaw)] == [Flaw("repaired", segment, place, 1, at)]
        assert [item for item in found if isinstance(item, Block)] == whole


def test_what_follows_a_ruined_block_is_read(segment):
    data, whole = bytearray(segment.read_bytes()), list(scan(segment))
    ruined, last = whole[-2:]
    data[ruined.offset + 3 : ruined.offset + 60] = bytes(57)
    segment.write_bytes(data)
    flaw = Flaw("lost", segment, ruined.offset, last.offset - ruined.offset, whole[-3].at)
    assert list(scan(segment)) == [*whole[:-2], flaw, last]


def test_a_later_format_is_refused_by_name(segment):
    body = bytearray(pack_block(Kind.HEAD, 0.0, 0.0, b"x")[: HEADER.size + 1])
    body[4] = 2
    segment.write_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
    with pytest.raises(InputError, match="format 2, newer"):
        list(scan(segment))


def test_the_oldest_segments_make_way_and_other_files_are_left(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for boot in range(2):
        journal = start(tmp_path, bound=60_000)
        for n in range(3000 * boot, 3000 * boot + 3000, 20):
            feed(journal, n, n + 20)
            assert sum(path.stat().st_size for _, path in segments_in(tmp_path)) <= 60_000
        journal.close()
    kept = numbers(tmp_path)
    assert kept == list(range(kept[0], 6000))
    assert 1000 < len(kept) < 3000
    assert (tmp_path / "notes.txt").exists()
    for _, path in segments_in(tmp_path):
        assert [block.kind for block in scan(path)][:4] == [Kind.HEAD, Kind.LINE, Kind.HEAD, Kind.CHECKPOINT]


def test_no_row_waits_a_second_to_be_written(tmp_path):
    journal = start(tmp_path)
    for n in range(60):
        feed(journal, n, n + 1)
        assert n + 1 - len(numbers(tmp_path)) <= 15
    journal.close()


@pytest.mark.parametrize("how", ["write", "reserve", "deleted"])
def test_a_failing_disk_is_an_alarm_and_a_marked_gap(tmp_path, monkeypatch, how):
    folder, write = tmp_path / "recorder", os.write
    journal = start(folder)
    feed(journal, 0, 31)

    def half(descriptor, data):
        write(descriptor, data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        if how == "write":
            patch.setattr(os, "write", half)
        elif how == "reserve":
            patch.setattr(os, "statvfs", lambda _: os.statvfs_result((1, 1, 10**9, RESERVE, RESERVE, 0, 0, 0, 0, 0)))
        else:
            folder.rename(tmp_path / "moved")
            folder.write_text("in the way")
        feed(journal, 31, 200)
        assert f"cannot record in {folder}" in journal.fault
    if how == "deleted":
        folder.unlink()
    feed(journal, 200, 300)
    assert journal.fault is None
    journal.close()
    kept, (gap,) = numbers(folder), gaps(folder)
    resumed = next(n for n in kept if n >= 60)
    assert kept[kept.index(resumed) :] == list(range(resumed, 300))
    assert resumed <= 240
    if how != "deleted":
        assert kept[:31] == [*range(30), resumed]
        assert gap["seconds"] == pytest.approx((resumed - 30) / 20)
    assert not [item for _, path in segments_in(folder) for item in scan(path) if isinstance(item, Flaw)]


def test_an_alarm_about_a_path_that_is_not_utf_8_is_kept(tmp_path):
    journal = start(tmp_path)
    journal.note(0.0, [{"event": "alarm", "text": os.fsdecode(b"/mnt/\xff")}])
    journal.close()
    assert rb"/mnt/\udcff" in blocks(tmp_path, Kind.EVENTS)[0]


def test_two_programs_do_not_share_a_folder(tmp_path):
    journals = [start(tmp_path), start(tmp_path)]
    for journal in journals:
        feed(journal, 0, 20)
    assert journals[0].fault is None
    assert "another program records there" in journals[1].fault
    for journal in journals[::-1]:
        journal.close()


@pytest.mark.live
def test_the_thread_syncs_what_is_queued_without_being_asked(tmp_path, monkeypatch):
    synced, fsync = [], os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda file: (synced.append((threading.get_ident(), numbers(tmp_path))), fsync(file))
    )
    journal = start(tmp_path, live=True)
    wait_for(lambda: synced)
    feed(journal, 0, 3)
    wait_for(lambda: synced[-1][1] == [0, 1, 2])
    journal.close()
    assert threading.get_ident() not in [thread for thread, _ in synced]


@pytest.mark.parametrize("phase", [0.0, 0.009, 0.011, 0.049, 3.02])
def test_a_flush_comes_within_its_period_and_in_the_rest_after_a_cycle(phase):
    due = journal_module._next_flush(1000.013 + phase, 1000.013)
    assert 0.7 < due - (1000.013 + phase) <= 0.75
    assert (due - 1000.013) % 0.05 == pytest.approx(0.01)
    assert journal_module._next_flush(5.0, -math.inf) == 5.75


@pytest.mark.live
def test_rows_are_made_by_the_thread_and_in_order_until_the_disk_lags(tmp_path, monkeypatch):
    hanging, release, makers = threading.Event(), threading.Event(), {}

    def make(n):
        makers[n] = threading.get_ident()
        return (n.to_bytes(4),)

    monkeypatch.setattr(os, "fsync", lambda _: (hanging.set(), release.wait(60)))
    journal = start(tmp_path, live=True)
    assert hanging.wait(30)
    for n in range(2000):
        journal.row_later(n / 20, partial(make, n))
    assert list(makers) == list(range(27, 2000))
    release.set()
    journal.close()
    assert (numbers(tmp_path), gaps(tmp_path)) == (list(range(2000)), [])
    assert makers[0] != makers[27] == threading.get_ident()


@pytest.mark.live
def test_a_disk_that_hangs_holds_up_nobody_and_fills_no_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "SLOW", 0.05)
    hanging, release = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (hanging.set(), release.wait(60)))
    journal = start(tmp_path, bound=10**8, live=True)
    assert hanging.wait(30)
    wait_for(lambda: "too slow" in (journal.fault or ""))
    feed(journal, 0, 5000, size=2000)
    assert journal._backlog < 2.2e6
    monkeypatch.setattr(journal_module, "SLOW", 30)
    release.set()
    wait_for(lambda: journal.wants_checkpoint(250.0))
    feed(journal, 5000, 5010)
    journal.close()
    kept = numbers(tmp_path)
    assert kept == [*range(len(kept) - 10), *range(5000, 5010)]
    assert 500 < len(kept) < 2000
    assert [gap["text"] for gap in gaps(tmp_path)] == ["the disk is too slow"]
    assert journal.fault is None

import csv
import shutil
import zlib
from pathlib import Path

import msgspec
import pytest

from bench.replay import confined
from bench.replay.recording import open_recording
from hw.journal_format import Kind, pack_block, pack_rows, unpack_rows
from hw.journal_scan import scan
from onboard.recorder import graph, rows
from onboard.recorder.checkpoint import seal, unseal
from onboard.vital import supervision
from railway.units import KMH
from tests.kit import at, fault
from tests.recorder_kit import Recorded, contents, rewrite, run_replay

pytestmark = [pytest.mark.verifies("ON-16"), pytest.mark.sampled(2)]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    run = Recorded(folder, fault("radio_silence", "WX", when=at(800), lasts=6), bound=300_000, acknowledge_after=1)
    run.tripped().wait(25).tap.close()
    return run


@pytest.fixture
def copy(original, tmp_path):
    """The segments, away from the line and the scenario."""
    return [Path(shutil.copy(path, tmp_path)) for path in original.segments]


def edited(change):
    def edit(content):
        value = msgspec.msgpack.decode(content)
        change(value)
        return msgspec.msgpack.encode(value)

    return edit


def test_a_recording_replays_identically_from_any_segment(original, copy):
    result = original.replay(path=copy[0].parent)
    assert (result.exit_code, result.output.splitlines()[-1].split()[0]) == (0, "IDENTICAL:")
    assert len(copy) >= 3
    for segment in copy:
        assert "IDENTICAL:" in original.replay(path=segment).output


def test_a_run_shared_among_cores_gives_the_same_verdict(original, monkeypatch):
    for least_start in (supervision.LEAST_START, 100.0):
        with monkeypatch.context() as patch:
            patch.setattr(supervision, "LEAST_START", least_start)
            alone = original.replay().output
            patch.setattr(confined, "PART_BYTES", 1000)
            patch.setattr(confined.os, "cpu_count", lambda: 3)
            assert original.replay().output == alone


def test_the_reader_gives_what_the_train_did(original):
    (run,) = open_recording(original.state)
    cycles = list(run.cycles())
    assert run.line == original.trains["T1"]._plan.line
    assert run.head.stock["length"] == 40
    assert [cycle.number for cycle in cycles] == list(range(len(cycles)))
    assert max(cycle.sight.speed for cycle in cycles) == pytest.approx(58 * KMH, abs=4 * KMH)
    assert abs(cycles[-1].sight.at - original.train.place) < 30
    assert ["acknowledge"] in [cycle.given.vehicle.pressed for cycle in cycles]
    tags = [(at, event["id"]) for at, event in run.events() if event["event"] == "tag"]
    assert tags == [(pytest.approx(event["t"]), event["id"]) for event in original.events("tag")]


def test_no_key_is_in_a_recording_and_no_session_key_is_in_the_clear(tmp_path):
    run = Recorded(tmp_path, bound=100_000)
    run.until(lambda: run.events("link", node="T1", state="up")).wait(0.5)
    keys, secrets = run.trains["T1"]._plan.keys, set()

    def gather(node):
        if isinstance(node, bytes) and len(node) == 32:
            secrets.add(node)
        for item in node if isinstance(node, list) else ():
            gather(item)

    gather(msgspec.msgpack.decode(graph.encode(run.core._objects.contacts._link, {}, graph.Landmarks(None))))
    assert len(secrets - {*keys.values()}) >= 2
    assert secrets > {*keys.values()}
    run.wait(15).tap.close()
    blocks = [block for path in run.segments for block in contents(path)]
    clear = b"".join(content for _, content in blocks)
    states = [msgspec.msgpack.decode(content)["state"] for kind, content in blocks if kind == Kind.CHECKPOINT]
    opened = b"".join(unseal(state, keys) for state in states)
    assert any(secret in opened for secret in secrets)
    assert not [secret for secret in secrets if secret[:12] in clear or secret[:12].hex().encode() in clear]
    assert not [key for key in keys.values() if key[:12] in opened or bytes(b ^ 0x36 for b in key[:12]) in opened]


def test_without_keys_it_explains_and_says_why_it_did_not_run(copy):
    result = run_replay(copy[0].parent, "--verbose")
    assert result.exit_code == 0
    for text in ("NOT RE-RUN", "--keys", "radio_silence", "The last frame from WX arrived 3.0", "T1 reads tag"):
        assert text in result.output


def test_another_key_is_named(original, tmp_path):
    key = original.trains["T1"]._plan.keys["WX"]
    (tmp_path / "keys.toml").write_text(original.key_file.read_text().replace(key.hex(), key[::-1].hex()))
    result = run_replay(original.state, "--keys", tmp_path / "keys.toml")
    assert result.exit_code == 2
    assert 'another key for "WX"' in result.stderr
    assert "EMERGENCY BRAKE" in result.stdout


def test_changed_logic_shows_the_first_cycle_that_differs(original, monkeypatch):
    monkeypatch.setattr(supervision, "LEAST_START", 100.0)
    first = next(cycle for cycle in open_recording(original.state)[0].cycles() if cycle.demand.permitted)
    result = original.replay()
    assert result.exit_code == 1
    assert f"DIFFERS at cycle {first.number}," in result.output
    assert f"demand.permitted: recorded {first.demand.permitted}, now 0.0" in result.output


def test_a_difference_in_the_state_alone_is_found(original, copy):
    def other_digest(content):
        first, cells = unpack_rows(content)
        return pack_rows(first, [(*row[:3], b"\0\0\0\0" if first + n == 9 else row[3]) for n, row in enumerate(cells)])

    rewrite(copy[0], Kind.ROWS, other_digest)
    result = original.replay(path=copy[0])
    assert (result.exit_code, "DIFFERS at cycle 9," in result.output, "inner state" in result.output) == (1, True, True)


def test_a_checkpoint_that_a_later_version_cannot_take_up_spoils_nothing_else(original, monkeypatch, tmp_path):
    monkeypatch.delattr(supervision, "Supervisor")
    monkeypatch.setattr(rows, "logic_mark", lambda: "later")
    result = original.replay("--csv", tmp_path / "out.csv")
    assert result.exit_code == 0
    for text in ("cannot take up the checkpoint", "has no 'Supervisor'", "EMERGENCY BRAKE"):
        assert text in result.output
    assert (tmp_path / "out.csv").read_text().count("\n") > 1000


def test_a_flipped_byte_is_located_and_replay_goes_on(original, copy):
    data = bytearray(copy[1].read_bytes())
    block = list(scan(copy[1]))[10]
    data[block.offset + 50] ^= 4
    copy[1].write_bytes(data)
    result = original.replay(path=copy[0].parent)
    assert result.exit_code == 1
    assert (
        f"{copy[1]}: offset {block.offset + 50}: one byte is wrong, in the block of {block.at:.2f} s" in result.output
    )
    assert "NOT RE-RUN" not in result.output


def test_after_a_ruined_stretch_replay_starts_again_at_the_next_checkpoint(original, copy):
    data = bytearray(copy[0].read_bytes())
    data[:4096] = bytes(4096)  # the first head, the line and the plan
    data[-3000:-2000] = bytes(1000)
    copy[0].write_bytes(data)
    result = original.replay(path=copy[0].parent)
    assert result.exit_code == 1
    for text in ("bytes cannot be read", "are missing", "outputs are identical", "NOT RE-RUN", "EMERGENCY BRAKE"):
        assert text in result.output


def test_a_recording_cut_anywhere_opens(original, copy):
    data, offsets = copy[0].read_bytes(), [block.offset for block in scan(copy[0])]
    for cut in {*range(8), *(offset + n for offset in offsets[1:7] for n in (-1, 0, 1, 40))}:
        copy[0].write_bytes(data[:cut])
        result = original.replay(path=copy[0])
        assert result.exit_code == 0, (cut, result.output)
        assert ("IDENTICAL" in result.output) == (cut >= offsets[6])


@pytest.mark.parametrize(
    ("faults", "keys", "expected"),
    [
        ([fault("object_stuck", "P1", when={"time": 0})], {}, ["command 2 to P1 failed", "P1 was wanted reverse"]),
        ([fault("tag_missing", count=3, when=at(300))], {}, ["tags_missed", "has passed tag"]),
        ([fault("radio_corrupt", "WX", when=at(800))], {}, ["WX had been silent for 3.0", "frames came in its name"]),
        ([fault("channel_freeze", channel="B", when={"time": 5})], {}, ["B is late", "A cycle came 200 ms late"]),
        ([fault("channel_diverge", channel="B", when={"time": 5})], {}, ["the two channels disagree", "It was doing"]),
        ([fault("restart", when={"time": 5}, lasts=1)], {}, ["Run 2", "The run before it ended at 4.95 s, at "]),
    ],
    ids=lambda value: value[0]["kind"] if value and isinstance(value, list) and isinstance(value[0], dict) else "",
)
def test_each_brake_is_explained(tmp_path, faults, keys, expected):
    run = Recorded(tmp_path, *faults, **keys)
    result = run.until(lambda: run.brakes).wait(0.5).replay()
    assert "IDENTICAL: " in result.output
    for text in expected:
        assert text in result.output


def test_the_inputs_of_the_cycle_that_failed_are_kept(tmp_path):
    run = Recorded(tmp_path, fault("channel_diverge", channel="B", when={"time": 1}))
    run.until(lambda: run.brakes).tap.close()
    last = list(open_recording(run.state)[0].cycles())[-1]
    assert (last.at, last.demand) == (pytest.approx(run.time("emergency_brake")), None)
    assert last.given.vehicle is not None


def test_the_csv_is_safe_in_a_spreadsheet(tmp_path):
    run = Recorded(tmp_path)
    for text in ("=1+1", " @SUM(A1)", "x;-2+3", "\t=cmd\x1b[2J"):
        run.world.tags_read["T1"].append((run.world.now, text))
        run.wait(1)
    result = run.replay("--csv", tmp_path / "out.csv", "--verbose")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        table = list(csv.DictReader(file))
    assert [row["tags"] for row in table if row["tags"]][:4] == ["'=1+1", "' @SUM(A1)", "x;'-2+3", r"\t=cmd\x1b[2J"]
    assert (len(table), float(table[-1]["permitted_kmh"])) == (80, 25)
    assert float(table[-1]["speed_kmh"]) == pytest.approx(run.train.speed / KMH, abs=1)
    assert "\x1b" not in result.output


def test_bad_paths_are_input_errors_and_lose_nothing(original, copy, tmp_path):
    (tmp_path / "empty").mkdir()
    before = copy[0].read_bytes()
    for arguments, text in (
        ([tmp_path / "empty"], "no recording here"),
        ([tmp_path / "absent"], "cannot be read"),
        ([original.key_file], "not a Branchline recording"),
        ([copy[0], "--csv", copy[0]], "would overwrite"),
        ([copy[0], "--csv", tmp_path / "absent/out.csv"], "cannot write the CSV"),
    ):
        result = run_replay(*arguments)
        assert (result.exit_code, text in result.stderr) == (2, True)
    assert copy[0].read_bytes() == before


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (Kind.ROWS, lambda _: bytes(2**23)),
        (Kind.ROWS, lambda _: msgspec.msgpack.encode([0, [[[2**40], b"", b""]]])),
        (Kind.ROWS, lambda _: pack_rows(0, [(b"\x91" * 100_000, b"", b"", b"")])),
        (Kind.ROWS, lambda _: pack_rows(0, [(b"\xdd\x7f\xff\xff\xff", b"", b"", b"")])),
        (Kind.HEAD, edited(lambda head: head["layouts"]["inputs"].pop("vehicle"))),
        (Kind.HEAD, edited(lambda head: head.update(node=7))),
        (Kind.LINE, lambda _: b"\x80"),
        (Kind.PLAN, lambda _: msgspec.msgpack.encode([graph.Tag.CLASS, "os", "system"])),
        (Kind.CHECKPOINT, edited(lambda checkpoint: checkpoint.update(state=b"x" * 99))),
    ],
)
def test_a_forged_block_is_an_input_error(original, copy, kind, change):
    rewrite(copy[0], kind, change)
    result = original.replay(path=copy[0])
    assert (result.exit_code, "not a valid recording" in result.stderr) == (2, True)


@pytest.mark.parametrize("what", ["memory", "time"])
def test_a_state_that_would_never_finish_is_an_input_error(tmp_path, monkeypatch, what):
    monkeypatch.setattr(confined, "MEMORY", 2**25)
    monkeypatch.setattr(confined, "STEP_TIME", 0.3 if what == "time" else 20)
    run = Recorded(tmp_path).wait(1)
    run.tap.close()
    plan, doubling = run.trains["T1"]._plan, (0,)
    for _ in range(60):
        doubling = (doubling, doubling)
    run.core._ready = doubling  # the digest spells it all out
    state = graph.encode(run.core, plan.keys, graph.Landmarks(plan))
    if what == "time":
        state = msgspec.msgpack.encode([graph.Tag.FROZENSET, msgspec.msgpack.decode(graph.encode(doubling, {}))])
    rewrite(
        run.segments[0], Kind.CHECKPOINT, edited(lambda checkpoint: checkpoint.update(state=seal(state, plan.keys)))
    )
    result = run.replay()
    assert (result.exit_code, "more memory or time" in result.stderr) == (2, True)


def test_a_kind_of_block_from_a_later_release_is_passed_over(original, copy):
    with copy[0].open("ab") as file:
        file.write(pack_block(200, 0.0, 0.0, zlib.compress(b"news")))
    assert "IDENTICAL" in original.replay(path=copy[0]).output


def test_a_recording_of_the_first_format_still_opens_whole(tmp_path):
    """Never make these files anew: they stand for those in users' archives. The logic may since have changed."""
    folder = Path(__file__).parent / "format_1"
    result = run_replay(folder / "00000001.journal", "--keys", folder / "keys.toml", "--csv", tmp_path / "out.csv")
    assert result.exit_code == int("DIFFERS" in result.output)
    for text in ("Train data: 40 m", "at 8.85 s, radio_silence", "The last frame from WP", "Recorded 190 cycles"):
        assert text in result.output
    (run,) = open_recording(folder / "00000001.journal")
    assert (list(run.line.crossings), len(run.line.tracks)) == (["X1"], 4)
    last = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))[-1]
    assert (last["mode"], last["track"], last["emergency_brake"]) == ("trip", "loop", "1")
    assert 5 < float(last["speed_kmh"]) < 30

"""`branchline check` and `branchline run` as a user meets them, with good files and with spoilt ones."""

import copy
import datetime
import errno
import io
import itertools
import math
import os
import shutil
import sqlite3
import tomllib
import zipfile
from contextlib import closing
from pathlib import Path
from random import Random

import pytest
import tomli_w
import yaml
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from bench.check import check_file
from bench.cli import main
from bench.provision.keys import store_text
from hw.speed_table import write_speed_table
from hw.store import RecordStore
from railway.files import InputError

EXAMPLES = Path(__file__).parents[2] / "firmware_cfg"
SCENARIO = """
format = 1
line = "example.line.toml"
seed = 1
duration = 2
expect = [{ event = "command", object = "P1", attempt = 1, count = 0, between = [0, 1] }]
fault = [
    { kind = "radio_loss", target = "W1", rate = 0.5, lasts = 2, when = { train = "T1", track = "bay", at = 9 } },
    { kind = "tag_missing", target = "T1", count = 1, when = { time = 3 } },
]
[[train]]
id = "T1"
stock = "train.yaml"
start = "Harbour"
calls = [{ stop = "Upton/2", arrive = 200, depart = 300 }, "Harbour"]
facing = "forward"
length = 30
emergency_braking = 1.1
"""
STOCK = """
trains: [{formation: [E, C]}]
vehicles:
  - {id: E, vehicle_type: traction unit, length: 15, mass: 60, mass_traction: 40, speed_limit: 90, a_braking: -0.5,
     rotation_mass: 1.1, air_resistance: 5, tractive_effort: [[0, 90000], [90, 20000]]}
  - {id: C, vehicle_type: passenger, length: 20, mass: 30, load_limit: 5, base_resistance: 2}
"""
FILES = ("example.line.toml", "scenario.toml", "train.yaml", "onboard.toml", "wayside.toml", "T1.keys.toml")
ABSENT = object()
HOSTILE = [
    *(ABSENT, True, 0, -1, 0.01, 5e-324, 1e6, 1e308, 2**63 - 1, 10**400, math.nan, math.inf, -math.inf),
    *("", " ", ".", "\0", "\x1b[2J", "{x}[/]", "x" * 5000, "P1", "Upton", "coast", datetime.date(2000, 1, 1)),
    *([], [[]], [0, 0], [[0, 1], [0, 1]], ["P1", "P1"], {}, {"id": 1}, [{}]),
]


def fill(folder):
    for name in ("example.line.toml", "onboard.toml", "wayside.toml"):
        shutil.copy(EXAMPLES / name, folder)
    for node, peer in (("T1", "W1"), ("W1", "T1")):
        keys = {"format": 1, "node": node, "keys": {peer: Random(1).randbytes(32).hex()}}
        (folder / f"{node}.keys.toml").write_text(tomli_w.dumps(keys))
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "train.yaml").write_text(STOCK)
    return folder


@pytest.fixture
def folder(tmp_path):
    return fill(tmp_path)


def branchline(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.output


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("example.line.toml", "a valid line; track: 3.18 km, switches: 1, crossings: 1, stops: 3"),
        ("scenario.toml", "T1: Harbour > Upton/2 > Harbour, 5.44 km"),
        ("train.yaml", "a valid train of 35 m and 95 t, for 90 km/h"),
        ("onboard.toml", "for the train T1"),
        ("wayside.toml", "for the controller W1"),
        ("T1.keys.toml", "valid keys of T1, for W1"),
    ],
)
def test_each_kind_of_file_is_recognised(folder, name, said):
    status, output = branchline("check", folder / name)
    assert status == 0
    assert said in output


@pytest.mark.parametrize("path", [*EXAMPLES.glob("profiles/*"), *EXAMPLES.glob("pi/*")], ids=lambda path: path.name)
def test_what_is_shipped_for_provisioning_is_valid(path):
    status, output = branchline("check", path)
    assert status == 0
    assert ("a profile" if path.parent.name == "profiles" else "description of the Raspberry Pi") in output


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("format = 1\n[train.reader]\nport = 'x'", 0, "a profile"),
        ("format = 1\n[wayside.relays]\ndriver = 'gpio'", 0, "a profile"),
        ("format = 1\none_py = true\n[train.reader]", 2, 'did you mean "one_pi"'),
        ("format = 1\nerror = 0.1\nspeeds = [{step = 0, speed = 5}]", 2, "step 0 is a stop"),
        ("format = 1\nerror = 0.1\nspeed = []", 2, 'did you mean "speeds"'),
        (store_text({("T1", "W1"): "ab" * 32}), 0, "site's keys, for `branchline provision`; pairs: 1"),
        (store_text({("T1", "W1"): "ab" * 31}), 2, "damaged; restore the file"),
        ("format = 1", 0, "a valid users file, for nobody"),
        ("format = 1\nerror = 0,1", 2, "not valid TOML"),
    ],
)
def test_a_file_that_names_no_line_is_judged_as_its_own_kind(tmp_path, text, status, said):
    (path := tmp_path / "users.toml").write_text(text)
    found, output = branchline("check", path)
    assert (found, said in output, "abab" in output) == (status, True, False), output


def test_a_measured_speed_table_is_valid(tmp_path):
    write_speed_table(path := tmp_path / "speeds.toml", [(10, 2.0), (60, 15.0)], 0.05)
    assert branchline("check", path) == (0, f"{path}: a valid speed table, up to 54 km/h at step 60\n")


def named(path):
    status, output = branchline("check", path)
    start = f"error: {path}: not a file for `branchline check`, but "
    assert (status, output[: len(start)]) == (2, start)
    return output.removeprefix(start)


def test_a_runs_output_is_named(folder):
    branchline("run", folder / "scenario.toml", "--out", out := folder / "out")
    kinds = {"": "a run's output", "summary.json": "a run's summary", "events.jsonl": "a run's events"}
    kinds |= {"truth.csv": "a run's true positions", "report.html": "a page or a drawing"}
    assert {name: named(out / name).partition(";")[0] for name in kinds} == kinds


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("place.state", "branchline-onboard"),
        ("train-data.state", "branchline-onboard"),
        ("locks.state", "branchline-wayside"),
        ("ato-7.state", "branchline-ato"),
        ("copy", "the board's program"),
    ],
)
def test_stored_state_is_named(tmp_path, name, command):
    with closing(RecordStore(tmp_path / name)) as store:
        store.save(1, b"{}")
    assert command in named(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("campaign.json", '{"format": 1, "train_hours": 2}', "branchline campaign"),
        ("a.json", '{"format": 1, "completed_deviations": 2}', "branchline explore"),
        ("a.json", '{"format": 1, "threats": {}}', "branchline threats"),
        ("actions.jsonl", '{"format": 1, "time": "2025-01-31"}\n' * 2, "branchline-wayside"),
        ("posts.csv", "km,kind\n0,stop\n", "a table; `branchline import`"),
        ("vale.xml", "<?xml version='1.0'?><osm/>", "OpenStreetMap data; `branchline import`"),
    ],
)
def test_other_text_is_named(tmp_path, name, text, said):
    (tmp_path / name).write_text(text)
    assert said in named(tmp_path / name)


def test_a_recording_a_database_and_a_feed_are_named(tmp_path):
    recorder = Path(__file__).parent / "format_1"
    assert all("`branchline replay`" in named(path) for path in (recorder, recorder / "00000001.journal"))
    with closing(sqlite3.connect(tmp_path / "centre.sqlite")) as database:
        database.execute("create table t (n)")
    assert "`branchline-centre CONFIG`" in named(tmp_path / "centre.sqlite")
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
        feed.writestr("stop_times.txt", "trip_id\n")
    assert named(tmp_path / "feed.zip").startswith("a GTFS feed; `branchline timetable`")


def test_a_line_shows_its_control_areas_and_where_trains_will_slow(folder):
    path = folder / "example.line.toml"
    tags = [{"id": name, "track": "coast", "at": at} for name, at in (("far", 500), ("near", 2300), ("past", 2450))]
    path.write_text(tomli_w.dumps(tomllib.loads(path.read_text()) | {"tag": tags}))
    _, output = branchline("check", path)
    assert ["X1", "W1", "Quay", "far", "1850", "m", "past"] in [row.split() for row in output.splitlines()]
    assert "X1 from P1: no tag is far enough out" in output
    assert "X1 from Quay: no tag" not in output


def test_a_stray_key_does_not_make_a_line_another_kind_of_file(folder):
    path = folder / "example.line.toml"
    path.write_text('train = "T1"\n' + path.read_text())
    assert "train: unknown key" in branchline("check", path)[1]


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize("content", [b"", bytes(range(256)), b"format = 1\nlien = 1"], ids=["empty", "binary", "key"])
def test_an_unusable_file_ends_with_status_2_and_a_harmless_message(tmp_path, command, content):
    (path := tmp_path / "a\x1b[2J.toml").write_bytes(content)
    status, output = branchline(command, path)
    assert status == 2
    assert output.startswith(f"error: {tmp_path}/a\\x1b[2J.toml:")


def test_an_unusable_out_is_refused(folder):
    (folder / "a/events.jsonl").mkdir(parents=True)
    (folder / "b").mkdir()
    os.mkfifo(folder / "b/truth.csv")
    for out in ("a", "b", "train.yaml", "train.yaml/below", "x" * 300):
        status, output = branchline("run", folder / "scenario.toml", "--out", folder / out)
        assert status == 2
        assert f"error: {folder / out}" in output
    assert [branchline("run", folder / "scenario.toml", "--out", folder / "c/d")[0] for _ in range(2)] == [0, 0]


def test_a_full_disk_ends_with_a_message(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    status, output = branchline("run", folder / "scenario.toml", "--out", folder / "out")
    assert status == 2
    assert "No space left" in output


def places(value, place=()):
    if isinstance(value, dict | list):
        for step in value if isinstance(value, dict) else range(len(value)):
            yield (*place, step)
            yield from places(value[step], (*place, step))


def spoilt(raw, place, value):
    table = raw = copy.deepcopy(raw)
    for step in place[:-1]:
        table = table[step]
    if value is ABSENT:
        del table[place[-1]]
    else:
        table[place[-1]] = value
    return raw


def accepted_or_explained(path, content):
    path.write_bytes(content)
    try:
        check_file(path, Console(file=io.StringIO(), markup=False, quiet=True))
    except InputError as error:
        message = str(error)
    else:
        return
    assert message.startswith(str(path.parent))
    assert not any(jargon in message for jargon in ("`$", "`float`", "`str`", "regex")), message


@pytest.mark.parametrize("name", FILES)
@pytest.mark.sampled(3)
def test_a_hostile_value_anywhere_gives_nothing_but_an_input_error(folder, name):
    read, write = (yaml.safe_load, yaml.safe_dump) if name.endswith("yaml") else (tomllib.loads, tomli_w.dumps)
    raw = read((folder / name).read_text())
    values = st.sampled_from(HOSTILE) | st.floats() | st.integers() | st.text(max_size=5)

    @settings(derandomize=True, database=None, deadline=None, max_examples=12)
    @given(st.lists(values, min_size=7, max_size=7, unique_by=repr))
    def spoil(values):
        for place, value in zip(places(raw), itertools.cycle(values)):
            accepted_or_explained(folder / name, write(spoilt(raw, place, value)).encode())

    spoil()


@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes_give_nothing_but_an_input_error(folder, name):
    content = (folder / name).read_bytes()

    @settings(derandomize=True, database=None, deadline=None, max_examples=30)
    @given(st.integers(0, len(content)), st.integers(0, 40), st.binary(max_size=3))
    def damage(at, lost, gained):
        accepted_or_explained(folder / name, content[:at] + gained + content[at + lost :])

    damage()

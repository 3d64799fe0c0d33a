"""`branchline import`: the formats of a map, the limits, and what becomes of the output file."""

import gzip
import os
import tomllib
import tracemalloc
import zlib

import pytest

from bench.imports import formats
from bench.imports.draft import Crossing, Draft, Options, Switch, Track
from bench.imports.finishing import write_line
from bench.imports.osm import limits
from bench.imports.osm.importer import read
from bench.imports.writing import write_whole
from railway.files import InputError
from tests.osm_kit import FORMS, branch, command, imported, plain, refused

_LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))


@pytest.mark.parametrize("form", FORMS[1:])
def test_every_form_of_a_map_gives_the_same_line(tmp_path, form):
    drawn = branch().way((700, -90), (700, 0), (700, 90), highway="primary").stop(2800, "Сосна 松")
    assert drawn.line(tmp_path, form=form)[0].digest == drawn.line(tmp_path)[0].digest


@pytest.mark.parametrize("form", ["xml", "gz", "bz2", "pbf", "skel", "utf-16"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    path = branch().write(tmp_path / "map", form)
    data = path.read_bytes()
    for size in (len(data) // 2, len(data) - 5):
        path.write_bytes(data[:size])
        assert "cut short" in refused(path)


@pytest.mark.parametrize("form", ["xml", "gz", "pbf", "skel"])
def test_a_damaged_file_never_crashes(tmp_path, form):
    path = plain().write(tmp_path / "map.osm", form)
    data = path.read_bytes()
    for at in range(0, len(data), len(data) // 25):
        path.write_bytes(data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :])
        assert command(path, "-o", tmp_path / "line.toml").exit_code in (0, 2)


_BAD = {
    "declares entities": lambda: f'<!DOCTYPE osm [<!ENTITY e0 "x">{_LAUGHS}]><osm a="&e10;"/>',
    ":1: nested more than 32 deep": lambda: "<osm>" + "<a>" * 100_000,
    "nested more than 32 deep": lambda: '{"elements": [' + "[" * 100_000,
    "nested more than 32": lambda: '{"a": ' + "[" * 40 + "]" * 40 + "}",
    "longer than 4 MiB": lambda: '<osm a="' + "x" * 5 * 2**20,
    "is longer than 4 MiB": lambda: '{"a": "' + "x" * 5 * 2**20,
    "more than 200 times": lambda: gzip.compress(b"<osm>") + gzip.compress(b" " * 2**20) * 1000,
    "not valid XML": lambda: "<osm><node></osm>",
    ":3: not valid JSON": lambda: '{"elements": [\n\n{"type": node, "id": 1, "lat": 50, "lon": 7}]}',
    "not valid JSON": lambda: '{"elements": [{"type": "node", "id": 1},]}',
    "Overpass gave up": lambda: '{"elements": [], "remark": "runtime error: Query timed out"}',
    ":2: Overpass gave up": lambda: "<osm>\n<remark> runtime error: out of memory </remark></osm>",
    "a web page": lambda: "<!DOCTYPE html><html></html>",
    "GeoJSON": lambda: '{"type": "FeatureCollection", "features": []}',
    'no "elements"': lambda: "[[1]]",
    "no place on earth": lambda: plain().xml().replace('lat="50.0"', 'lat="50,0"'),
    "must be a whole number": lambda: plain().xml().replace('ref="2"', 'ref="two"'),
    "not UTF-8": lambda: plain().stop(200, "Köln").xml().encode("cp1252"),
    "without their nodes": lambda: plain().lose(0, 200, 2800, 3000).xml(),
    "only railway=abandoned": lambda: plain(railway="abandoned").xml(),
    "no way in it is tagged": lambda: "<osm/>",
    "the file is empty": lambda: "",
    "already one of Branchline's": lambda: "format = 1\n",
}


@pytest.mark.parametrize("words", _BAD)
def test_bad_input_is_named_and_loses_nothing(tmp_path, words):
    content = _BAD[words]()
    (tmp_path / "map.osm").write_bytes(content.encode() if isinstance(content, str) else content)
    assert words in refused(tmp_path / "map.osm")


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(number, data):
    return bytes([number << 3 | 2]) + _varint(len(data)) + data


def _block(raw):
    blob = b"\x10" + _varint(len(raw)) + _field(3, zlib.compress(raw))
    header = _field(1, b"OSMData") + b"\x18" + _varint(len(blob))
    return len(header).to_bytes(4) + header + blob


def test_a_pbf_bomb_is_refused_before_it_is_unpacked(tmp_path):
    path = plain().write(tmp_path / "map.pbf", "pbf")
    path.write_bytes(path.read_bytes() + _block(bytes(2**22)) * 500)
    assert "more than 200 times" in refused(path)


def test_a_pbf_file_that_repeats_a_long_tag_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PBF_MEMORY", 128 * limits.MIB)
    path = plain().write(tmp_path / "map.pbf", "pbf")
    way = b"\x08\x09" + _field(2, b"\x01" * 10**6) + _field(3, b"\x01" * 10**6)
    strings = _field(1, _field(1, b"") + _field(1, b"x" * 1000))
    path.write_bytes(path.read_bytes() + _block(strings + _field(2, _field(3, way))))
    assert "needs more than 128 MiB" in refused(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    path = plain().write(tmp_path / "map.osm")
    os.truncate(path, limits.FILE_BYTES + 1)
    assert "larger than 2048 MiB" in refused(path)


@pytest.mark.parametrize("limit", ["RAILWAY_NODES", "WAY_NODES", "TAGS", "TRACK_METRES", "CROWD"])
def test_the_other_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    assert "which is the limit" in refused(branch().write(tmp_path / "map.osm"))


@pytest.mark.parametrize("form", ["xml", "body"])
def test_nothing_of_the_roads_is_kept(tmp_path, form):
    peaks = []
    for roads in (2500, 5000):
        drawn = branch()
        for n in range(roads):
            drawn.way((n, 100), (n, 200), highway="residential", name=f"Street {n}")
        path = drawn.write(tmp_path / "map.osm", form)
        tracemalloc.start()
        read(path, Options())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2500 * 50


def test_a_maps_text_stays_text(tmp_path):
    name = 'A"\\\n[[tag]]\x9b\u202e/x' + "y" * 90
    drawn = branch().stop(200, name).tag(1200, "switch", ref="\nformat = 2").rail(3000, 3100, maxspeed="\nbad = 1")
    source = drawn.write(tmp_path / "a\nb = 1.osm")
    result = command(source, "-o", tmp_path / "line.toml")
    assert all(c.isprintable() or c == "\n" for c in result.output)
    file = tomllib.loads((tmp_path / "line.toml").read_text())
    assert file.keys() == {"format", "name", "track", "switch", "crossing", "stop", "tag"}
    assert file["stop"][0]["id"].startswith('A"\\ [[tag]]-xyy')


def test_a_long_list_is_short_on_screen_and_whole_in_the_file(tmp_path):
    drawn = plain(*range(1000, 2000, 100))
    for at in range(1000, 2000, 100):
        drawn.tag(at, "crossing")
    result = command(drawn.write(tmp_path / "map.osm"), "-o", tmp_path / "my line.toml")
    assert "node 6; and 6 more" in result.output
    assert f"\nNext: branchline check '{tmp_path}/my line.toml' --svg '{tmp_path}/my line.svg'\n" in result.output
    assert "; ".join(f"node {n}" for n in range(3, 13)) in imported(tmp_path / "map.osm")[1]


def test_the_input_is_never_overwritten(tmp_path):
    source = plain().write(tmp_path / "map.osm")
    (tmp_path / "link").symlink_to(source)
    assert "the file being read" in command(source, "-o", tmp_path / "link").output
    assert "a folder" in command(source, "-o", tmp_path).output
    assert source.read_text() == plain().xml()


def test_an_option_of_another_format_is_refused(tmp_path):
    assert "--date does not apply" in refused(plain().write(tmp_path / "map.osm"), "--date", "2026-01-01")


def test_a_line_file_that_was_edited_is_kept_when_it_is_imported_again(tmp_path):
    source, out = plain().write(tmp_path / "map.osm", "xml"), tmp_path / "out/line.toml"
    for _ in range(2):
        assert "replaced" not in command(source, "-o", out).output
    fresh = out.read_text()
    for number in (1, 2):
        out.write_text(f"{fresh}# edit {number}")
        assert f"kept as line.toml.{number}.bak" in command(source, "-o", out).output
    kept = {path.name: path.read_text().removeprefix(fresh) for path in out.parent.iterdir()}
    assert kept == {"line.toml": "", "line.toml.1.bak": "# edit 1", "line.toml.2.bak": "# edit 2"}


def test_a_write_that_fails_its_check_changes_nothing(tmp_path):
    def check(staged):
        raise InputError(f"{staged}: {staged.read_text()}")

    (tmp_path / "out").write_text("old")
    with pytest.raises(InputError, match="out: new"):
        write_whole(tmp_path / "out", "new", check)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["posts.csv", "posts.xlsx"])
def test_a_template_imports_under_any_name_and_is_not_written_over(tmp_path, name):
    assert command("--template", "-o", tmp_path / name).exit_code == 0
    assert "exists already" in command("--template", "-o", tmp_path / name).output
    assert imported((tmp_path / name).rename(tmp_path / "download"))[0].stops


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("\ufeff\n <osm/>", formats.OSM),
        ('{"elements": []}', formats.OSM),
        ("# a path\npaths:\n  - id: x\n", formats.RUNNING_PATH),
        ("My line\n\nkm;kind;name\n", formats.POSTS),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_content_tells_the_format(tmp_path, text, found, encoding):
    (tmp_path / "file.txt").write_text(text, encoding=encoding)
    assert formats.recognise(tmp_path / "file.txt") is found


def test_controllers_are_grouped_where_the_importer_has_not(tmp_path):
    tracks = [Track("a", ("A", "P"), 2000, 60), Track("b", ("P", "B"), 500, 60), Track("c", ("P", "C"), 500, 60)]
    crossings = [Crossing(f"X{at}", "a", at) for at in (100, 200, 900)] + [Crossing("own", "a", 950, "W-X900")]
    draft = Draft("x", tracks, [Switch("P", "a", "b", "c")], crossings)
    line = write_line(draft, tmp_path / "source", tmp_path / "line.toml")
    served = {name: [thing.id for thing in things] for name, things in line.controllers.items()}
    assert served == {"W-P": ["P"], "W-X100": ["X100", "X200"], "W-X900-2": ["X900"], "W-X900": ["own"]}

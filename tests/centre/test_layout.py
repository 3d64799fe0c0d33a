import json
import math
from collections import defaultdict
from itertools import combinations, pairwise
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from centre.web.layout import lay_out
from railway.line_file import load_line
from tests.kit import SHARED, needs_shared
from tests.layout_kit import SHAPES, Sketch, long_line

H0 = Path(__file__).parents[2] / "bench/demo/h0.line.toml"


def segments(layout):
    return [(t["id"], a[1:], b[1:]) for t in layout["tracks"] for run in t["runs"] for a, b in pairwise(run)]


def spot(track, at):
    for (a, *here), (b, *there) in (pair for run in track["runs"] for pair in pairwise(run)):
        if a <= at <= b:
            return [p + (q - p) * (at - a) / (b - a) for p, q in zip(here, there, strict=True)]
    raise AssertionError(f"{at} is not on {track['id']}")


def crossings_of_tracks(layout):
    def side(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    ends = {tuple(p[1:]) for t in layout["tracks"] for p in (t["runs"][0][0], t["runs"][-1][-1])}
    return [
        (one, other)
        for (one, a, b), (other, c, d) in combinations(segments(layout), 2)
        if one != other
        and not {tuple(a), tuple(b)} & {tuple(c), tuple(d)} & ends
        and (side(a, b, c) or side(a, b, d))
        and side(a, b, c) * side(a, b, d) <= 0
        and side(c, d, a) * side(c, d, b) <= 0
    ]


def assert_apart(stretches):
    for y, found in stretches.items():
        for one, other in pairwise(sorted(found)):
            assert one[1] <= other[0] + 0.05, (y, one, other)


def checked(line):
    """The layout as the page gets it, with all that must hold for any line."""
    layout = json.loads(json.dumps(lay_out(line), allow_nan=False))
    tracks = {track["id"]: track for track in layout["tracks"]}
    nodes = defaultdict(set)
    joins = {(*join["from"], *join["to"]) for join in layout["joins"]}
    for name, track in line.tracks.items():
        runs = tracks[name]["runs"]
        assert (runs[0][0][0], runs[-1][-1][0]) == (0, track.length)
        assert all(a[0] < b[0] and a[1:] != b[1:] for run in runs for a, b in pairwise(run))
        assert all(0 < x < layout["width"] and 0 < y < layout["height"] for run in runs for _, x, y in run)
        for before, after in pairwise(runs):
            assert before[-1][0] == after[0][0]
            assert {(*before[-1][1:], *after[0][1:]), (*after[0][1:], *before[-1][1:])} & joins
        nodes[track.nodes[0]].add(tuple(runs[0][0][1:]))
        nodes[track.nodes[1]].add(tuple(runs[-1][-1][1:]))
        assert min(tracks[name]["chainage"]) >= 0
    assert all(max(math.dist(a, b) for a in spots for b in spots) < 0.05 for spots in nodes.values())
    assert len({min(spots) for spots in nodes.values()}) == len(nodes)

    level, names = defaultdict(list), defaultdict(list)
    for name, a, b in segments(layout):
        if a[1] == b[1]:
            level[a[1]].append((*sorted((a[0], b[0])), name))
    for item in layout["items"]:
        names[item["y"]].append((item["middle"] - item["width"] / 2, item["middle"] + item["width"] / 2, item["id"]))
    assert_apart(level)
    assert_apart(names)
    assert all(b - a >= 59 for a, b in pairwise(sorted(names)))

    items = {(item["kind"], item["id"]): item for item in layout["items"]}
    for switch in line.switches.values():
        item = items["switch", switch.id]
        assert math.dist((item["x"][0], item["y"]), min(nodes[switch.id])) < 0.05
        (nx, ny), (rx, ry) = item["normal"], item["reverse"]
        assert nx * rx > 0, "both branches leave on one side"
        assert (item["middle"] - item["x"][0]) * nx < 0, "and the tip on the other"
        assert (ny == 0) != (ry == 0), "one runs straight on"
    for crossing in line.crossings.values():
        item, track = items["crossing", crossing.id], tracks[crossing.track]
        assert any(
            p[1:] == [item["x"][0], item["y"]] and abs(p[0] - crossing.at) < 0.5 for r in track["runs"] for p in r
        )
    for stop in line.stops.values():
        item = items["stop", stop.id]
        x, y = spot(tracks[stop.track], sum(stop.at) / 2)
        assert item["x"][0] < x < item["x"][1]
        assert y == item["y"]
        assert item["x"][1] - item["x"][0] >= 50
    return layout


@pytest.mark.parametrize("shape", SHAPES)
def test_common_shapes_are_drawn_with_no_track_across_another(tmp_path, shape):
    assert not crossings_of_tracks(checked(SHAPES[shape].load(tmp_path)))


@needs_shared
def test_the_erftbahn_fits_two_rows_with_its_main_line_level():
    line = load_line(SHARED / "data/erftbahn.line.toml")
    layout = checked(line)
    assert (layout["width"], len(layout["rows"]), len(layout["joins"])) == (1280, 2, 1)
    assert not crossings_of_tracks(layout)
    tracks = {track["id"]: track for track in layout["tracks"]}
    assert len({p[2] for name in ("t2", "t6", "t8", "t11", "t13", "t18") for r in tracks[name]["runs"] for p in r}) == 2
    assert tracks["t18"]["chainage"][0] - tracks["t6"]["chainage"][0] == pytest.approx(12720, abs=5)
    assert tracks["t9"]["chainage"] == tracks["t10"]["chainage"]


def test_an_oval_is_drawn_closed_and_its_chainage_goes_once_round():
    line = load_line(H0)
    layout = checked(line)
    assert not layout["joins"]
    assert not layout["buffers"]
    assert not crossings_of_tracks(layout)
    heights = {item["id"]: item["y"] for item in layout["items"]}
    assert heights["Halt"] - heights["Top/1"] >= 120
    lap = line.tracks["oval"].length + line.tracks["main"].length
    assert max(max(track["chainage"]) for track in layout["tracks"]) == pytest.approx(lap)


def test_a_double_oval_nests(tmp_path):
    heights = {item["id"]: item["y"] for item in checked(SHAPES["double oval"].load(tmp_path))["items"]}
    assert "".join(sorted(("Top/1", "Top/2", "Low/1", "Low/2"), key=heights.get))[4::5] in ("1221", "2112")


def test_a_line_of_500_objects_wraps_at_the_width_of_the_page(tmp_path):
    line = long_line(50).load(tmp_path)
    assert len(list(line.objects())) == 500
    layout = checked(line)
    assert layout["width"] == 1280
    assert len(layout["joins"]) == len(layout["rows"]) - 1, "no station is cut in two"


def test_long_names_are_shortened_but_keep_their_ends(tmp_path):
    sketch = Sketch(f"A P.t 500, P.n B 300 {'W' * 60}/1, P.r C 300 {'청량리' * 20}/2")
    texts = sorted(item["text"] for item in checked(sketch.load(tmp_path))["items"] if item["kind"] == "stop")
    assert texts == ["W" * 17 + "…WW/1", "청량리청량리청…량리/2"]


@st.composite
def sketches(draw):
    """The ends of some switches, joints and buffer stops, paired at random: any line at all."""
    ends = [f"P{n}.{role}" for n in range(draw(st.integers(0, 10))) for role in "tnr"]
    ends += [f"J{n}" for n in range(draw(st.integers(0, 3)))] * 2
    ends += [f"E{n}" for n in range(2 * draw(st.integers(not ends, 3)) + len(ends) % 2)]
    ends = draw(st.permutations(ends))
    sketch = Sketch()
    for first, last in zip(ends[::2], ends[1::2], strict=True):
        length = draw(st.sampled_from([0.5, 20, 60, 400, 5000]))
        track = sketch.track(first, last, length)
        places = st.integers(0, 4).map(lambda n, length=length: length * n / 4)
        for at in draw(st.lists(places, max_size=3)):
            sketch.crossing(track, at, draw(st.sampled_from(["", "건널목", "W" * 50])) + f"X{len(sketch.crossings)}")
        for at in draw(st.lists(st.sets(places, min_size=2, max_size=2), max_size=2 * (length >= 20))):
            name = draw(st.sampled_from(["S", "서울", "W" * 50])) + str(len(sketch.stops))
            sketch.stops.append({"id": name, "track": track, "at": sorted(at)})
    return sketch


@settings(max_examples=80, deadline=None, suppress_health_check=list(HealthCheck))
@given(sketch=sketches())
@pytest.mark.long
def test_any_line_is_drawn_connected_with_nothing_on_top_of_anything(tmp_path, sketch):
    checked(sketch.load(tmp_path))

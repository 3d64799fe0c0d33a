"""What the importer makes of a map's tracks and stations."""

import math
from collections import Counter

import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bench import run_scenario
from bench.imports.osm import values
from railway.line_file import load_line
from railway.units import KMH, PER_MILLE
from tests.kit import SHARED, needs_shared
from tests.osm_kit import Map, branch, command, imported, length, plain, refused, runs

random_maps = settings(max_examples=40, deadline=None, suppress_health_check=list(HealthCheck), derandomize=True)


def drive(folder, *journeys):
    trains = [{"id": f"T{n}", "start": calls[0], "calls": calls[1:], "dwell": 2} for n, calls in enumerate(journeys)]
    scenario = {"format": 1, "line": "line.toml", "duration": 900, "train": trains}
    (folder / "run.toml").write_text(tomli_w.dumps(scenario))
    result = run_scenario(folder / "run.toml")
    assert result.ok
    assert not result.select("emergency_brake")
    assert len(result.select("arrived")) == sum(len(calls) - 1 for calls in journeys)
    return result


def leads_to(line, leg):
    return [stop.id for stop in line.stops.values() if stop.track == leg.track]


def cross(**tags):
    """Two lines that cross at 1 in 10."""
    drawn = plain(1500).rail((700, -80), (900, -60), 1500, (2100, 60), (2300, 80))
    drawn.node((1500, 0), **tags)
    return drawn.stop((900, -60), "South").stop((2100, 60), "North")


@needs_shared
def test_the_erftbahn_agrees_with_its_line_file(tmp_path):
    line, notes = imported(SHARED / "data/erftbahn.osm", out=tmp_path / "line.toml")
    known = load_line(SHARED / "data/erftbahn.line.toml")
    assert (len(line.switches), len(line.crossings), len(line.stops)) == (10, 20, 11)
    assert length(line) == pytest.approx(length(known), rel=0.01)
    assert runs(line, "Horrem", "Gustorf")
    assert runs(line, "Gustorf", "Horrem")
    assert "OpenStreetMap contributors, ODbL" in notes

    def legs(of):  # the first switch's branch runs on in the line file, round a bend that no train can take
        rows = [[of.tracks[leg.track].length for leg in (s.tip, s.normal, s.reverse)] for s in of.switches.values()]
        return [size for row in sorted(rows[1:], key=lambda row: (round(row[0], -2), round(row[1]))) for size in row]

    assert legs(line) == pytest.approx(legs(known), rel=0.01)


@pytest.mark.long
def test_two_trains_meet_on_an_imported_line(tmp_path):
    line, _ = branch().line(tmp_path)
    assert (line.name, list(line.stops)) == ("Vale line", ["Alder", "Birch/1", "Birch/2", "Cedar"])
    assert len({switch.controller for switch in line.switches.values()}) == 1
    drive(tmp_path, ["Alder", "Birch", "Cedar"], ["Cedar", "Birch", "Alder"])


@random_maps
@given(st.data())
def test_a_branch_line_is_found_however_it_is_drawn(tmp_path, data):
    lat, lon = data.draw(st.sampled_from([(50, 7), (-37, 179.99), (68, -20), (0, 0)]))
    drawn = Map(lat, lon, data.draw(st.integers(0, 359)))
    kinds = data.draw(st.lists(st.sampled_from(["loop", "siding", "backward", "road"]), max_size=5))
    main, ways = [0, 200], []
    for n, kind in enumerate(kinds):
        x, side = 500 + 600 * n, data.draw(st.sampled_from([-5, 5]))
        main += [x, x + 400]
        if kind == "road":
            drawn.tag(x, "level_crossing")
        else:
            places = [x, (x + 45, side), (x + 355, side), x + 400]
            ways.append({"loop": places, "siding": places[:-1], "backward": places[1:]}[kind])
    main += [main[-1] + 300, main[-1] + 500]
    cut = data.draw(st.integers(1, len(main) - 2))
    for way in data.draw(st.permutations([main[: cut + 1], main[cut:], *ways])):
        drawn.rail(*way[:: data.draw(st.sampled_from([1, -1]))])
    line, _ = drawn.stop(200, "A").stop(main[-2], "B").line(tmp_path)
    count = Counter(kinds)
    assert len(line.switches) == 2 * count["loop"] + count["siding"] + count["backward"]
    assert len(line.crossings) == count["road"]
    assert length(line) == pytest.approx(main[-1] + 400 * count["loop"] + 355 * (len(ways) - count["loop"]), rel=0.01)
    sides = sum(line.tracks[track].length for track in {switch.reverse.track for switch in line.switches.values()})
    assert length(line) - sides == pytest.approx(main[-1], rel=0.01)
    assert runs(line, "A", "B")
    assert runs(line, "B", "A")


_places = st.tuples(st.sampled_from([0, 1, 30, 300, 330, 900, 1500]), st.sampled_from([0, 0, 4, -4, 300]))
_node_tags = st.sampled_from(["switch", "railway_crossing", "level_crossing", "buffer_stop", "stop", "station", "stop"])
_way_tags = st.sampled_from([{}, {}, {}, {"service": "siding"}, {"railway": "platform"}, {"gauge": 760}])


@settings(random_maps, max_examples=150)
@given(
    st.lists(st.tuples(st.lists(_places, min_size=1, max_size=5), _way_tags), min_size=1, max_size=8),
    st.lists(st.tuples(_places, _node_tags, st.sampled_from(["A", "B", "A", "B", "", "Stop", "End"])), max_size=8),
    st.booleans(),
)
def test_any_tangle_gives_a_line_or_a_reason(tmp_path, ways, nodes, cut):
    drawn = Map()
    for places, tags in ways:
        drawn.rail(*places, **tags)
    for at, railway, name in nodes:
        drawn.tag(at, railway, name=name)
    options = ("--from", "A", "--to", "B") * cut
    result = command(drawn.write(tmp_path / "map.osm"), "-o", tmp_path / "line.toml", *options)
    if result.exit_code:
        assert result.exit_code == 2
        assert "no valid line" not in result.output
    else:
        assert load_line(tmp_path / "line.toml").stops


@pytest.mark.parametrize(
    ("switch", "left", "normal"),
    [
        ({}, {}, "Left"),
        ({"railway__turnout_side": "left"}, {}, "Right"),
        ({}, {"service": "spur"}, "Right"),
        ({"railway__maxspeed__diverging": "25 mph"}, {"service": "spur"}, "Left"),
    ],
)
def test_which_branch_is_normal(tmp_path, switch, left, normal):
    drawn = Map().rail(0, 200, 500, (900, -40), (1100, -60)).rail(500, (900, 10), (1100, 15), **left)
    drawn.tag(500, "switch", **switch).stop(200, "Tip").stop((900, 10), "Left").stop((900, -40), "Right")
    line, _ = drawn.line(tmp_path)
    (found,) = line.switches.values()
    assert (leads_to(line, found.tip), leads_to(line, found.normal)) == (["Tip"], [normal])
    assert found.reverse_speed == (pytest.approx(40.23 * KMH) if "railway__maxspeed__diverging" in switch else None)


def test_a_switch_that_has_lost_a_branch_is_plain_track(tmp_path):
    line, notes = plain(900).tag(900, "switch").line(tmp_path)
    assert len(line.tracks) == 1
    assert "without its third leg is plain track, at: node 3" in notes


def test_no_train_turns_round_a_switch_that_has_lost_its_tip(tmp_path):
    line, notes = plain().rail(3000, (2500, 50), (2000, 100)).stop((2500, 50), "Behind").line(tmp_path)
    assert list(line.stops) == ["Alder", "Cedar"]
    assert "(Behind)" in notes


def test_a_three_way_switch_leads_three_ways(tmp_path):
    drawn = plain(1500).rail(1500, (1900, 40), (2100, 60)).rail(1500, (1900, -40), (2100, -60))
    line, _ = drawn.stop((1900, 40), "L").stop((1900, -40), "R").line(tmp_path)
    assert len(line.switches) == 2
    assert [runs(line, start, end) for start in ("Alder", "L") for end in ("Cedar", "R")] == [True, True, False, False]


@pytest.mark.parametrize("kind", ["double_slip", "single_slip"])
def test_a_slip_joins_both_lines(tmp_path, kind):
    line, notes = cross(railway="switch", railway__switch=kind).line(tmp_path)
    assert len(line.switches) == 2
    assert all(runs(line, start, end) for start in ("Alder", "South") for end in ("Cedar", "North"))
    assert not runs(line, "Alder", "South")
    assert ("one of its four ways does not exist" in notes) == (kind == "single_slip")


@pytest.mark.parametrize("tags", [{}, {"railway": "railway_crossing"}])
def test_a_diamond_joins_nothing(tmp_path, tags):
    line, notes = cross(**tags).line(tmp_path)
    assert (list(line.stops), line.switches) == (["Alder", "Cedar"], {})
    assert "(South, North)" in notes
    assert "where it crosses the line" in notes


def test_the_centre_lets_one_train_at_a_time_over_a_diamond(tmp_path):
    drawn = Map().rail(-100, 100, 300, 500, 600, 800).stop(100, "West").stop(500, "East")
    drawn.rail((-100, -40), (100, -20), 300, (500, 20), (600, 30), (700, 10), 800).rail(800, 900)
    line, _ = drawn.stop((100, -20), "South").stop((500, 20), "North").line(tmp_path)
    assert not runs(line, "West", "North")
    result = drive(tmp_path, ["West", "East"], ["South", "North"])
    first, second = (event["t"] for event in result.select("arrived"))
    assert second - first > 10  # the two ways are alike, and with no guard both arrive together
    assert not result.select("command")


def test_loops_that_touch_are_no_diamond(tmp_path):
    drawn = plain(1000, 1500, 2000).rail(1000, (1050, 5), (1450, 5), 1500, (1550, 5), (1950, 5), 2000)
    line, _ = drawn.line(tmp_path)
    assert [switch.twin for switch in line.switches.values()] == [None] * 4


@pytest.mark.parametrize("extra", ["", "siding", "balloon"])
def test_rings(tmp_path, extra):
    ring = [
        (round(300 * math.sin(n * math.tau / 24)), round(300 - 300 * math.cos(n * math.tau / 24))) for n in range(24)
    ]
    drawn = Map().rail(*ring, ring[0])
    if extra == "siding":
        drawn.rail(0, 600)
    elif extra == "balloon":
        drawn = Map().rail(0, 500, (700, 20), (800, 100), (900, 50), (900, -50), (800, -80), (700, -10), 500)
    line, notes = drawn.line(tmp_path)
    assert len(line.switches) == bool(extra)
    assert runs(line, "Start", "End")
    assert runs(line, "End", "Start")
    assert "a stop is made up" in notes


def test_a_made_up_stop_stays_on_the_longest_run(tmp_path):
    line, _ = Map().rail(0, 20, 900).rail(20, (600, 40), (2000, 40)).rail(20, (700, -50)).line(tmp_path)
    assert runs(line, "Start", "End")


@pytest.mark.parametrize("form", ["xml", "pbf", "geom"])
def test_a_closed_line_may_be_tagged_with_a_prefix(tmp_path, form):
    drawn = Map().way((0, 0), (3000, 0), disused__railway="rail")
    for at, name in ((200, "Alder"), (2800, "Cedar")):
        drawn.node((at, 10), disused__railway="station", name=name)
    assert list(drawn.line(tmp_path, form=form)[0].stops) == ["Alder", "Cedar"]
    drawn = plain()
    drawn.node((1500, 10), disused__railway="station", name="Closed")
    assert list(drawn.line(tmp_path, form=form)[0].stops) == ["Alder", "Cedar"]


def test_values_in_capitals_are_read(tmp_path):
    assert plain(railway="Rail ").tag(200, "STOP").line(tmp_path)[0].digest == plain().line(tmp_path)[0].digest


def test_a_turning_triangle(tmp_path):
    drawn = plain(1000, 1600).rail(1000, (1150, 20), (1280, 150), (1300, 300), (1300, 600), (1300, 800))
    line, _ = drawn.rail(1600, (1450, 20), (1320, 150), (1300, 300)).stop((1300, 600), "Top").line(tmp_path)
    assert len(line.switches) == 3
    assert all(runs(line, *pair) for pair in (("Alder", "Top"), ("Top", "Cedar"), ("Cedar", "Alder")))


def test_holes_in_the_map_are_bridged(tmp_path):
    drawn = Map().rail(-500, 0, 200, 600, 900, 1000).rail(1000, 1100, 2000).rail((2000, 0, "again"), 2800, 3000)
    line, notes = drawn.stop(200, "Alder").stop(2800, "Cedar").lose(-500, 600, 1000).line(tmp_path)
    assert length(line) == pytest.approx(3000, rel=0.01)
    assert all(words in notes for words in ("taken to run straight", "are joined", "lacks the rest"))


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        *[("80", 80), ("50 mph", 80.46), ("50mph", 80.46), ("40 km/h", 40), ("12,5", 12.5), ("80;60", 60)],
        *[("40/60 mph", 64.37), ("60,80", 60), ("10 knots", 18.52), ("signals;30", 30)],
        *[(text, None) for text in ("none", "signals", "0", "-40", "9999", "nan", "", "50 furlongs")],
    ],
)
def test_speeds(text, speed):
    assert values.speed(text) == speed


@pytest.mark.parametrize(
    ("text", "incline"),
    [("2%", 20), ("-1,5 %", -15), ("12‰", 12), ("1°", 17.5), ("1:40", 25), ("2", 20), ("up", None), ("25%", None)],
)
def test_inclines(text, incline):
    assert values.incline(text) == incline


def test_speeds_and_inclines_become_steps(tmp_path):
    drawn = Map(turned=10).rail(0, 500, maxspeed="30 mph", incline="1%").rail(500, 1000)
    drawn.rail(1500, 1000, maxspeed=50, maxspeed__forward=40, incline="2%").rail(1500, 2000, maxspeed="signals")
    line, notes = drawn.line(tmp_path)
    (track,) = line.tracks.values()
    assert [(round(at, -1), round(v / KMH)) for at, v in track.speeds] == [(0, 48), (1000, 40), (1500, 60)]
    assert [round(slope / PER_MILLE) for _, slope in track.gradients] == [10, 0, -20, 0]
    assert "maxspeed=signals on way 4" in notes


def test_crossings(tmp_path):
    drawn = branch().tag((1250, 5), "level_crossing").tag(200, "crossing")
    drawn.ways[1][0].insert(4, drawn.node((1250, 0), railway="level_crossing"))
    line, notes = drawn.way((1250, -50), (1250, 0), (1250, 5), highway="primary").line(tmp_path)
    assert [crossing.controller for crossing in line.crossings.values()] == ["W-X1", "W-X2", "W-X2"]
    assert "Foot crossings: node 2" in notes


def test_a_station_beside_the_track_serves_the_loop_but_not_the_siding(tmp_path):
    drawn = plain(1100, 1200, 1600).rail(1200, (1250, 5), (1550, 5), 1600, service="siding")
    drawn.rail(1100, (1150, -5), (1500, -5), service="spur").tag((1400, -40), "station", name="Birch")
    drawn.tag((700, 30), "station", name="Tube", station="subway").tag((2000, 900), "halt", name="Far")
    line, notes = drawn.line(tmp_path)
    assert list(line.stops) == ["Alder", "Birch/1", "Birch/2", "Cedar"]
    assert "not on the line, or have no room on it: Far; Tube" in notes


def test_a_platform_has_its_drawn_length_and_one_stop(tmp_path):
    drawn = plain(1010, 1170).way((1000, 3), (1180, 3), railway="platform").tag((1100, 30), "halt", name="Birch")
    line, _ = drawn.stop(1010, "Birch platform 1").tag(1170, "stop").line(tmp_path)
    assert list(line.stops) == ["Alder", "Birch", "Cedar"]
    assert line.stops["Birch"].at[1] - line.stops["Birch"].at[0] == pytest.approx(180, abs=2)


def test_platforms_are_moved_clear_of_switches_roads_and_ends(tmp_path):
    drawn = Map().rail(0, 300, 320, 330, 600, 620, 800).rail(320, (370, 5), (500, 5), service="spur")
    drawn.stop(0, "A").stop(300, "B").stop(330, "B").stop(600, "C").tag(620, "level_crossing").stop(800, "D")
    line, _ = drawn.line(tmp_path)
    assert sorted(line.stops) == ["A", "B", "C", "D"]
    (crossing,) = line.crossings.values()
    assert not line.stops["C"].at[0] - 5 < crossing.at < line.stops["C"].at[1] + 5
    drive(tmp_path, ["A", "B", "C", "D", "B"])


def test_two_stations_of_one_name_stay_apart(tmp_path):
    line, _ = plain().stop(2800, "Alder").line(tmp_path)
    assert list(line.stops) == ["Alder", "Alder 2"]


@pytest.mark.parametrize("kind", ["narrow_gauge", "light_rail", "preserved", "miniature", "tram", "disused"])
def test_a_lesser_railway_alone_is_imported(tmp_path, kind):
    assert runs(plain(railway=kind).line(tmp_path)[0], "Alder", "Cedar")


@pytest.mark.parametrize(
    "other",
    [{"railway": kind} for kind in ("tram", "subway", "disused", "abandoned", "narrow_gauge")] + [{"gauge": 1000}],
)
def test_other_railways_make_no_switch(tmp_path, other):
    line, notes = plain(1500, gauge=1435).rail(1500, (2500, 100), **other).line(tmp_path)
    assert not line.switches
    assert "Left out - Track with railway=" in notes


def test_the_longer_gauge_wins_and_shares_mixed_track(tmp_path):
    drawn = Map().rail(0, 500, gauge="1435;1000").rail(500, (900, 40), gauge=1435)
    line, _ = (
        drawn.rail(500, 2000, railway="narrow_gauge", gauge=1000)
        .rail(2000, 3000, railway="narrow_gauge")
        .line(tmp_path)
    )
    assert length(line) == pytest.approx(3000, rel=0.01)


def region():
    drawn = branch().rail(3000, 5000, 6000, 6200).stop(6000, "Dogwood").rail(700, (900, 30), (2500, 900), (2700, 990))
    drawn.rail(2800, (2600, -10), service="spur").rail((0, 5000), (200, 5000), (800, 5000), railway="tram")
    drawn.tag((200, 5000), "tram_stop", name="Zoo").tag((800, 5000), "tram_stop", name="Market")
    return drawn.stop(2800, "Zărnești (Hbf)", name__ko="저르네슈티").stop((2500, 900), "Elm")


@pytest.mark.parametrize("end", ["Zărnești (Hbf)", "zarnesti", " 저르네슈티"])
def test_one_line_is_cut_out_with_its_loops(tmp_path, end):
    line, notes = region().line(tmp_path, "--from", "ALDER", "--to", end)
    assert list(line.stops) == ["Alder", "Birch/1", "Birch/2", "Zărnești (Hbf)"]
    assert (len(line.switches), len(line.crossings)) == (2, 1)
    assert length(line) == pytest.approx(3400, rel=0.01)
    assert "Dogwood; Elm" in notes


def test_a_cut_keeps_the_loop_at_its_end_and_can_choose_the_tram(tmp_path):
    line, _ = region().line(tmp_path, "--from", "Birch", "--to", "Alder")
    assert (list(line.stops), len(line.switches)) == (["Birch/1", "Birch/2", "Alder"], 2)
    assert list(region().line(tmp_path, "--from", "Zoo", "--to", "Market")[0].stops) == ["Zoo", "Market"]


def test_a_cut_may_change_ends_at_a_station(tmp_path):
    line, notes = region().line(tmp_path, "--from", "Elm", "--to", "Birch")
    assert "must call at: Alder" in notes
    assert runs(line, "Elm", "Alder")
    assert runs(line, "Alder", "Birch")


@pytest.mark.parametrize(
    ("end", "words"),
    [("Dogwod", 'did you mean "Dogwood"?'), ("Zoo", "no train can run"), ("alder", "both mean"), ("", "no station")],
)
def test_a_cut_that_cannot_be_made(tmp_path, end, words):
    assert words in refused(region().write(tmp_path / "map.osm"), "--from", "Alder", "--to", end)

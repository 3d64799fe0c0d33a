"""Tables of kilometre posts and running paths, made into lines."""

import pytest
import yaml
from click.testing import CliRunner

from bench.cli import main
from bench.imports import posts
from railway.line_file import load_line
from railway.units import KMH
from tests.kit import SHARED, needs_shared

PLAIN = """km,to,kind,name,value
0,,station,Ash,
0,,speed,,80
0,,gradient,,5
1.2,,crossing,Lane,
2,2.4,loop,,
2.2,,station,Elm,
3,,speed,,50
3,,gradient,,-10
4.5,,halt,Oak,
"""


def branchline(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.output


@pytest.fixture
def imported(tmp_path):
    def run(text, name="posts.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        status, run.output = branchline("import", tmp_path / name, "-o", tmp_path / "line.toml")
        return load_line(tmp_path / "line.toml") if status == 0 else None

    return run


def speeds(track):
    return [(at, round(speed / KMH, 1)) for at, speed in track.speeds]


def runs(folder, *trains):
    text = 'format = 1\nline = "line.toml"\n[[expect]]\nevent = "emergency_brake"\ncount = 0\n'
    for n, (start, end, keys) in enumerate(trains):
        text += f'[[train]]\nid = "T{n}"\nstart = "{start}"\ncalls = ["{end}"]\n{keys}\n'
        text += f'[[expect]]\nevent = "arrived"\ntrain = "T{n}"\nstop = "{end}"\n'
    (folder / "run.toml").write_text(text)
    return branchline("run", folder / "run.toml")[0] == 0


def test_each_row_lands_where_its_post_says(imported):
    line = imported(PLAIN)
    assert {t.id: t.length for t in line.tracks.values()} == {"line1": 2000, "main1": 400, "loop1": 400, "line2": 2100}
    assert [speeds(t) for t in line.tracks.values()] == [[(0, 80)], [(0, 80)], [(0, 40)], [(0, 80), (600, 50)]]
    assert line.tracks["line2"].gradients == ((0, 0.005), (600, -0.01))
    assert (line.crossings["Lane"].track, line.crossings["Lane"].at) == ("line1", 1200)
    stops = {"Ash": (15, 115), "Elm/1": (150, 250), "Elm/2": (150, 250), "Oak": (1985, 2085)}
    assert {stop.id: stop.at for stop in line.stops.values()} == stops
    for assumed in ("At most 40 km/h", "no length is 100 m long: Ash; Elm; Oak", "moved clear", "12 s to close"):
        assert assumed in imported.output


def rewritten(post, header="km,to", order=list):
    rows = [row.split(",") for row in PLAIN.splitlines()[1:]]
    rows = [",".join([*(post(float(cell)) if cell else "" for cell in row[:2]), *row[2:]]) for row in rows]
    return "\n".join([f"{header},kind,name,value", *order(rows)])


SAME = {
    "metres": rewritten(lambda km: f"{1000 * km:.0f}", "From (m),To (m)"),
    "metres, unsaid": rewritten(lambda km: f"{1000 * km:.0f}", "position,to"),
    "kilometres, unsaid": rewritten(str, "chainage,to"),
    "miles": rewritten(lambda km: f"{km / 1.609344:.9f}", "miles,to"),
    "a row of units": rewritten(lambda km: f"{1000 * km:.0f}", "position,to", lambda rows: ["m,m,,,", *rows]),
    "plus": rewritten(lambda km: f"{int(km) + 12}+{round(km % 1 * 1000):03d}"),
    "hectometres": rewritten(lambda km: f"{km:.1f}+25"),
    "units in cells": rewritten(lambda km: f"km {km}", "post,to"),
    "below zero": rewritten(lambda km: f"{km - 2.1:.1f}"),
    "falling": rewritten(lambda km: f"{30 - km:.1f}"),
    "unsorted": rewritten(str, order=lambda rows: rows[1::2] + rows[::2]),
    "a row twice": PLAIN + "1.2,,crossing,Lane,\n",
    "two rows for a loop": PLAIN.replace("2,2.4,loop,,", "2,,loop start,,\n2.4,,loop end,,"),
    "other units": PLAIN.replace(",80", ",80 km/h").replace(",,5\n", ",,1 in 200\n").replace("-10", "-1 %"),
    "wide": "Km,Station,Tracks,Speed,Gradient %,Type\n0,Ash,,80,.5,\n1.2,Lane,,,,LC\n2.2,Elm,2,,,\n3,,,50,-1,\n"
    "4.5,Oak,,,,",
    "German": "Streckenkilometer;Art;Bezeichnung;Geschwindigkeit;Neigung (‰);Gleise\n0,0;Bf;Ash;80;5;\n"
    "1,2;BÜ;Lane;;;\n2,2;Bahnhof;Elm;;;2\n3,0;;;50;-10;\n4,5;Haltepunkt;Oak;;;",
    "Korean": "킬로정,종류,이름,속도,구배\n0k000,역,Ash,80,5\n1k200,건널목,Lane,,\n2k200,교행역,Elm,,\n3k000,,,50,-10\n"
    "4k500,간이역,Oak,,",
}


@pytest.mark.parametrize("form", SAME)
def test_each_way_of_writing_a_table_gives_the_same_line(imported, form):
    expected, line = imported(PLAIN), imported(SAME[form])
    assert line is not None, imported.output
    assert line.digest == expected.digest


_TYPED = {
    "marks in columns": "id,km,station,passing loop,level crossing,speed,gradient\n1,0,Ash,no,-,80,5\n"
    "2,1.2,,,Lane,-,-\n3,2.2,Elm,yes,no,,\n4,3,,,,50,1 in 100 falling\n5,4.5,Oak,,,n/a,",
    "lengths in columns": "km,type,name,loop length (m),platform length (m),speed,gradient\n0,Stations,Ash,0,100,80,"
    "0.5 % up\n1.2,Crossing (AHB),Lane,,,,\n2.2,station,Elm,400,100,,\n3,,,,,50,10 F\n4.5,halt,Oak,-,,,",
    "one row for both": "km,feature,description,speed,gradient_permille\n0,station,Ash,80,5\n1.2,x-ing,Lane,,\n"
    "2.2,station + loop,Elm,,\n3,,,50,-10\n4.5,halt,Oak,,",
    "a stretch in one cell": PLAIN.replace("2,2.4,loop", "2.0-2.4 km,,loop"),
}


@pytest.mark.parametrize("form", _TYPED)
def test_a_table_laid_out_another_way_gives_the_same_line(imported, form):
    assert imported(_TYPED[form]).digest == imported(PLAIN).digest


def test_miles_and_chains(imported):
    line = imported("Location,Mileage\nAsh,0m 00ch\nOak,2m 40ch")
    assert [track.length for track in line.tracks.values()] == [pytest.approx(2.5 * 1609.344)]


def test_a_speed_between_two_posts_interrupts_the_line_speed(imported):
    line = imported(PLAIN + "0.5,0.7,speed,,30 mph\n0.6,0.9,speed,,30 mph\n")
    assert speeds(line.tracks["line1"]) == [(0, 80), (500, 48.3), (900, 80)]


def test_a_speed_with_a_length_holds_that_far_in_the_direction_of_the_rows(imported):
    line = imported("km,name,speed,length\n9,Ash,80,\n8.5,,30,200\n7,Oak,,")
    assert speeds(line.tracks["line1"]) == [(0, 80), (500, 30), (700, 80)]


def test_a_halt_gives_way_to_a_road_and_a_road_crosses_both_tracks_of_a_loop(imported):
    line = imported(PLAIN + "1.21,,halt,Fir,\n2.05,,crossing,Lane,\n")
    assert line.stops["Fir"].at == (1215, 1315)
    assert [(x.id, x.track) for x in line.crossings.values()][1:] == [("Lane-2", "main1"), ("Lane-3", "loop1")]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("3,,speed,,70", ":11: a speed of 70 at km 3.000, where the speed in row 8 gives 50"),
        ("1,2,gradient,,1\n1.5,3,gradient,,2", ":12: a gradient of 2 from km 1.500 to km 2.000, where the gradient in"),
        ("2.3,2.9,loop,,", ":11: its two tracks begin at km 2.300, and those of the loop in row 6 end at km 2.400"),
        ("1,1.05,loop,,", ":11: a loop of 50 m"),
        ("1,,loop start,,", ":11: a loop start with no other end"),
        ("3.5,,halt,Elm,", ':11: "Elm" in row 7 has the same name'),
        ("2.22,,halt,Fir,", ':11: its platform begins at km 2.170, and that of "Elm" in row 7 ends'),
        ("1.9,2.02,halt,Fir,", ":11: its platform reaches over the switch at km 2.000"),
        ("1,,terminus,Fir,", ':11: a terminus, but "Ash" in row 2 and "Elm" in row 7'),
        ("4,,end,,", ':11: the line ends at km 4.000, but "Oak" in row 10 lies beyond'),
        ("1.2,,crossing,Road,", ':11: a crossing at km 1.200, where "Lane" in row 5'),
        ("1,,crosing,,", 'did you mean "crossing"?'),
        ("1,,speed,,0", ':11: column "value": "0" is no speed from 1 to 500'),
        ("1,,speed,,", ":11: the speed is missing"),
        ("1,,speed,,5 %", "wrong unit"),
        (",,halt,Fir,", ':11: column "km": is empty'),
        ("4500,,halt,Fir,", 'if the posts are in metres, head their column "m"'),
    ],
)
def test_a_contradiction_names_its_rows(imported, row, said):
    assert imported(PLAIN + row) is None
    assert said in imported.output


def test_posts_that_may_be_metres_or_kilometres_are_not_guessed_at(imported):
    assert imported("position,name\n0,Ash\n600,Oak") is None
    assert 'head the column "position (km)" or "position (m)"' in imported.output


@pytest.mark.long
def test_the_template_imports_without_a_warning_and_two_trains_pass_on_it(imported, tmp_path):
    line = imported(posts.template(".csv"))
    assert imported(posts.template(".xlsx"), "posts.xlsx").digest == line.digest
    assert [len(line.platforms(name)) for name in ("Heron Quay", "Osier Beds", "Bittern End")] == [2, 1, 2]
    assert "warning" not in branchline("check", tmp_path / "line.toml")[1]
    assert runs(tmp_path, ("Osier Beds", "Bittern End", ""), ("Teal Green", "Heron Quay", ""))


def running_path(rows, points=()):
    return yaml.safe_dump({"paths": [{"id": "p", "characteristic_sections": rows, "points_of_interest": [*points]}]})


def test_a_running_path_keeps_its_profile_and_gets_its_stations(imported):
    points = [
        [8990, "Aue Hbf", "front"],
        [8000, "station_signal_1", "front"],
        [7500, "point_3", "rear"],
        {"position": 7000, "id": "p1", "groups": ["platforms"], "measure": "middle"},
        [6500, "level crossing 4", "front"],
        [6000, "Zwota", "front"],
    ]
    line = imported(running_path([[9000, 60, 2], [7000, 999, -4], [5000, 60, 0]], points), "path.yaml")
    track = line.tracks["line"]
    assert (track.length, speeds(track)) == (4000, [(0, 60), (2000, 500)])
    assert track.gradients == ((0, 0.002), (2000, -0.004))
    assert list(line.stops) == ["Aue Hbf", "p1", "Zwota", "End"]
    assert (line.stops["p1"].at, line.stops["Zwota"].mark(True)) == ((1950, 2050), 3000)
    assert [x.at for x in line.crossings.values()] == [2500]
    assert "station_signal_1 at 8000 m; point_3 at 7500 m" in imported.output


def test_a_long_train_runs_an_imported_path_both_ways(imported, tmp_path):
    imported(running_path([[0, 80, 0], [500, 60, 10], [1100, 60, 0]]), "path.yaml")
    assert runs(tmp_path, ("Start", "End", "length = 205"))
    assert runs(tmp_path, ("End", "Start", "length = 205"))


@needs_shared
def test_the_real_path_takes_as_long_as_a_line_as_it_does_as_a_path(imported, tmp_path):
    path, train = (SHARED / "data/railtoolkit" / name for name in ("paths/realworld.yaml", "trains/local.yaml"))
    assert imported(path.read_bytes(), "path.yaml").tracks["line"].length == 101_800
    on_line = float(branchline("runtime", tmp_path / "line.toml", train)[1].splitlines()[-1])
    assert on_line == pytest.approx(3437.5 - 255 / (40 * KMH), rel=0.003)  # it starts at the platform's far end

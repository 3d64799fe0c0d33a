import shutil
import tracemalloc
import zipfile
from datetime import date

import pytest

from bench.timetables.gtfs import read_feed
from railway.line_file import load_line
from tests.timetable_kit import BACK, OUT, STOPS, WEEK, made, refused, write_feed

BOTH = {
    "t1": "Alder -/06:00, Birch 06:02/06:04, Cedar 06:06/-",
    "t2": "Cedar -/06:01, Birch 06:03/06:04, Alder 06:06/-",
}
TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
DATES = "service_id,date,exception_type"


def zipped(folder, inside="", **extra):
    with zipfile.ZipFile(path := folder.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in ({file.name: file.read_bytes() for file in folder.iterdir()} | extra).items():
            archive.writestr(inside + name, data)
    return path


def test_a_folder_and_a_zip_file_give_the_same_trains_with_or_without_a_folder_inside(tmp_path):
    feed = write_feed(tmp_path / "feed", calendar_dates="")
    shutil.copytree(feed, tmp_path / "outer/inner")
    for source in (feed, tmp_path / "outer", zipped(feed), zipped(feed, "gtfs/2020/")):
        assert made(source)[1] == BOTH


@pytest.mark.parametrize(
    ("day", "trains"),
    [("2020-01-07", {"week"}), ("2020-01-11", {"end"}), ("2020-01-08", {"end", "extra"}), ("2021-05-01", {"extra"})],
)
def test_the_calendar_and_its_exceptions_choose_the_trips(tmp_path, day, trains):
    feed = write_feed(
        tmp_path,
        {"week": f"r w: {OUT}", "end": f"r e: {OUT}", "extra": f"r x: {BACK}"},
        calendar=f"{WEEK}\nw,1,1,1,1,1,0,0,20200101,20201231\ne,0,0,0,0,0,1,1,20200101,20201231",
        calendar_dates=f"{DATES}\nw,20200108,2\ne,20200108,1\nx,20200108,1\nx,20210501,1",
    )
    assert {trip.name for trip in read_feed(feed, date.fromisoformat(day), ()).trips} == trains
    assert read_feed(feed, None, ()).about.endswith("2020-01-08")


def test_with_no_date_a_working_day_is_taken_and_a_day_without_trains_is_explained(tmp_path):
    feed = write_feed(tmp_path / "feed")
    assert "The day is Monday 2020-01-06" in made(feed)[0]
    assert "from 2020-01-04 to 2020-12-31; leave out --date to take 2020-01-06" in refused(feed, "--date", "2030-01-01")
    only_dates = write_feed(tmp_path / "dates", calendar=None, calendar_dates=f"{DATES}\ns,20220305,1")
    assert "Saturday 2022-03-05" in made(only_dates)[0]


@pytest.mark.parametrize(
    ("routes", "trains"),
    [
        ((), {"t1", "t2", "tram"}),
        (("1",), {"t1"}),
        (("rb 5",), {"t1", "t2"}),
        (("Zurich-Bern", "T"), {"t2", "tram"}),
        (("9",), {"bus"}),
    ],
)
def test_routes_are_chosen_by_id_or_name_and_are_otherwise_those_on_rails(tmp_path, routes, trains):
    listed = [[1, "RB5", "", 106], [2, "RB5", "Zürich - Bern", 2], [9, "RB5", "", 714], [4, "T", "", 900]]
    trips = {"t1": f"1 s: {OUT}", "t2": f"2 s: {BACK}", "bus": f"9 s: {OUT}", "tram": f"4 s: {OUT}"}
    schedule = read_feed(write_feed(tmp_path, trips, routes=listed), None, routes)
    assert {trip.name for trip in schedule.trips} == trains
    assert ("RB5 (bus)" in str(schedule.left_out)) == ("bus" not in trains)


def test_stop_times_are_read_in_every_form_that_the_format_allows(tmp_path):
    rows = f"""{TIMES},pickup_type,drop_off_type
        t1,25:01:30,25:01:30,D,100,,
        t1,,,B,9,3,3
        t1,23:50:00,23:55:00,A,0,0,1
        t1,24:00:00,24:00:00,C,10,1,1
        t2,6:00:00,6:00:00,D,1,1,1
        t2,6:03:00,6:08:00,C,2,1,1
        t2,,6:10:00,B,3,,
        t2,6:13:00,,A,4,,"""
    output, trains = made(write_feed(tmp_path / "feed", stop_times=rows))
    assert trains == {
        "t2": "Damson -/06:00, Cedar 06:03/06:08, Birch 06:10/06:10, Alder 06:13/-",
        "t1": "Alder -/23:55, Birch, Damson 25:01:30/-",
    }
    assert "request stop" in output


def test_platforms_become_their_station_and_namesakes_far_apart_do_not(tmp_path):
    stops = """stop_id,stop_name,stop_lat,stop_lon,parent_station
        A,Gleis 1,0.0001,10,서울
        A2,Gleis 2,0.0002,10,서울
        서울,서울/중앙,0.0001,10,
        B,Birch platform 1,0.009,10,
        B2,Birch platform 2,0.0091,10,
        C,Birch,0.027,10,"""
    trips = {"열차 1": OUT, "t2": BACK.replace("A", "A2").replace("B", "B2")}
    feed = write_feed(tmp_path / "feed", trips)
    (feed / "stops.txt").write_text(stops, encoding="utf-8")
    assert made(feed)[1] == {
        "열차 1": "서울-중앙 -/06:00, Birch 06:02/06:04, Birch (2) 06:06/-",
        "t2": "Birch (2) -/06:01, Birch 06:03/06:04, 서울-중앙 06:06/-",
    }


def test_a_frequency_repeats_its_trip_up_to_but_not_at_its_end(tmp_path):
    frequencies = "trip_id,start_time,end_time,headway_secs\nt1,08:00:00,09:00:00,1800\nt1,09:00:00,09:01:00,600"
    trains = made(write_feed(tmp_path / "feed", frequencies=frequencies))[1]
    assert list(trains) == ["t2", "t1 08:00", "t1 08:30", "t1 09:00"]
    assert trains["t1 08:30"] == "Alder -/08:30, Birch 08:32/08:34, Cedar 08:36/-"


def test_trains_get_names_of_their_own_and_a_double_or_broken_trip_is_left_out(tmp_path):
    names = {"1": "R", "2": "R", "3": "4711", "x" * 90: "R", "centre": "", "twin": "", "broken": ""}
    trips = {name: f"A {10 + n}:00, B {10 + n}:03" for n, name in enumerate(names)}
    trips |= {"twin": trips["1"], "broken": "A 09:00, B 08:00"}
    feed = write_feed(tmp_path / "feed", trips)
    rows = "".join(f"r,s,{key},{name}\n" for key, name in names.items())
    (feed / "trips.txt").write_text(f"route_id,service_id,trip_id,trip_short_name\n{rows}")
    output, trains = made(feed)
    assert list(trains) == ["1", "2", "4711", "R 13:00", "centre (2)"]
    assert "twin, like 1" in output
    assert "broken, as 08:00:00 at Birch is earlier than the 09:00:00 before it" in output


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"stop_times": None}, "not a GTFS feed, since it has no stop_times.txt"),
        ({"routes": [["r", "7", "", 3]]}, "no route runs on rails; --route takes any of: 7 (bus)"),
        ({"stop_times": f"{TIMES}\nt1,6:00:00,6:00:00,A,1\nt1,6:05:00,,Z,2"}, 'times.txt:3: stops.txt has no stop "Z"'),
        ({"stop_times": f"{TIMES}\nt1,6:00:00,,A,1\nt1,6:05:00,,B,1"}, "has the stop_sequence 1 twice"),
        ({"stop_times": f"{TIMES}\nt1,6:61:00,,A,1"}, 'stop_times.txt:2: column "arrival_time": "6:61:00"'),
        ({"stop_times": TIMES}, "no trip of that day that can be run"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\nt1,0:00:00,999:00:00,1"}, "over 2000 trips"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\nt1,0:00:00,9:00:00,0"}, '"0" is not above 0'),
        ({"calendar": f"{WEEK}\ns,0,0,0,0,0,0,0,20200101,99991231"}, "no day on which they run"),
    ],
)
def test_a_bad_feed_is_refused_and_the_last_files_stay(tmp_path, tables, words):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/line.toml").write_text("mine")
    assert words in refused(write_feed(tmp_path / "feed", **tables))
    assert {file.name: file.read_text() for file in (tmp_path / "out").iterdir()} == {"line.toml": "mine"}


def test_a_zip_bomb_is_refused(tmp_path):
    assert "zip bomb" in refused(zipped(write_feed(tmp_path / "feed"), **{"shapes.txt": b"0" * 2**24}))


@pytest.mark.long
def test_memory_does_not_grow_with_the_trips_that_are_not_wanted(tmp_path):
    def peak(buses):
        trips = {"t1": OUT} | {f"bus{n}": f"b s: {OUT}" for n in range(buses)}
        feed = write_feed(tmp_path / str(buses), trips, routes=[["r", "R", "", 2], ["b", "B", "", 3]])
        tracemalloc.start()
        assert len(read_feed(feed, None, ()).trips) == 1
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(16_000) < peak(8000) + 100_000


def test_on_a_line_stops_are_matched_by_name_and_trips_are_cut(tmp_path):
    made(write_feed(tmp_path / "ours", stops=STOPS | {"A": ("Mühle", 0), "C": ("Quarry", 2000)}))
    line = (tmp_path / "out/line.toml").rename(tmp_path / "my.line.toml")
    stops = {"Z": ("City", -9000), "A": ("MUEHLE Bf", 0), "B": ("Bírch (Kent)", 1000), "C": ("Quarry Road", 2000)}
    stops |= {"Y": ("Far", -20_000)}
    trips = {"t1": "Z 05:50, A 05:59/06:00, B 06:02/06:04, C 06:06", "t2": "Y 07:00, Z 07:10, A 07:20"}
    feed = write_feed(tmp_path / "feed", trips, stops)
    output, trains = made(feed, "--line", line)
    assert trains == {"t1": "Mühle -/06:00, Birch 06:02/-"}
    assert 'City; Quarry Road (did you mean "Quarry"?)' in output
    assert not (tmp_path / "out/line.toml").exists()
    for pair in ("quarry road=Quarry/2", "C = Quarry/2"):
        assert made(feed, "--line", line, "--stop", pair)[1]["t1"].endswith("Birch 06:02/06:04, Quarry/2 06:06/-")
    assert 'did you mean "Quarry"' in refused(feed, "--line", line, "--stop", "C=Qarry")
    assert "the line has Mühle, Birch, Quarry" in refused(write_feed(tmp_path / "other"), "--line", line)
    twice = write_feed(tmp_path / "twice", stops=STOPS | {"A": ("Mühle h.", 0), "C": ("Mühle Hm.", 2000)})
    assert "say which with --stop" in refused(twice, "--line", line)
    assert len(load_line(line).stops) == 6


def test_ids_that_a_program_saved_as_decimals_still_join_the_tables(tmp_path):
    stops = "stop_id,stop_name,parent_station\n1.0,Gleis A,7.0\n2.0,Birch,\n7,Alder,\n"
    feed = write_feed(tmp_path / "feed", {"5": "1 -/06:00, 2 06:05/-"})
    (feed / "stops.txt").write_text(stops)
    assert made(feed)[1] == {"5": "Alder -/06:00, Birch 06:05/-"}

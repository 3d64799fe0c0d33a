import pytest
import tomli_w

from railway.journey import JourneyError, plan_journey
from railway.line_file import load_line
from railway.path import Path

# Tracks are "id first second length", switches "id tip normal reverse", stops "id track from to".
OVAL = ("oval A A 1000", "", "North oval 100 200, South oval 400 500")
PLAIN = ("t A B 3000", "", "West t 100 200, Mid t 1400 1500, East t 2800 2900")
BALLOON = ("stem A P 1000, loop P P 900", "P stem loop loop", "Town stem 100 200, Turn loop 200 300")
STATION = (
    "west A P 1000, main P Q 410, loop P Q 400, east Q B 1000",
    "P west main loop, Q east main loop",
    "West west 100 200, Mid/1 loop 100 300, Mid/2 main 100 300, East east 800 900",
)
FORK = (
    "stem A P 1000, bay P B 300, main P C 2000",
    "P stem bay main",
    "Town stem 100 200, Mid/1 bay 100 200, Mid/2 main 400 500, End main 1800 1900",
)


@pytest.fixture
def plan(tmp_path):
    def plan(layout, start, *calls, facing=None, length=40):
        tracks, switches, stops = ([row.split() for row in text.split(",") if row] for text in layout)
        file = {
            "format": 1,
            "track": [{"id": i, "nodes": [a, b], "length": float(m), "speed": 60} for i, a, b, m in tracks],
            "switch": [dict(zip(("id", "tip", "normal", "reverse"), row, strict=True)) for row in switches],
            "stop": [{"id": i, "track": track, "at": [float(a), float(b)]} for i, track, a, b in stops],
        }
        (tmp_path / "line.toml").write_text(tomli_w.dumps(file))
        return plan_journey(load_line(tmp_path / "line.toml"), start, calls, facing, length)

    return plan


def halts(journey):
    """For each run, its stops with their distances from where it began."""
    return [[(halt.stop.id, round(halt.mark - run.start)) for halt in run.halts] for run in journey.runs]


def test_the_shorter_way_round_is_taken(plan):
    assert halts(plan(OVAL, "North", "South")) == [[("South", 300)]]
    assert halts(plan(OVAL, "South", "North")) == [[("North", 300)]]


def test_facing_sends_a_train_the_long_way(plan):
    assert halts(plan(OVAL, "North", "South", facing="backward")) == [[("South", 700)]]


def test_a_train_that_faces_a_buffer_stop_first_changes_ends(plan):
    assert halts(plan(PLAIN, "West", "Mid", facing="backward")) == [[], [("Mid", 1495 - 145)]]


def test_a_train_changes_ends_where_its_next_call_lies_only_behind(plan):
    journey = plan(PLAIN, "West", "East", "Mid", "West", "Mid")
    assert halts(journey) == [[("East", 2700)], [("Mid", 1450), ("West", 2750)], [("Mid", 1350)]]
    there, back, _ = journey.runs
    for place in (there.end, there.end - 40):
        leg, at = there.path.locate(place)
        assert back.path.locate(back.mirror - place) == (leg.reversed(), at)


def test_a_train_may_change_ends_with_its_rear_on_another_track(plan):
    layout = (*FORK[:2], "Town stem 300 400, Bay bay 100 200")
    _, back = plan(layout, "Town", "Bay", "Town", length=250).runs
    leg, at = back.path.locate(back.start)
    assert (leg.track, leg.forward, at) == ("stem", False, 945)


def test_a_balloon_loop_turns_a_train_without_a_change_of_ends(plan):
    assert halts(plan(BALLOON, "Town", "Turn", "Town")) == [[("Turn", 1100), ("Town", 2600)]]


def test_of_two_like_platforms_the_one_over_normal_switches_is_chosen(plan):
    assert halts(plan(STATION, "West", "Mid", "East"))[0][0][0] == "Mid/2"
    assert halts(plan(STATION, "West", "Mid/1", "East"))[0][0][0] == "Mid/1"


def test_the_nearest_platform_is_passed_over_if_it_is_a_dead_end(plan):
    assert halts(plan(FORK, "Town", "Mid")) == [[("Mid/1", 1000)]]
    assert halts(plan(FORK, "Town", "Mid", "End")) == [[("Mid/2", 1300), ("End", 2700)]]


def test_a_station_as_start_gives_a_platform_that_leads_to_the_call(plan):
    assert plan(FORK, "Mid", "End").origin.id == "Mid/2"


def test_a_tie_does_not_depend_on_the_order_of_stops(plan):
    tracks, switches, stops = STATION
    backwards = (tracks, switches, ",".join(stops.split(",")[::-1]))
    assert plan(STATION, "Mid", "West").origin == plan(backwards, "Mid", "West").origin


def test_each_call_at_the_same_stop_is_a_lap(plan):
    journey = plan(OVAL, "North", *["North"] * 200)
    assert halts(journey) == [[("North", 1000 * lap) for lap in range(1, 201)]]


def test_a_path_that_grew_measures_as_one_made_whole(plan):
    path = plan(BALLOON, "Town", "Turn", "Town").runs[0].path
    grown = Path(path.line, path.legs[:1]).followed_by(path.legs[1:])
    assert (grown.legs, grown.starts, grown.length) == (path.legs, [0, 1000, 1900], 2900)


@pytest.mark.parametrize(
    ("layout", "way", "length", "key", "message"),
    [
        (PLAIN, ("Wset", "Mid"), 40, ("start",), 'did you mean "West"'),
        (PLAIN, ("West", "Mid", "Nowhere"), 40, ("calls", 1), 'no stop "Nowhere"'),
        (PLAIN, ("West", "West"), 40, ("calls", 0), "cannot be reached"),
        (FORK, ("Town", "Mid/1", "End"), 40, ("calls", 1), '"End" cannot be reached from "Mid/1"'),
        (("a A B 500, b C D 500", "", "X a 100 200, Y b 100 200"), ("X", "Y"), 40, ("calls", 0), "cannot be reached"),
        (PLAIN, ("West", "Mid"), 196, ("start",), "only 195 m of track"),
        (OVAL, ("North", "South"), 1001, ("start",), "oval only 1000 m"),
        (("o A A 1e6", "", "X o 100 200"), ("X",) * 30, 40, ("calls", 20), "over 20000 km"),
    ],
)
def test_an_impossible_journey_is_refused_at_the_call_at_fault(plan, layout, way, length, key, message):
    with pytest.raises(JourneyError, match=message) as refusal:
        plan(layout, *way, length=length)
    assert refusal.value.key == key

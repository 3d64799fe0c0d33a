import copy
import tomllib
from pathlib import Path

import pytest
import tomli_w

from railway.files import InputError
from railway.line import Leg
from railway.line_file import load_line
from railway.path import Path as Way

ROOT = Path(__file__).parents[2]
EXAMPLE = tomllib.loads((ROOT / "firmware_cfg/example.line.toml").read_text())
LOOP = tomllib.loads((ROOT / "bench/demo/demo.line.toml").read_text())


@pytest.fixture
def load(tmp_path):
    def load(file, table=None, n=0, **changes):
        file = copy.deepcopy({"format": 1, **file})
        (file[table][n] if table else file).update(changes)
        (tmp_path / "line.toml").write_text(tomli_w.dumps(file), encoding="utf-8")
        return load_line(tmp_path / "line.toml")

    return load


def track(name, first, second, length=500):
    return {"id": name, "nodes": [first, second], "length": length, "speed": 36}


def test_units_and_defaults(load):
    line = load(EXAMPLE, crossing=[{"id": "X", "track": "coast", "at": 2600}])
    switch, crossing = line.switches["P1"], line.crossings["X"]
    assert line.tracks["coast"].speeds[1] == pytest.approx((300, 70 / 3.6))
    assert [line.tracks["coast"].gradient(at) for at in (599, 600, 1900)] == [0, 0.008, 0]
    assert (switch.clearance, switch.throw_time, switch.reverse_speed) == pytest.approx((40, 6, 30 / 3.6))
    assert (crossing.controller, crossing.close_time) == ("X", 12)
    assert (line.stops["Harbour"].mark(True), line.stops["Harbour"].mark(False)) == (125, 35)


def test_backward_the_steps_are_mirrored_and_a_climb_is_a_fall(load):
    way = Way(load(EXAMPLE), [Leg("coast", False)])
    assert way.gradients() == [(0, 0), (700, -0.008), (2000, 0)]
    assert [(place, round(speed * 3.6)) for place, speed in way.speeds()] == [(0, 70), (2300, 40)]


def test_a_track_may_close_on_itself(load):
    line = load({"track": [track("oval", "A", "A")]})
    for leg in (Leg("oval", True), Leg("oval", False)):
        assert [turn.leg for turn in line.turns(leg)] == [leg]


def test_a_balloon_loop_is_entered_forward_over_normal_and_left_over_reverse(load):
    switch = {"id": "P", "tip": "stem", "normal": "loop", "reverse": "loop"}
    line = load({"track": [track("stem", "A", "P"), track("loop", "P", "P")], "switch": [switch]})
    way = Way(line, [Leg("stem", True)]).extended(5000)
    assert way.legs == (Leg("stem", True), Leg("loop", True), Leg("stem", False))
    assert [(turn.lie, turn.facing) for _, turn in way.turns()] == [("normal", True), ("reverse", False)]


def test_an_oval_may_be_both_tip_and_branch_of_its_siding_s_switch(load):
    switch = {"id": "P", "tip": "oval", "normal": "oval", "reverse": "siding"}
    line = load({"track": [track("oval", "P", "P"), track("siding", "P", "E")], "switch": [switch]})
    assert [turn.leg.track for turn in line.turns(Leg("oval", False))] == ["oval", "siding"]
    assert [turn.leg for turn in line.turns(Leg("siding", False))] == [Leg("oval", True)]


def test_twins_are_named_once_and_share_controller_unit_and_time(load):
    switches = [{key: value for key, value in s.items() if key != "controller"} for s in LOOP["switch"]]
    line = load({**LOOP, "switch": switches}, "switch", 1, twin="P1", throw_time=9)
    assert [(s.twin, s.unit, s.controller, line.throw_time(s)) for s in line.switches.values()] == [
        ("P2", "P1", "P1", 9),
        ("P1", "P1", "P1", 9),
    ]


def test_a_platform_of_the_least_length_is_not_lost_to_rounding(load):
    assert load(EXAMPLE, "stop", at=[3.2, 8.2]).stops["Harbour"].at == (3.2, 8.2)


def test_listed_tags_are_the_only_ones(load):
    assert [tag.id for tag in load(EXAMPLE, tag=[{"id": "a", "track": "bay", "at": 0}]).tags] == ["a"]


def test_the_digest_follows_meaning_and_not_form(load):
    digest = load(LOOP).digest
    assert load(LOOP, name="Other", track=LOOP["track"][::-1], stop=LOOP["stop"][::-1]).digest == digest
    assert load(LOOP, "track", length=400.0, gradient=[]).digest == digest
    assert load(LOOP, "track", gradient=-0.0).digest == digest
    assert load(LOOP, "track", speed=61).digest != digest


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        (None, {"format": 2}, "format: 2 is not a format"),
        (None, {"track": []}, "track: must not be empty"),
        (None, {"switch": []}, r'meet at "P1"; add a \[\[switch\]\]'),
        (None, {"track": [track(f"t{n}", f"A{n}", f"B{n}", 1e6) for n in range(6)]}, "6000 km in all"),
        (None, {"tag": [{"id": i, "track": "main", "at": 1} for i in ("0a:0b:0c:0d", "0A0B0C0D")]}, "same id"),
        (
            None,
            {"crossing": [{"id": f"X{n}", "track": "main", "at": n, "controller": "W"} for n in range(200)]},
            'crossing "X199", controller: "W" serves 200 objects',
        ),
        ("track", {"length": -1}, r'line.toml:\d+: track "branch", length: expected a number >='),
        ("track", {"length": 1e-300}, "length: expected"),
        ("track", {"length": float("nan")}, "length: nan is not a finite number"),
        ("track", {"speed": [[0, float("inf")]]}, "inf is not a finite number"),
        ("track", {"speed": [[10, 50]]}, "must begin at 0"),
        ("track", {"speed": [[0, 50], [90, 40], [80, 30]]}, "80 follows 90"),
        ("track", {"gradient": [[401, 5]]}, "401 is beyond"),
        ("track", {"id": "main"}, "another track has the same id"),
        ("track", {"nodes": ["P2", "P1"]}, '4 meet at "P2"'),
        ("switch", {"id": "Mill"}, '1 meet at "Mill"'),
        ("switch", {"tip": "brunch"}, 'did you mean "branch"'),
        ("switch", {"reverse": "main"}, 'it must be "loop"'),
        ("switch", {"twin": "P1"}, "no other switch"),
        ("switch", {"twin": "P2", "controller": "W"}, "must have the same controller"),
        ("switch", {"throw_time": 5e-324}, "throw_time: expected"),
        ("crossing", {"id": "P1"}, "a switch has the same id"),
        ("crossing", {"at": 400.0001}, "400.0001 is beyond the end"),
        ("crossing", {"controller": "centre"}, "control centre"),
        ("stop", {"at": [100, 20]}, "rising order"),
        ("stop", {"track": "nowhere"}, 'no track "nowhere"'),
    ],
)
def test_a_wrong_line_is_refused(load, table, changes, message):
    with pytest.raises(InputError, match=message):
        load(LOOP, table, **changes)

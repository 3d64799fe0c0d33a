"""`driver = "ato"` in simulated time, from the scenario file to the world's truth."""

import json

import pytest

from bench import run_scenario, simulated_ato
from bench.scenario import load_scenario
from bench.terminal import show_run
from onboard.ato.guard import Hands
from tests.kit import Rig, at, fault, oval, write_scenario
from tests.recorder_kit import Recorded
from tests.report_kit import Page
from tests.traffic_kit import loops, train, write

pytestmark = pytest.mark.sampled(5)

MODES = ("live", "timetable", "profiles")
# Alder | Birch | Cedar, on a track each
SHORT = {
    "format": 1,
    "track": [
        {"id": "west", "nodes": ["A", "J1"], "length": 220, "speed": 60},
        {"id": "mid", "nodes": ["J1", "J2"], "length": 200, "speed": 60},
        {"id": "east", "nodes": ["J2", "B"], "length": 260, "speed": 60},
    ],
    "stop": [
        {"id": "Alder", "track": "west", "at": [40, 110]},
        {"id": "Birch", "track": "mid", "at": [30, 110]},
        {"id": "Cedar", "track": "east", "at": [60, 140]},
    ],
}


def keys(ato=None, top=None, **train):
    return {"line": SHORT, "driver": "ato", "calls": ["Cedar"], "top": {"ato": ato or {}} | (top or {})} | train


def rig(folder, *faults, **changes):
    return Rig(write_scenario(folder, *faults, **keys(**changes)))


def stops(run):
    """Of a run in which nothing went wrong but what the test did."""
    arrivals = run.events("arrived")
    assert not run.hazards
    assert all(abs(event["error"]) <= 0.5 for event in arrivals)
    assert len(run.events("departed")) == len(arrivals)
    return [event["stop"] for event in arrivals]


def stop_order(target="T1", **when):
    return {"do": "ctc_stop", "target": target, **when}


@pytest.mark.verifies("AT-1")
def test_it_keeps_time_and_the_figures_are_the_worlds(tmp_path, capsys):
    calls = [{"stop": "Birch", "arrive": 55, "depart": 60}, {"stop": "Cedar", "arrive": 130}]
    path = write_scenario(tmp_path, fault("tacho_error", factor=1.02), **keys(calls=calls))
    result = show_run(load_scenario(path), tmp_path / "a", live=False, everything=False)
    assert "2 of 2 stops within 0.5 m" in capsys.readouterr().out
    figures = json.loads((tmp_path / "a/summary.json").read_text())["driving"]["T1"]
    assert (figures["on_the_mark"], figures["interventions"], figures["warnings"]) == (1, 0, 0)
    assert figures["saving"] > 0.15
    page = Page(result.report)
    (row,), (energy,) = page.rows("driving"), page.rows("energy")
    assert (row["Stops within 0.5 m"], energy["Energy"]) == ("2 of 2, 100 %", f"{figures['energy_kwh']:.1f} kWh")
    assert page.summary["ATO energy against flat out"] == f"{100 * figures['saving']:.0f} % less"
    assert "T1 under ATO1" in page.source
    assert 0.1 < figures["jerk"] <= 0.5
    rows = [line.split(",") for line in (tmp_path / "a/truth.csv").read_text().splitlines()[1:]]
    for event, due, mark in zip(result.select("arrived"), (55, 130), (105, 135), strict=True):
        _, _, _, place, _, speed, _ = next(row for row in rows if float(row[0]) >= event["t"])
        assert (float(speed), event["error"]) == (0, pytest.approx(float(place) - mark, abs=0.011))
        assert abs(event["delay"]) < 5
        assert event["delay"] == pytest.approx(event["t"] - due)


def test_one_seed_gives_the_same_bytes_on_two_channels_or_one(tmp_path):
    path = write_scenario(tmp_path, fault("radio_loss", rate=0.2), **keys({"units": 2}, {"duration": 30}))
    for out in "ab":
        assert run_scenario(path, out=tmp_path / out, one_channel=out == "b").select("departed")
        assert json.loads((tmp_path / out / "summary.json").read_text())["one_channel"] == (out == "b")
    for log in ("truth.csv", "events.jsonl"):
        assert (tmp_path / "a" / log).read_bytes() == (tmp_path / "b" / log).read_bytes()


@pytest.mark.verifies("AT-1")
def test_the_flat_out_figure_agrees_with_a_flat_out_run(tmp_path):
    level = SHORT | {"track": [*SHORT["track"][:1], SHORT["track"][1] | {"length": 600}, *SHORT["track"][2:]]}
    own = run_scenario(write_scenario(tmp_path, **keys(line=level))).driving["T1"]
    assert own.measured.energy == pytest.approx(own.flat_out, rel=0.05)


def test_supervision_is_counted_for_every_driver(tmp_path):
    own = run_scenario(write_scenario(tmp_path, **keys(driver="reckless"))).driving["T1"]
    assert own.measured.interventions >= 1
    assert own.measured.warnings >= 1
    assert (own.driver, own.flat_out, own.measured.jerk > 0.5) == ("reckless", None, True)


@pytest.mark.verifies("AT-2", "AT-3")
@pytest.mark.long
def test_the_three_modes_give_the_same_journey_also_with_the_ctc_cut(tmp_path):
    journeys, calls = [], [{"stop": "Cedar", "arrive": 70}]
    for mode in MODES:
        run = rig(
            tmp_path, fault("radio_silence", "ctc", when={"time": 5}), ato={"mode": mode, "units": 2}, calls=calls
        )
        places = []
        run.after_cycle = lambda now, run=run, places=places: places.append(run.train.place)
        assert stops(run.finish()) == ["Cedar"]
        assert run.events("ato_session", node="ATO1", peer="ctc", state="down")
        assert [event["to"] for event in run.events("handover")] == ["ATO1", "ATO2"]
        journeys.append(places)
    assert journeys[0] == journeys[1] == journeys[2]


@pytest.mark.verifies("AT-2")
def test_the_status_moves_on_from_a_timing_point_that_is_passed_without_a_stop(tmp_path, monkeypatch):
    def reported():
        network = run.trackside.network
        (view,) = network.ctc.view(run.world.now).trains
        return view.point, view.track

    run = rig(tmp_path, calls=["Birch", "Cedar"], max_speed=30).reach(250)
    assert reported()[0] == 0
    monkeypatch.setattr(simulated_ato, "Hands", lambda buttons: Hands(buttons, lever=0.0))  # a person lets it coast
    assert (run.reach(320).train.speed > 3, reported()) == (True, (0, "mid"))
    assert (run.reach(410).train.speed > 3, reported()) == (True, (1, "mid"))
    assert (run.events("arrived"), run.brakes, run.hazards) == ([], [], [])


@pytest.mark.verifies("AT-3")
@pytest.mark.parametrize("mode", MODES)
def test_a_train_that_comes_after_the_ctc_is_cut_leaves_in_the_bulk_modes_and_waits_in_live_mode(tmp_path, mode):
    cut = fault("radio_silence", "ctc", lasts=40)
    scenario = write_scenario(
        tmp_path, cut, **keys({"mode": mode}, {"duration": 18 + 32 * (mode == "live")}, enters=10)
    )
    result = run_scenario(scenario)
    assert (result.select("departed")[0]["t"] > 40) == (mode == "live")
    assert any("no journey profile" in event["text"] for event in result.select("alarm")) == (mode == "live")


def commanders(run):
    """At every cycle from now on: the units that are in command, and those that believe so."""
    network, ato, seen = run.trackside.network, run.trains["T1"].ato, []

    def look(now):
        claims = [name for name, unit in network.units.items() if unit.claims("T1", now)]
        seen.append((network.in_command("T1", ato.unit.link), claims))

    run.until(lambda: ato.unit.link.commander)
    run.after_cycle = look
    run.finish()
    assert all(len(held) == 1 and len(claims) <= 1 for held, claims in seen)
    return list(dict.fromkeys(held[0] for held, _ in seen))


@pytest.mark.verifies("AT-5")
@pytest.mark.parametrize("units", [2, 3])
@pytest.mark.parametrize("trouble", ["loss", "next down"])
def test_exactly_one_unit_is_in_command_at_every_cycle(tmp_path, units, trouble):
    names = [f"ATO{n + 1}" for n in range(units)]
    faults = [fault("radio_loss", name, rate=0.3) for name in names]
    run = rig(tmp_path, *faults if trouble == "loss" else [fault("restart", "ATO2", lasts=999)], ato={"units": units})
    assert commanders(run) == [name for name in names if trouble == "loss" or name != "ATO2"]
    assert (stops(run), run.brakes) == (["Cedar"], [])
    assert bool(run.alarms("ATO2 cannot take over")) == (trouble == "next down")


@pytest.mark.verifies("AT-4")
@pytest.mark.parametrize("kind", ["radio_silence", "radio_corrupt", "radio_replay"])
def test_a_radio_fault_on_the_train_strikes_its_ato_link(tmp_path, kind):
    run = rig(tmp_path, fault(kind, when={"time": 2}, lasts=9)).wait(15)
    assert [event["state"] for event in run.events("ato_session", node="T1")] == ["up", "down", "up"]
    assert run.train.speed > 5


@pytest.mark.verifies("AT-1")
@pytest.mark.parametrize(("kind", "lasts"), [("ato_crash", 1), ("ato_freeze", 2), ("ato_freeze", 8)])
def test_its_failure_stops_the_train_until_a_person_presses_start(tmp_path, kind, lasts):
    run = rig(tmp_path, fault(kind, when=at(130), lasts=lasts), calls=["Birch"], acknowledge_after=4)
    run.until(lambda: run.train.ato == "failed").until(lambda: not run.train.speed)
    stood = run.world.now
    assert run.until(lambda: run.train.speed).world.now > stood + 4
    assert (stops(run.finish()), run.brakes) == (["Birch"], [])
    assert run.alarms("the ATO has failed")


def test_by_default_nobody_presses_start_and_a_stand_short_of_the_mark_is_no_arrival(tmp_path):
    run = rig(tmp_path, fault("ato_crash", when=at(30, "mid"), lasts=1), calls=["Birch"], max_speed=25)
    run.until(lambda: run.train.ato == "failed").wait(25)
    assert (run.train.speed, run.train.ato, run.events("arrived")) == (0, "ready", [])
    run.world.drivers["T1"].acknowledge()
    assert stops(run.finish()) == ["Birch"]


def test_a_hold_by_supervision_inside_the_platform_is_no_call_by_hand(tmp_path):
    crash = fault("ato_crash", when=at(60, "mid"), lasts=1)
    run = rig(tmp_path, crash, calls=["Birch", "Cedar"], acknowledge_after=8, max_speed=30)
    run.until(lambda: run.train.ato == "failed").until(lambda: not run.train.speed)
    assert 250 < run.train.place < 320
    (arrival,) = run.until(lambda: run.events("arrived")).events("arrived")
    assert (arrival["stop"], arrival["error"]) == ("Birch", pytest.approx(0, abs=0.5))


@pytest.mark.verifies("AT-6")
def test_an_emergency_stop_holds_until_every_order_is_lifted(tmp_path):
    orders = [stop_order("all", when={"time": 8}, lasts=8), stop_order(when={"time": 10}, lasts=15)]
    run = rig(tmp_path, top={"action": orders}, calls=["Birch"], acknowledge_after=1).finish()
    assert (run.centre, run.brakes, stops(run)) == (None, ["emergency_order"], ["Birch"])
    assert 8 <= run.time("emergency_brake") <= 8.2
    assert 25 <= run.time("driver", action="acknowledge") < 27


@pytest.mark.verifies("AT-6")
def test_an_order_waits_for_a_ctc_that_is_down_and_outlasts_its_restart(tmp_path):
    down = [fault("restart", "ctc", when={"time": time}, lasts=2) for time in (1, 12)]
    run = rig(tmp_path, *down, top={"action": [stop_order(when={"time": 2})]}, acknowledge_after=1).wait(25)
    assert (run.brakes, run.time("ato_order", node="ctc"), run.train.permitted) == (["emergency_order"], 3, False)


@pytest.mark.verifies("AT-1")
@pytest.mark.parametrize(
    ("strike", "reason"),
    [
        (fault("restart", when=at(130)), "restart"),
        (fault("channel_freeze", when=at(130), lasts=1), "channel_fault"),
        (fault("stop_button", when=at(130), lasts=1), "stop_button"),
        (fault("tacho_error", when=at(130), lasts=4, factor=0), "odometry"),
    ],
)
def test_after_a_fault_of_the_vital_side_it_goes_on_once_acknowledged(tmp_path, strike, reason):
    run = rig(tmp_path, strike, calls=["Birch"], acknowledge_after=2).finish()
    assert (run.brakes, stops(run)) == ([reason], ["Birch"])


def test_a_restart_during_a_dwell_tells_no_call_twice(tmp_path):
    run = rig(tmp_path, calls=["Birch", "Cedar"], dwell=8, acknowledge_after=1)
    run.until(lambda: run.events("arrived")).strike("restart").finish()
    assert stops(run) == ["Birch", "Cedar"]


@pytest.mark.verifies("AT-1")
@pytest.mark.parametrize("centre", [False, True])
def test_it_changes_ends(tmp_path, centre):
    run = rig(tmp_path, calls=["Birch", "Alder"], dwell=0, top={"centre": centre}).finish()
    assert (stops(run), run.brakes, run.train.run) == (["Birch", "Alder"], [], 1)


@pytest.mark.verifies("AT-1", "AT-5")
def test_it_goes_round_an_oval(tmp_path):
    run = rig(tmp_path, line=oval(300), calls=["Alder", "Birch/2"], ato={"units": 2})
    assert set(commanders(run)) == {"ATO1", "ATO2"}
    assert (stops(run), run.brakes, run.train.run) == (["Alder", "Birch/2"], [], 0)


def test_a_crossing_beyond_the_stop_stays_open_during_the_dwell(tmp_path):
    line = SHORT | {"crossing": [{"id": "X1", "track": "mid", "at": 160}]}
    run = rig(tmp_path, line=line, calls=["Birch", "Cedar"], dwell=20).finish()
    assert (stops(run), run.brakes) == (["Birch", "Cedar"], [])
    assert run.time("object", state="closing") >= run.time("arrived") + 20


@pytest.mark.verifies("AT-1")
def test_two_trains_meet_under_the_centre(tmp_path):
    trains = train("T1", "H0", "H1", driver="ato"), train("T2", "H1", "H0", driver="ato")
    result = run_scenario(write(tmp_path, loops([150]), *trains, ato={"units": 2}))
    assert (result.ok, result.finished, result.select("emergency_brake")) == (True, True, [])
    for own in result.driving.values():
        assert (own.on_the_mark, own.measured.interventions) == (1, 0)


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.long
def test_idle_time_is_skipped_and_the_train_still_keeps_time(tmp_path, centre):
    calls = [{"stop": "Birch", "arrive": "06:01:10", "depart": "07:00"}, {"stop": "Cedar", "arrive": "07:01:10"}]
    times = {"enters": "05:59:40", "depart": "06:00", "leaves": True, "calls": calls, "dwell": 70}
    result = run_scenario(write_scenario(tmp_path, **keys(top={"centre": centre, "duration": "08:00"}, **times)))
    delays = [event["delay"] for event in result.events if "delay" in event]
    assert (len(delays), len(result.select("left")), result.select("emergency_brake")) == (4, 1, [])
    assert max(map(abs, delays)) < 3


@pytest.mark.verifies("ON-16")
def test_its_recording_replays(tmp_path):
    run = Recorded(
        tmp_path, fault("ato_crash", when={"time": 4}), **keys(top={"action": [stop_order(when={"time": 3})]})
    )
    replayed = run.wait(8).replay()
    assert (replayed.exit_code, "emergency_order" in replayed.output) == (0, True)

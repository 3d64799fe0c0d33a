"""Trains under the centre, with the real logic on both sides. `Traffic` checks the authorities at every step."""

import pytest

from bench import run_scenario
from tests.centre.deadlock_oracle import can_complete
from tests.kit import SHARED, needs_shared
from tests.traffic_kit import Traffic, generated, loops, train, write

pytestmark = [pytest.mark.verifies("CC-1", "CC-2", "CC-3"), pytest.mark.sampled(5)]


def run(tmp_path, line, *trains, **top):
    traffic = Traffic(write(tmp_path, line, *trains, **top)).quiet()
    assert (traffic.hazards, traffic.brakes) == ([], [])
    return traffic


@needs_shared
@pytest.mark.long
def test_two_trains_meet_on_the_erftbahn():
    result = run_scenario(SHARED / "scenarios/erftbahn-meet.toml")
    assert (result.ok, result.finished) == (True, True)
    assert [event["text"] for event in result.select("alarm") if "must wait" not in event["text"]] == []


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 6, 9, 12, 19, 22, 25])
@pytest.mark.long
def test_generated_traffic_arrives_or_the_centre_says_at_once_that_it_cannot(tmp_path, seed):
    line, trains = generated(seed)
    traffic = run(tmp_path, line, *trains)
    late = {name for name, driver in traffic.world.drivers.items() if not driver.arrived}
    warned = {event["text"].partition(":")[0] for event in traffic.alarms("cannot be completed") if event["t"] < 1}
    assert late == warned
    assert not (late and can_complete(line, traffic._scenario.trains))


@pytest.mark.parametrize("driver", ["careful", "reckless"])
def test_trains_meet_in_a_loop(tmp_path, driver):
    trains = train("T1", "H0", "S0", "H1", driver=driver), train("T2", "H1", "H0", driver=driver)
    traffic = run(tmp_path, loops([220], crossings=[1]), *trains)
    assert (traffic.arrivals("T1")[-1], traffic.arrivals("T2")) == ("H1", ["H0"])
    assert [event["train"] for event in traffic.events("registered")] == ["T1", "T2"]
    assert len(traffic.events("deregistered")) == 2
    assert traffic.events("route", state="refused")
    assert [alarm.text for alarm in traffic.view.alarms] == []  # a wait leaves nothing to acknowledge


@pytest.mark.parametrize(("taken", "free"), [("S0/1", "S0/2"), ("S0/2", "S0/1")])
def test_a_call_at_a_station_takes_the_free_platform(tmp_path, taken, free):
    trains = train("T1", "H0", "S0", "H1"), train("T2", taken, "H0", depart=120)
    assert run(tmp_path, loops([220]), *trains).arrivals("T1") == [free, "H1"]


def test_trains_that_start_at_one_station_get_a_platform_each(tmp_path):
    traffic = run(tmp_path, loops([220]), train("T1", "S0", "H1"), train("T2", "S0", "H0"))
    assert {event["stop"] for event in traffic.events("departed")} == {"S0/1", "S0/2"}


@pytest.mark.long
def test_a_train_follows_another_on_the_same_track(tmp_path):
    line = loops([150, 150], section=1500)
    trains = train("T1", "S0/1", "S1", max_speed=40), train("T2", "S0/2", "S1", depart=1, driver="reckless")
    traffic = Traffic(write(tmp_path, line, *trains))
    traffic.until(lambda: traffic.where("T1")[0] == traffic.where("T2")[0] == "s1", 60).quiet()
    assert (traffic.hazards, traffic.brakes, traffic.world.finished) == ([], [], True)
    assert traffic.time("arrived", train="T2") - traffic.time("arrived", train="T1") < 40


def test_a_train_that_ends_on_the_single_track_lets_the_other_by_first(tmp_path):
    trains = train("T1", "S0/1", "H1"), train("T2", "H2", "H0", depart=60)
    traffic = run(tmp_path, loops([150, 150]), *trains)
    assert traffic.world.finished
    assert traffic.time("arrived", train="T1") > traffic.time("passed", train="T2", object="B0")
    assert "deadlock with T2" in traffic.events("route", train="T1", state="refused")[0]["text"]


def test_a_long_train_waits_outside_until_the_short_one_is_in_the_loop(tmp_path):
    trains = train("T1", "H0", "H1", length=200), train("T2", "H1", "H0", depart=40)
    assert run(tmp_path, loops([150]), *trains).world.finished


def test_trains_that_cannot_pass_are_left_where_they_stand_and_the_centre_says_why(tmp_path):
    traffic = run(tmp_path, loops([150]), train("T1", "H0", "H1", length=200), train("T2", "H1", "H0", length=200))
    assert not traffic.events("departed")
    assert "no order of moves gets it past T2" in traffic.seen("T1").refused
    assert "not safe" in traffic.command("grant", train="T1")
    traffic.command("send", train="T2", calls=["S0/2"])
    assert not traffic.quiet().arrivals("T1")  # now T2 would stand across the switch


def test_a_train_whose_platform_is_taken_for_good_draws_up_behind(tmp_path):
    traffic = run(tmp_path, loops([150]), train("T1", "S0/1", "H1"), train("T2", "H0", "H1", driver="reckless"))
    assert traffic.arrivals("T1") == ["H1"]
    assert traffic.where("T2")[0] == "s1"
    assert 40 < traffic.where("T1")[1] - traffic.where("T2")[1] < 80
    assert "T2: its journey cannot be completed" in traffic.view.alarms[0].text


@pytest.mark.parametrize("facing", ["forward", "backward"])
def test_trains_change_ends(tmp_path, facing):
    trains = train("T1", "H0", "S0", "H0", "H1", facing=facing), train("T2", "H1", "S0", "H1", "S0")
    traffic = run(tmp_path, loops([220]), *trains)
    assert [stop[:2] for stop in traffic.arrivals("T1")] == ["S0", "H0", "H1"]
    assert [stop[:2] for stop in traffic.arrivals("T2")] == ["S0", "H1", "S0"]


@pytest.mark.long
def test_on_an_oval_trains_take_turns(tmp_path):
    laps = ["S0", "H0"] * 3
    trains = train("T1", "H0", *laps, facing="forward"), train("T2", "S0/2", *laps[::-1], facing="forward")
    traffic = run(tmp_path, loops([130], section=300, ring=True), *trains)
    assert traffic.world.finished
    assert traffic.time("arrived", train="T2") < traffic.events("arrived", train="T1")[2]["t"]


def test_twin_switches_are_given_to_one_train_at_a_time(tmp_path):
    line = loops([220])
    line["switch"][0]["twin"] = "B0"
    traffic = run(tmp_path, line, train("T1", "H0", "S0", "H1"), train("T2", "H1", "H0"))
    assert traffic.world.finished
    assert not traffic.alarms("held by another train")


def test_a_route_is_released_behind_the_train_and_not_before_its_rear_is_clear(tmp_path):
    traffic = Traffic(write(tmp_path, loops([220]), train("T1", "H0", "H1", length=100)))
    traffic.until(lambda: traffic.events("route", state="released", to="A0"))
    track, at = traffic.where("T1")
    assert track == "m0"
    assert 100 < at < 140


def test_a_train_gets_no_route_beyond_a_call_until_it_is_nearly_due(tmp_path):
    early = train("T1", "H0", {"stop": "S0", "depart": 150}, "H1")
    traffic = Traffic(write(tmp_path, loops([220]), early)).wait(100)
    assert (traffic.seen("T1").to, traffic.seen("T1").refused) == ("S0/1", "it is not due to leave until 00:02:30")
    traffic.quiet(60)
    assert traffic.time("route", state="granted", to="B0") == pytest.approx(130, abs=0.5)
    assert traffic.events("departed")[1]["t"] == pytest.approx(150, abs=1.5)


@pytest.mark.long
def test_a_long_dwell_does_not_keep_the_single_track_from_others(tmp_path):
    trains = train("T1", "H0", "S0", "S1", dwell=200), train("T2", "S1/1", "H0", depart=60)
    traffic = Traffic(write(tmp_path, loops([150, 150]), *trains)).quiet(220)
    assert traffic.world.finished
    assert traffic.time("arrived", train="T2") < 200


def test_one_seed_gives_the_same_bytes(tmp_path):
    loss = [{"kind": "radio_loss", "target": "centre", "rate": 0.1}]
    path = write(tmp_path, loops([220]), train("T1", "H0", "H1"), train("T2", "H1", "H0"), fault=loss, duration=40)
    for out in "ab":
        run_scenario(path, out=tmp_path / out)
    for log in ("events.jsonl", "truth.csv"):
        assert (tmp_path / "a" / log).read_bytes() == (tmp_path / "b" / log).read_bytes()

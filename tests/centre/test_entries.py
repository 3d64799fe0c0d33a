"""Trains that enter the line and leave it. `Traffic` checks the authorities at every step."""

import random
from dataclasses import replace

import msgspec
import pytest

from bench.simulation import Simulation
from centre.logic.centre import Centre
from centre.logic.commands import Close, EmergencyStop, Grant, Lift, Remove, Request, SetClock
from centre.logic.cycle import CentrePlan
from railway.line_file import load_line
from railway.timetable import Call, Service
from tests.traffic_kit import Traffic, generated_day, loops, train, write

pytestmark = [pytest.mark.verifies("CC-1", "CC-2", "CC-3"), pytest.mark.sampled(5)]
HOUR = 3600
DAY = 24 * HOUR


def trip(name, start, *calls, enters=0, **keys):
    return train(name, start, *calls, enters=enters, **{"leaves": True} | keys)


def sound(traffic):
    assert (traffic.hazards, traffic.brakes, traffic.world.finished) == ([], [], True)
    return traffic


class Desk:
    """The centre alone, with a disk and a wall clock in the test's hands."""

    def __init__(self, tmp_path, *services):
        write(tmp_path, loops([220]))
        keys = {each.train: bytes([n]) * 32 for n, each in enumerate(services, 1)}
        self.plan = CentrePlan(load_line(tmp_path / "line.toml"), services, keys)
        self.folder, self.rows, self.events, self.now = tmp_path, {}, [], 0.0
        self.report = None
        self.restart()

    def restart(self):
        self.centre, self.stored = Centre(self.plan, bytes(32), dict(self.rows), self.now), 0

    def at(self, wall, *commands, disk=True):
        requests = [Request(n, "ada", command) for n, command in enumerate(commands)]
        for _ in range(12):
            self.now += 0.2
            outputs, requests = self.centre.step(self.now, wall, [], requests, self.stored), []
            self.events += outputs.events
            if outputs.record and disk:
                self.stored = outputs.record.serial
                self.rows = {key: value for key, value in (self.rows | outputs.record.rows).items() if value}
        return {each.id: each.body[-1].track for each in self.centre.view(self.now).trains}

    @property
    def granted(self):
        return [
            (e["train"], e["stop"]) for e in self.events if (e["event"], e.get("state")) == ("admission", "granted")
        ]

    @property
    def alarms(self):
        return [alarm.text for alarm in self.centre.view(self.now).alarms]


def service(name, enters, start="S0"):
    return Service(name, start, (Call("H1"),), enters=enters, leaves=True)


def test_an_admission_is_told_only_once_it_is_on_disk_and_then_outlasts_a_crash(tmp_path):
    desk = Desk(tmp_path, service("A", 100), service("B", 200), service("C", 200))
    assert desk.at(99) == {}
    assert (desk.at(100, disk=False), desk.granted, desk.alarms) == ({}, [], [])
    desk.restart()
    assert (desk.at(101), desk.granted) == ({"A": "m0"}, [("A", "S0/1")])
    desk.restart()
    assert desk.at(200) == {"A": "m0", "B": "l0"}
    assert desk.alarms == [
        "A is admitted: put it on the line at S0/1, facing forward",
        "B is admitted: put it on the line at S0/2, facing forward",
        "C must wait off the line: A holds the track at S0/1; B holds the track at S0/2",
    ]
    assert desk.at(201, Remove("A")) == {"B": "l0", "C": "m0"}
    desk.restart()
    assert desk.at(202) == {"B": "l0", "C": "m0"}


@pytest.mark.parametrize(
    ("started", "enters", "due"),
    [(0, 22, 22), (0, 24.5, 24.5), (23, 5, 29), (23, 14, 38), (8.25, 8, 8.25), (10, 8, 32)],
)
def test_a_train_enters_when_the_clock_next_shows_its_time_whatever_restarts_come_between(
    tmp_path, started, enters, due
):
    desk, midnight = Desk(tmp_path, service("A", enters * HOUR)), 20_000 * 24 * HOUR
    for hour in (started, (started + due) / 2, due - 0.001) if due > started else ():
        assert desk.at(midnight + hour * HOUR) == {}
        desk.restart()
    assert desk.at(midnight + due * HOUR) == {"A": "m0"}


def test_the_operator_sets_the_clock_admits_a_train_early_and_strikes_one_out(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR), service("B", 6 * HOUR), service("C", 7 * HOUR))
    assert desk.at(14 * HOUR) == {}
    assert "today's time has passed for A, B and C" in desk.alarms[0]
    assert desk.at(14 * HOUR + 10, SetClock(5 * HOUR), Remove("B")) == {"A": "m0"}
    desk.restart()
    assert desk.at(15.5 * HOUR) == {"A": "m0"}
    assert desk.at(15.5 * HOUR, Grant("C")) == {"A": "m0", "C": "l0"}


def test_the_timetable_runs_again_each_day_and_a_repeated_remove_strikes_out_nothing(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR), service("B", 5 * HOUR + 60))
    for day in (0, DAY, 2 * DAY):
        assert desk.at(day + 4 * HOUR, *[Remove("B")] * 2 * (day == DAY)) == {}
        assert desk.at(day + 5 * HOUR + 60) == ({"A": "m0"} if day == DAY else {"A": "m0", "B": "l0"})
        for _ in range(2):
            assert desk.at(day + 5 * HOUR + 600, Remove("A"), Remove("B")) == {}
            desk.restart()
    assert not desk.alarms


def test_a_timetable_of_two_days_repeats_after_two(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR), service("B", 30 * HOUR))
    assert desk.at(5 * HOUR) == {"A": "m0"}
    assert desk.at(6 * HOUR, Remove("A")) == desk.at(29 * HOUR) == {}
    assert desk.at(30 * HOUR) == {"B": "m0"}
    assert desk.at(53 * HOUR) == {"B": "m0", "A": "l0"}


@pytest.mark.parametrize("days", [3, -3000])
def test_days_away_or_a_wrong_date_neither_admit_every_train_at_once_nor_none(tmp_path, days):
    desk, friday = Desk(tmp_path, service("A", 5 * HOUR), service("B", 22 * HOUR)), 20_000 * DAY
    desk.at(friday + 4 * HOUR)
    desk.restart()
    assert desk.at(friday + days * DAY + 4 * HOUR) == {}
    assert desk.at(friday + days * DAY + 5 * HOUR) == {"A": "m0"}


def test_a_train_that_is_due_or_granted_stays_so_over_a_crash_and_a_correction_of_the_clock(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR), service("B", 9 * HOUR))
    assert desk.at(5 * HOUR, EmergencyStop("all"), Grant("B")) == {}
    desk.restart()
    assert desk.at(6 * HOUR, SetClock(6 * HOUR + 5)) == {}
    assert [(each.id, each.due, each.refused is None) for each in desk.centre.view(desk.now).awaited] == [
        ("A", True, False),
        ("B", True, False),
    ]
    assert desk.at(6 * HOUR, Lift(1)).keys() == {"A", "B"}


@pytest.mark.parametrize(
    ("started", "command"), [(5 * HOUR + 1200, SetClock(5 * HOUR + 2400)), (5 * HOUR + 2400, Grant("A"))]
)
def test_a_late_train_is_not_held_for_tomorrows_times(tmp_path, started, command):
    desk = Desk(tmp_path, service("A", 5 * HOUR))
    desk.at(started)
    assert desk.at(started, command) == {"A": "m0"}
    assert desk.centre._clock.until("A", 6 * HOUR) == 1200


def test_a_database_from_before_a_train_was_made_to_enter(tmp_path):
    desk = Desk(tmp_path, service("A", None))
    assert desk.at(HOUR, Remove("A")) == {}
    desk.plan = replace(desk.plan, timetable=(service("A", 5 * HOUR),))
    desk.restart()
    assert desk.at(5 * HOUR) == {"A": "m0"}


@pytest.mark.parametrize("order", [EmergencyStop("all"), EmergencyStop(track="m0")])
def test_an_admission_is_taken_back_during_an_emergency(tmp_path, order):
    desk = Desk(tmp_path, service("A", 100))
    desk.at(100)
    desk.at(101, order)
    assert [text.partition(":")[0] for text in desk.alarms if "put" in text] == ["A must not be put on the line yet"]
    desk.at(102, Lift(1))
    assert "A is admitted: put it on the line at S0/1, facing forward" in desk.alarms


@pytest.mark.parametrize("order", [Close, EmergencyStop])
def test_the_whole_platform_must_be_open_and_not_only_where_the_train_is_to_stand(tmp_path, order):
    desk = Desk(tmp_path, service("A", 100))
    desk.at(99, order(track="m0", at=(40, 60)))
    assert desk.at(100) == {"A": "l0"}


def test_the_whole_platform_must_be_free_of_trains(tmp_path):
    west = Service("W", "S0/1", (Call("H0"),))
    assert Desk(tmp_path, west, service("A", 100, "S0/1")).at(100) == {"W": "m0"}


def test_the_whole_platform_is_reserved_so_a_closure_on_it_stays_pending(tmp_path):
    desk = Desk(tmp_path, service("A", 100))
    desk.at(100)
    desk.restart()
    desk.at(101, Close(track="m0", at=(40, 60)))
    [closure] = desk.centre.view(desk.now).restrictions
    assert (closure.in_force, closure.waiting_for) == (False, ["A"])


def test_an_admission_is_taken_back_when_another_train_turns_up_there(tmp_path):
    trains = trip("T1", "S0/1", "H1"), trip("T2", "S0", "H1", enters=900)
    traffic = Traffic(write(tmp_path, loops([150]), trains[0] | {"enters": 1}, trains[1]))
    traffic.world.depot.heard = lambda event: None
    traffic.wait(3).world.depot.admit("T2", "S0/1", "forward")
    assert traffic.wait(5).seen("T1").refused == "keep it off the line: T2 may be on the track at S0/1"


def reports(desk, name):
    """As a board does that has just been switched on, at its own start. Each time it is a new journey."""
    if desk.report is None:
        traffic = Traffic(write(desk.folder, loops([220]), train(name, "S0/1", "H1")))
        logic, heard = traffic.centre.logic._traffic, []
        logic.hear = lambda _, report, now: heard.append(report)
        traffic.until(lambda: heard and heard[-1].particulars)
        desk.report = heard[-1]
    return desk.centre._traffic.hear(name, msgspec.structs.replace(desk.report, journey=int(desk.now * 5)), desk.now)


def move_off(train):
    train.holding.rearmost += 60
    train.holding.front += 60


def switched_on_and_removed(desk, wall, name="A"):
    desk.at(wall)
    assert reports(desk, name).journey.conflict == "it has not been admitted to the line"
    desk.now += 5
    desk.at(wall)
    return desk.at(wall, Remove(name))


def test_a_train_that_was_switched_on_too_soon_and_removed_keeps_its_turn(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR))
    assert switched_on_and_removed(desk, 4 * HOUR) == {}
    assert desk.at(5 * HOUR) == {"A": "m0"}


def test_so_does_one_that_had_been_kept_waiting_for_an_hour(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR))
    desk.at(5 * HOUR, EmergencyStop("all"))
    assert switched_on_and_removed(desk, 6 * HOUR) == {}
    assert desk.at(6 * HOUR, Lift(1)) == {"A": "m0"}


@pytest.mark.parametrize("before", ["restarted on the line", "removed", "struck out"])
def test_a_run_that_is_over_is_not_made_again_because_the_board_was_switched_on(tmp_path, before):
    desk = Desk(tmp_path, service("A", 5 * HOUR))
    desk.at(4 * HOUR, *[Remove("A")] * (before == "struck out"))
    if desk.at(5 * HOUR):
        move_off(reports(desk, "A"))
        desk.now += 5
        desk.at(5 * HOUR + 600)
        desk.at(5 * HOUR + 600, *[Remove("A")] * (before == "removed"))
    desk.restart()
    assert switched_on_and_removed(desk, 5 * HOUR + 900) == {}
    assert desk.at(DAY + 5 * HOUR) == {"A": "m0"}


@pytest.mark.parametrize(("enters", "removed"), [(5, 23), (23.5, 24.5)])
def test_a_repeated_remove_spares_a_next_run_that_is_near(tmp_path, enters, removed):
    desk = Desk(tmp_path, service("A", enters * HOUR))
    desk.at(enters * HOUR)
    for again in (0, 10, 60):
        desk.at(removed * HOUR + again, Remove("A"))
        desk.restart()
    assert desk.at(DAY + enters * HOUR) == {"A": "m0"}


def test_the_operator_is_told_whether_remove_strikes_out_a_run(tmp_path):
    desk, said = Desk(tmp_path, service("A", 5 * HOUR)), []
    desk.at(5 * HOUR)
    desk.at(6 * HOUR, Remove("A"))
    for hour in (7, 20):
        desk.at(hour * HOUR)
        [shown] = desk.centre.view(desk.now).awaited
        desk.at(hour * HOUR, Remove("A"))
        said.append(([e["text"] for e in desk.events if e["event"] == "operator"][-1], shown.removable))
    assert said == [
        ("repeats that A is off the line; its next run stands, and cannot be struck out yet", False),
        ("strikes out the next run of A", True),
    ]


def test_striking_out_an_extra_run_leaves_tomorrows(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR))
    desk.at(5 * HOUR)
    desk.at(6 * HOUR, Remove("A"))
    assert desk.at(6 * HOUR, EmergencyStop("all"), Grant("A")) == desk.at(6 * HOUR, Remove("A"), Lift(1)) == {}
    assert desk.at(DAY + 5 * HOUR) == {"A": "m0"}


@pytest.mark.parametrize("ahead", [6 * HOUR, DAY + 6 * HOUR, 400 * DAY])
def test_a_wall_clock_that_was_ahead_for_a_while_costs_no_run_and_repeats_none(tmp_path, ahead):
    desk = Desk(tmp_path, service("A", 5 * HOUR), service("B", 7 * HOUR))
    desk.at(5 * HOUR)
    desk.at(6 * HOUR, Remove("A"))
    assert desk.at(6 * HOUR + ahead) == {}
    desk.restart()
    assert desk.at(4.9 * HOUR) == desk.at(5 * HOUR) == {}
    assert desk.at(7 * HOUR) == {"B": "m0"}


def test_an_admission_serves_for_one_start(tmp_path):
    desk = Desk(tmp_path, service("A", 5 * HOUR))
    desk.at(5 * HOUR)
    for _ in range(2):
        known = reports(desk, "A")
        assert known.journey.conflict is None
        desk.at(5 * HOUR)
    move_off(known)
    desk.at(DAY + 4 * HOUR)
    assert reports(desk, "A").journey.conflict == "it has not been admitted to the line"
    assert desk.centre._clock.until("A", 5 * HOUR) == HOUR


def test_a_train_that_reports_is_shown_though_its_admission_is_not_on_disk(tmp_path):
    desk = Desk(tmp_path, service("A", 100))
    assert desk.at(100, disk=False) == {}
    reports(desk, "A")
    assert desk.at(100, disk=False) == {"A": "m0"}


def test_more_trains_than_platforms_use_a_terminus_in_turn(tmp_path):
    trains = trip("T1", "H0", "S0", "H1"), trip("T2", "H1", "H0", enters=30), trip("T3", "H0", "H1", enters=5)
    traffic = sound(Traffic(write(tmp_path, loops([150]), *trains)).finish())
    assert traffic.time("entered", train="T3") > traffic.time("departed", train="T1")
    assert "holds the track at H1" in traffic.events("admission", train="T2", state="refused")[0]["text"]
    assert sorted(e["text"] for e in traffic.events("operator")) == [f"takes T{n} off the line" for n in (1, 2, 3)]
    assert (traffic.world.trains, traffic.trains, traffic.view.trains, traffic.view.alarms) == ({}, {}, [], [])


def test_a_train_is_not_admitted_where_it_would_lead_to_deadlock(tmp_path):
    trains = train("T1", "H0", "H1", length=200, depart=20, leaves=True), trip("T2", "H1", "H0", length=200)
    traffic = Traffic(write(tmp_path, loops([150]), *trains)).wait(10)
    assert traffic.events("admission")[0]["text"] == "it would lead to deadlock with T1"
    traffic.until(lambda: traffic.events("entered"))
    assert traffic.time("entered") > traffic.time("operator", action="remove") > traffic.time("left")


@pytest.mark.parametrize("order", [{"do": "close", "track": "s0"}, {"do": "emergency_stop", "target": "all"}])
def test_no_train_is_admitted_into_a_closure_or_under_an_emergency_stop(tmp_path, order):
    path = write(tmp_path, loops([150]), trip("T1", "H0", "S0", enters=2), action=[order | {"lasts": 20}])
    traffic = Traffic(path).wait(25)
    assert traffic.time("entered") == pytest.approx(20.3, abs=0.3)


def test_the_track_of_a_train_that_has_left_stays_occupied_until_it_is_removed(tmp_path):
    traffic = Traffic(write(tmp_path, loops([150]), trip("T1", "S0", "H1"), trip("T2", "S0", "H1", enters=5)))
    traffic.world.operator.taken_off = lambda train: None
    traffic.until(lambda: traffic.events("left")).strike("restart", "centre").wait(40)
    assert (traffic.arrivals("T2"), traffic.seen("T2").refused) == ([], "T1 holds the track ahead")
    assert "T1 has ended its journey: take it off, and `remove` it" in [alarm.text for alarm in traffic.view.alarms]
    traffic.command("remove", train="T1")
    sound(traffic.finish())


def test_a_train_waits_for_the_platform_that_comes_free_and_not_behind_one_that_is_yet_to_be_taken_off(tmp_path):
    trains = train("T1", "H0", "S0"), train("T2", "H1", "S0/1", leaves=True), train("T3", "S0/2", "H1", depart=45)
    traffic = Traffic(write(tmp_path, loops([220]), trains[0] | {"depart": 30}, *trains[1:]))
    traffic.world.operator.taken_off = lambda train: None
    assert traffic.until(lambda: traffic.arrivals("T1"), 200).arrivals("T1") == ["S0/2"]


def test_a_train_that_turns_up_unadmitted_is_protected_and_gets_no_route(tmp_path):
    traffic = Traffic(write(tmp_path, loops([150], 1200), train("T1", "H0", "H1"), trip("T2", "S0", "H1", enters=900)))
    traffic.until(lambda: traffic.events("departed"))
    traffic.world.depot.admit("T2", "S0/1", "forward")
    for _ in range(40):  # until the centre has heard of it, it does stand in the other's authority
        Simulation.step(traffic)
    traffic.wait(70)
    assert [e["text"] for e in traffic.events("violation")] == ["T2 was put on the line in the way of T1"]
    assert (traffic.seen("T2").refused, traffic.seen("T2").to) == ("it has not been admitted to the line", None)
    assert traffic.brakes == []


def test_a_train_at_another_platform_than_it_was_admitted_to_gets_no_route(tmp_path):
    traffic = Traffic(write(tmp_path, loops([150]), trip("T1", "S0", "H1", enters=2)))
    traffic.world.depot.heard = lambda event: None
    traffic.wait(5).world.depot.admit("T1", "S0/2", "forward")
    seen = traffic.wait(15).seen("T1")
    assert seen.refused == "it stands at S0/2 facing forward, and was admitted to S0/1 facing forward"
    assert ([span.track for span in seen.body], [span.track for span in seen.block]) == (["l0"], ["m0"])
    assert not traffic.events("departed")


def test_an_early_train_waits_at_the_loop_for_one_that_is_due_first(tmp_path):
    early = train("T1", "H0", {"stop": "S1", "arrive": 230})
    due = trip("T2", "S1", {"stop": "H0", "arrive": 200}, enters=60, depart=70)
    traffic = sound(Traffic(write(tmp_path, loops([150, 150], 800), early, due)).finish())
    assert traffic.events("route", train="T1", text="it is early, and T2 is due first")
    assert not traffic.events("route", train="T2", state="refused")
    assert max(event["delay"] for event in traffic.events("arrived")) < 0


def test_a_train_does_not_enter_early_in_the_way_of_one_that_is_due_first(tmp_path):
    due = train("T1", "S0/1", "H1", depart=40, leaves=True)
    traffic = Traffic(write(tmp_path, loops([150]), due, trip("T2", "H1", "S0", depart=120)))
    sound(traffic.finish())
    assert traffic.events("admission")[0]["text"] == "T1 is due at H1 first"
    assert [event["delay"] < 5 for event in traffic.events("departed")] == [True, True]


def test_grant_admits_a_train_that_only_the_timetable_keeps_out(tmp_path):
    due = train("T1", "S0/1", "H1", depart=40, leaves=True)
    traffic = Traffic(write(tmp_path, loops([150]), due, trip("T2", "H1", "S0", depart=120))).wait(2)
    assert [each.refused for each in traffic.view.awaited] == ["T1 is due at H1 first"]
    traffic.command("grant", train="T2")
    assert traffic.wait(2).events("entered", train="T2")


def check_a_generated_day(folder, seed):
    line, trains = generated_day(seed)
    chance = random.Random(seed)
    crashes = [{"kind": "restart", "target": "centre", "when": {"time": chance.uniform(0, 200)}} for _ in range(2)]
    crashes[0]["when"]["time"] = trains[-1]["enters"] + chance.choice([0.05, 0.1, 0.2, 0.4, 1.0])
    trains = [each | {"acknowledge_after": 1} for each in trains]
    traffic = Traffic(write(folder, line, *trains, fault=crashes)).quiet(60, 2500)
    assert traffic.hazards == []
    assert set(traffic.brakes) <= {"radio_silence"}
    states = traffic.world.states()
    warned = {event["text"].partition(":")[0] for event in traffic.alarms("cannot be completed") if event["t"] < 1}
    # No train that was admitted fails to arrive, or keeps another from it; and only one that stays keeps one out.
    assert {name for name, state in states.items() if state not in ("arrived", "never_entered")} <= warned
    assert traffic.world.trains or set(states.values()) == {"arrived"}
    assert all(traffic.events("admission", train=name, state="refused") for name in traffic.world.depot.waiting)
    return states


@pytest.mark.parametrize("seed", [2, 4])
def test_generated_days_with_crashes_of_the_centre(tmp_path, seed):
    assert "arrived" in check_a_generated_day(tmp_path, seed).values()

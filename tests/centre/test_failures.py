"""Trains that fall silent, split or restart, and a centre that crashes."""

import random

import pytest

from centre.logic.centre import Centre
from centre.logic.cycle import CentrePlan
from railway.line_file import load_line
from railway.units import KMH
from tests.traffic_kit import Traffic, loops, train, write

pytestmark = [pytest.mark.verifies("CC-5"), pytest.mark.sampled(5)]


@pytest.fixture
def following(tmp_path):
    """T1 is well out on the single track, with T2 close behind it at full power."""

    def make(**keys):
        first = train("T1", "S0/1", "S1", max_speed=50, **keys)
        second = train("T2", "S0/2", "S1", depart=1, driver="reckless", acknowledge_after=1)
        traffic = Traffic(write(tmp_path, loops([150, 150], section=1200), first, second))
        return traffic.until(lambda: traffic.where("T1")[0] == "s1" and traffic.where("T1")[1] > 500)

    return make


@pytest.fixture
def meeting(tmp_path):
    def make(**top):
        trains = [train(*way, acknowledge_after=1) for way in (("T1", "H0", "S0", "H1"), ("T2", "H1", "S0", "H0"))]
        return Traffic(write(tmp_path, loops([220], crossings=[1]), *trains, **top))

    return make


def brakes(traffic, name):
    return [event["reason"] for event in traffic.events("emergency_brake", train=name)]


@pytest.mark.verifies("ON-11")
def test_a_silent_train_keeps_all_its_track_until_it_reports_again(following):
    traffic = following(acknowledge_after=1)
    began, before = traffic.world.now, traffic.seen("T1")
    traffic.strike("radio_silence", lasts=60).wait(55)
    assert traffic.time("emergency_brake", train="T1", peer="centre") - began == pytest.approx(2.95, abs=0.15)
    seen = traffic.seen("T1")
    assert (seen.state, seen.block[-1]) == ("silent", before.authority[-1])
    assert seen.block[0].first == pytest.approx(before.body[0].first, abs=6)
    assert traffic.where("T2")[1] < seen.block[0].first
    assert any(alarm.active and "T1 is silent" in alarm.text for alarm in traffic.view.alarms)
    traffic.finish()
    assert [event["state"] for event in traffic.events("block")] == ["occupied", "freed"]
    assert (traffic.hazards, brakes(traffic, "T2")) == ([], [])


def test_a_train_slows_past_a_virtual_block_on_the_other_track(tmp_path):
    trains = train("T1", "H0", "H1"), train("T2", "S0/2", "H0", depart=1000)
    traffic = Traffic(write(tmp_path, loops([220], section=1000), *trains)).strike("radio_silence", "T2")
    traffic.until(lambda: traffic.where("T1")[0] == "m0")
    assert 20 < traffic.train.speed / KMH <= 25
    assert traffic.until(lambda: traffic.arrivals("T1")).brakes == []


@pytest.mark.long
def test_the_track_behind_a_split_train_stays_occupied_until_it_is_complete_and_located(following):
    traffic = following(acknowledge_after=1)
    rear = traffic.where("T1")[1] - 40
    traffic.strike("train_split", lasts=60).wait(55)
    assert traffic.seen("T1").block[0].first < rear
    assert traffic.where("T2")[1] < rear
    assert traffic.alarms("T1 may not be complete")
    assert (traffic.finish().hazards, traffic.brakes) == ([], ["integrity"])


def test_the_operator_frees_the_block_behind_a_split_train(following):
    traffic = following().strike("train_split").quiet(5)
    before = traffic.where("T2")[1]
    assert "frees" in traffic.command("free", train="T1")
    assert traffic.wait(1).seen("T1").block == []
    traffic.until(lambda: traffic.where("T2")[1] > before + 10, 30)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("restart", {}),
        ("restart", {"lasts": 20}),
        ("channel_crash", {"lasts": 2}),
        ("tacho_error", {"factor": 0, "lasts": 3}),
    ],
)
def test_a_train_that_restarts_or_goes_blind_with_another_on_its_heels(following, kind, keys):
    traffic = following(acknowledge_after=1).strike(kind, **keys).finish()
    assert (traffic.hazards, len(brakes(traffic, "T1")), brakes(traffic, "T2")) == ([], 1, [])


@pytest.mark.verifies("CC-1")
def test_a_train_of_the_timetable_that_has_never_reported_is_taken_to_be_at_its_start(tmp_path, monkeypatch):
    hear, deaf = Centre._hear, {"T2"}
    monkeypatch.setattr(
        Centre, "_hear", lambda self, message, *rest: message.peer in deaf or hear(self, message, *rest)
    )
    trains = train("T1", "H0", "H2", driver="reckless"), train("T2", "H1", "S1", acknowledge_after=1)
    traffic = Traffic(write(tmp_path, loops([150, 150]), *trains)).quiet(10)
    assert (traffic.seen("T2").state, traffic.seen("T1").refused) == ("expected", "T2 holds the track ahead")
    deaf.clear()
    assert (traffic.finish().hazards, brakes(traffic, "T1")) == ([], [])


@pytest.mark.verifies("WS-5")
def test_a_train_lifted_off_the_layout_is_removed_with_its_locks(meeting):
    traffic = meeting()
    traffic.until(lambda: any(each.holders == ["T2"] and each.locked for each in traffic.view.objects))
    traffic.strike("restart", "T2", lasts=1e6).quiet(10)
    for place in (traffic.world.trains, traffic.world.drivers, traffic.trains):
        lifted = place.pop("T2")
    traffic.world.monitor._trains[:] = [traffic.train]
    assert lifted.disk
    assert not traffic.arrivals("T1")[1:]
    assert traffic.command("remove", train="T2") == "takes T2 off the line"
    traffic.finish()
    assert traffic.alarms("is freed from T2, which scenario took off the line")
    assert (traffic.hazards, [each.holders for each in traffic.wait(15).view.objects]) == ([], [[], [], []])
    assert [train.id for train in traffic.strike("restart", "centre").wait(3).view.trains] == ["T1"]


def test_a_removed_train_that_was_still_there_is_held_for_the_operator(tmp_path):
    trains = train("T1", "H0", "H1", depart=40), train("T2", "H1", "H0", acknowledge_after=1)
    traffic = Traffic(write(tmp_path, loops([220]), *trains)).wait(5).strike("radio_silence", "T2", lasts=10).wait(5)
    traffic.command("remove", train="T2")
    traffic.quiet(10)
    assert traffic.alarms("T2 gets no route: it is part way through a journey that the centre does not know")
    traffic.command("grant", train="T2")
    assert traffic.finish().hazards == []


@pytest.mark.verifies("CC-8")
@pytest.mark.parametrize("seed", range(6))
def test_crashes_of_the_centre_lose_nothing_and_traffic_resumes(meeting, seed):
    chance = random.Random(seed)
    actions = [
        {"do": "close", "track": "s0", "at": [0, 100]},
        {"do": "close", "track": "s1", "at": [20, 60], "when": {"time": chance.uniform(0, 6)}, "lasts": 40},
        {"do": "speed_limit", "track": "s1", "speed": 40},
    ]
    traffic = meeting(action=actions)
    for _ in range(5):
        traffic.wait(chance.choice([0.1, 0.15, 0.3, chance.uniform(1, 20)]))
        told = {name: node.channels["A"]._core._authority.limit for name, node in traffic.trains.items()}
        answered = set(traffic.world.operator._made.values())
        traffic.strike("restart", "centre", lasts=chance.choice([0.5, 5])).until(lambda: traffic.centre.logic)
        for name, known in traffic.centre.logic._traffic.trains.items():
            assert known.holding.top >= told[name]
        lifted = {event["id"] for event in traffic.events("restriction", state="lifted")}
        assert answered - lifted <= {each.id for each in traffic.view.restrictions}
    traffic.finish()
    assert traffic.hazards == []
    assert set(traffic.brakes) <= {"radio_silence"}
    assert [(each.kind, each.in_force) for each in traffic.view.restrictions] == [
        ("close", True),
        ("speed_limit", True),
    ]


@pytest.mark.verifies("CC-8")
def test_after_a_crash_nothing_is_freed_until_its_train_reports(following):
    traffic = following()
    held = traffic.seen("T1").authority[-1]
    traffic.strike("radio_silence").strike("restart", "centre", lasts=5).quiet(20)
    assert traffic.seen("T1").block[-1] == held
    assert traffic.where("T2")[1] < traffic.seen("T1").block[0].first


@pytest.mark.verifies("CC-8")
def test_no_route_is_sent_and_no_closure_is_in_force_before_it_is_on_disk(meeting):
    traffic = meeting()
    traffic.centre.disk_works = False
    traffic.command("close", track="s0", at=[0, 100])
    traffic.wait(10)
    assert (traffic.events("departed"), traffic.brakes, traffic.view.restrictions[0].in_force) == ([], [], False)
    traffic.centre.disk_works = True
    assert traffic.wait(3).view.restrictions[0].in_force
    assert len(traffic.events("departed")) == 2


@pytest.mark.verifies("ON-11")
@pytest.mark.parametrize(("gap", "count"), [(2.5, 0), (3.2, 2)])
@pytest.mark.parametrize("kind", ["radio_silence", "radio_stall", "radio_replay", "radio_corrupt"])
def test_three_seconds_without_the_centre(meeting, kind, gap, count):
    assert meeting().wait(10).strike(kind, "centre", lasts=gap).wait(6).brakes == ["radio_silence"] * count


@pytest.mark.verifies("ON-11")
def test_a_train_in_standby_does_not_depend_on_the_centre(tmp_path):
    traffic = Traffic(write(tmp_path, loops([150]), train("T1", "H0", "S0", depart=20)))
    traffic.strike("restart", "centre", lasts=10).until(lambda: traffic.events("deregistered"))
    traffic.strike("restart", "T1", lasts=1e6).wait(10)
    assert (traffic.brakes, traffic.view.alarms, traffic.seen("T1").state) == ([], [], "deregistered")
    assert traffic.seen("T1").body


@pytest.mark.verifies("CC-7")
def test_passages_failed_commands_brakes_and_faults_reach_the_operator_once(meeting):
    faults = [
        {"kind": "radio_loss", "target": "centre", "rate": 0.1},
        {"kind": "object_stuck", "target": "X1", "count": 3},
        {"kind": "detection_lost", "target": "A0", "lasts": 2},
    ]
    traffic = meeting(fault=faults).finish().wait(2)
    for kind in ("passed", "emergency_brake"):
        logged = [(event["train"], event.get("object")) for event in traffic.centre.log if event["event"] == kind]
        assert sorted(logged) == sorted((event["train"], event.get("object")) for event in traffic.events(kind))
    alarms = {(alarm.node, alarm.text) for alarm in traffic.view.alarms}
    assert {("T2", "command 3 to X1 failed"), ("W0", "A0: neither detection contact is made")} <= alarms
    assert len(traffic.strike("restart", "centre").wait(2).view.alarms) == len(alarms)
    traffic.command("acknowledge")
    assert traffic.view.alarms == []


@pytest.mark.verifies("CC-7", "WS-2")
def test_commanded_and_detected_are_shown_apart_and_a_dead_controller_is_noticed(meeting):
    traffic = meeting(fault=[{"kind": "object_stuck", "target": "X1"}])

    def crossing():
        return next(each for each in traffic.view.objects if each.id == "X1")

    traffic.until(lambda: crossing().commanded == "closed", 10)
    assert (crossing().detected, crossing().holders, crossing().locked) == ("open", ["T2"], False)
    traffic.strike("restart", "X1", lasts=1e6).wait(26)
    assert not crossing().current
    assert traffic.alarms("X1 does not report")


def test_a_lost_train_stops_the_others(meeting):
    traffic = meeting().wait(8)
    traffic.world.tags_read["T1"].append((traffic.world.now, traffic.line.tags_on["s1"][-1].id))
    traffic.wait(1)
    assert (brakes(traffic, "T1"), brakes(traffic, "T2")) == (["tag_unexpected"], ["emergency_order"])
    assert traffic.finish().hazards == []  # its next tag locates it again


@pytest.mark.verifies("CC-8")
def test_stored_trains_are_not_put_onto_another_line(meeting, tmp_path):
    rows = meeting().wait(1).centre.rows
    write(tmp_path, loops([221], crossings=[1]))
    with pytest.raises(ValueError, match="other tracks"):
        Centre(CentrePlan(load_line(tmp_path / "line.toml"), (), {}), bytes(32), rows, 0.0)
    write(tmp_path, loops([220]))  # a crossing less moves no place
    assert Centre(CentrePlan(load_line(tmp_path / "line.toml"), (), {}), bytes(32), rows, 0.0).view(0).trains


LONG = loops([320], section=1500)


@pytest.fixture
def running(tmp_path):
    traffic = Traffic(write(tmp_path, LONG, train("T1", "H0", "H1", acknowledge_after=1)))
    return traffic.until(lambda: traffic.where("T1")[1] > 900)


@pytest.mark.verifies("CC-6", "CC-8")
@pytest.mark.parametrize("event", ["crash", "closure ahead"])
def test_a_stop_for_a_stretch_never_lets_go_of_a_train_inside(running, event):
    running.command("emergency_stop", track="s0", at=[800, 1100])
    running.wait(15)
    if event == "crash":
        running.strike("restart", "centre")
    else:
        running.command("close", track="s0", at=[1300, 1400])
    for _ in range(200):
        running.step()
        assert running.core._centre._order is not None


@pytest.mark.verifies("CC-6", "CC-8")
@pytest.mark.parametrize("order", [{"do": "speed_limit", "speed": 10}, {"do": "emergency_stop"}])
def test_nothing_is_in_force_after_a_crash_until_the_trains_have_confirmed(running, order):
    running.strike("radio_silence", lasts=2.5).strike("restart", "centre", lasts=0.1).command(**order, track="s0")
    assert not running.wait(1.5).view.restrictions[0].in_force
    assert running.wait(3).view.restrictions[0].in_force
    assert running.wait(20).train.speed < 11 * KMH


def test_a_lost_train_is_not_forgotten_in_a_crash(meeting):
    traffic = meeting().wait(2)
    traffic.world.tags_read["T1"].append((traffic.world.now, traffic.line.tags_on["s1"][-1].id))
    traffic.wait(1).strike("radio_silence").strike("restart", "centre").command("close", track="l0")
    traffic.wait(20)
    assert not traffic.world.trains["T2"].permitted
    assert traffic.view.restrictions[0].waiting_for == ["T1"]


@pytest.mark.verifies("CC-4")
def test_a_train_that_was_wrongly_removed_does_not_run_on_into_a_closure(running):
    running.strike("radio_silence", lasts=30).wait(20).command("remove", train="T1")
    place = running.where("T1")[1]
    running.command("close", track="s0", at=[place + 8, 1450])
    running.wait(40)
    assert running.where("T1")[1] == pytest.approx(place, abs=1)
    assert running.hazards == []


@pytest.mark.verifies("CC-3", "CC-8")
def test_a_cancellation_survives_a_crash(tmp_path):
    traffic = Traffic(write(tmp_path, loops([320, 320], 700), train("T1", "H0", "H2"))).wait(5)
    traffic.strike("radio_silence", lasts=1.5).command("cancel", train="T1")
    traffic.wait(0.3).strike("restart", "centre", lasts=0.2).quiet(10)
    assert traffic.where("T1")[0] == "s0"


def test_a_reckless_driver_who_is_tripped_at_the_near_end_of_his_platform_still_clears_the_switch(tmp_path):
    trains = train("T1", "H0", "S0/2", length=120, driver="reckless", acknowledge_after=1), train("T2", "S0/1", "H0")
    traffic = Traffic(write(tmp_path, loops([220]), *trains))
    traffic.until(lambda: traffic.where("T1")[0] == "l0").strike("stop_button", lasts=1).until(
        lambda: not traffic.train.speed
    )
    assert 35 < traffic.where("T1")[1] < 130
    assert traffic.quiet(15).world.finished

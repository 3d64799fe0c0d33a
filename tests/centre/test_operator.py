"""Closures, limits, emergency orders and the operator's other commands."""

from dataclasses import replace

import msgspec
import pytest

from bench import simulation
from centre.logic.protection import Protection
from centre.logic.restrictions import Restrictions
from centre.logic.traffic import Traffic as Register
from onboard.vital.authority import Authority
from onboard.vital.centre_link import CentreLink
from railway.signals import Button
from railway.timetable import Call
from railway.units import KMH
from tests.kit import at
from tests.traffic_kit import Traffic, loops, train, write

pytestmark = pytest.mark.sampled(5)

LONG = loops([220], section=1500)  # H0's mark is at 785 on s0


@pytest.fixture
def alone(tmp_path):
    def make(*actions, calls=("H1",), line=LONG, **keys):
        return Traffic(write(tmp_path, line, train("T1", "H0", *calls, **keys), action=list(actions)))

    return make


def states(traffic):
    return [event["state"] for event in traffic.events("restriction")]


@pytest.mark.verifies("CC-4")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
@pytest.mark.parametrize("when", [{"time": 0}, at(900, "s0")], ids=["before", "over its authority"])
def test_a_train_stops_short_of_a_closure_and_goes_on_when_it_is_reopened(alone, driver, when):
    traffic = alone({"do": "close", "track": "s0", "at": [1300, 1400], "when": when, "lasts": 90}, driver=driver)
    traffic.wait(88)
    assert states(traffic) == ["pending", "in_force"]
    assert 1250 < traffic.where("T1")[1] < 1295
    assert "closure of s0" in traffic.seen("T1").refused
    traffic.finish()
    assert (traffic.hazards, traffic.brakes, states(traffic)[-1]) == ([], [], "lifted")


@pytest.mark.verifies("CC-4")
@pytest.mark.parametrize("place", [1200, 1320])
def test_a_closure_is_pending_until_a_train_that_cannot_stop_has_left_it(alone, place):
    traffic = alone({"do": "close", "track": "s0", "at": [1300, 1400], "when": at(place, "s0")}).reach(place + 20)
    assert [(each.in_force, each.waiting_for) for each in traffic.view.restrictions] == [(False, ["T1"])]
    traffic.until(lambda: "in_force" in states(traffic))
    assert traffic.train.place - 40 > 1400
    assert (traffic.finish().hazards, traffic.brakes) == ([], [])


@pytest.mark.verifies("CC-4")
def test_a_closure_is_pending_while_a_silent_train_has_authority_over_it(alone):
    traffic = alone(acknowledge_after=1).wait(5).strike("radio_silence", lasts=30)
    traffic.command("close", track="s0", at=[1300, 1400])
    assert states(traffic.wait(28)) == ["pending"]
    assert states(traffic.wait(5)) == ["pending", "in_force"]


@pytest.mark.verifies("CC-4")
@pytest.mark.parametrize("when", [{"time": 0}, at(1000, "s0")], ids=["before", "after the route is granted"])
def test_a_train_goes_round_a_closed_platform(alone, when):
    traffic = alone({"do": "close", "track": "m0", "when": when}, calls=["S0", "H1"]).finish()
    assert (traffic.arrivals("T1"), traffic.hazards, traffic.brakes) == (["S0/2", "H1"], [], [])


@pytest.mark.verifies("CC-4")
def test_trains_meet_at_another_loop_when_one_is_closed(tmp_path):
    close = [{"do": "close", "track": "l0"}]
    trains = train("T1", "H0", "H2"), train("T2", "H2", "H0")
    assert Traffic(write(tmp_path, loops([150, 150]), *trains, action=close)).quiet().world.finished


@pytest.mark.verifies("ON-9")
def test_objects_beyond_the_authority_are_left_alone_and_let_go_when_it_is_taken_back(alone):
    line = loops([220], section=600, crossings=[1])
    traffic = alone({"do": "close", "track": "m0"}, {"do": "close", "track": "l0"}, line=line).quiet(10)
    assert not traffic.events("command")
    assert not traffic.events("link", node="T1", peer="W0")
    traffic.command("lift", id=1)
    traffic.until(lambda: traffic.events("command", object="X1", want="closed"))
    traffic.command("close", track="s1", at=[50, 60])
    traffic.until(lambda: traffic.events("object", object="X1", state="open"), 30)
    assert (traffic.quiet(10).hazards, traffic.brakes) == ([], [])


@pytest.mark.verifies("CC-4", "ON-6")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
def test_a_temporary_limit_binds_the_front_and_holds_until_the_rear_is_out(alone, driver):
    traffic = alone({"do": "speed_limit", "track": "s0", "at": [1100, 1200], "speed": 20}, driver=driver).reach(1100)
    fastest = 0
    while traffic.train.place < 1240:
        traffic.step()
        fastest = max(fastest, traffic.train.speed / KMH)
    assert 18 < fastest < 27.5
    assert (traffic.finish().hazards, traffic.brakes) == ([], [])


@pytest.mark.verifies("CC-4", "CC-6")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
@pytest.mark.parametrize(
    "order", [{"do": "speed_limit", "track": "s0"}, {"do": "emergency_slow", "target": "all"}], ids=["limit", "order"]
)
def test_a_limit_set_under_a_fast_train_slows_it_with_the_service_brake(alone, order, driver):
    traffic = alone(order | {"speed": 15, "when": at(1100, "s0"), "lasts": 40}, driver=driver).reach(1100)
    assert traffic.train.speed > 60 * KMH
    assert traffic.wait(0.5).train.demand.service_brake
    assert traffic.wait(20).train.speed < 22.5 * KMH
    assert (traffic.finish().hazards, traffic.brakes, states(traffic)) == ([], [], ["pending", "in_force", "lifted"])


@pytest.mark.verifies("ON-6")
def test_the_emergency_brake_follows_if_the_service_brake_does_not_meet_a_new_limit(alone, monkeypatch):
    traffic = alone({"do": "speed_limit", "track": "s0", "speed": 15, "when": at(900, "s0")}, driver="reckless")
    traffic.reach(900)
    monkeypatch.setattr(type(traffic.train), "service_demanded", False)
    assert traffic.tripped().brakes == ["overspeed"]


@pytest.mark.verifies("CC-6")
@pytest.mark.parametrize(("target", "stopped"), [("T1", ["T1"]), ("all", ["T1", "T2"])])
def test_an_emergency_stop_acts_at_once_and_holds_until_it_is_lifted(tmp_path, target, stopped):
    order = [{"do": "emergency_stop", "target": target, "when": {"time": 10}, "lasts": 30}]
    trains = train("T1", "H0", "H1", acknowledge_after=1), train("T2", "H1", "H0", acknowledge_after=1)
    traffic = Traffic(write(tmp_path, loops([220]), *trains, action=order)).wait(39)
    brakes = traffic.events("emergency_brake", reason="emergency_order")
    assert [(event["train"], event["t"]) for event in brakes] == [(name, 10.05) for name in stopped]
    assert not traffic.train.permitted
    assert states(traffic) == ["pending", "in_force"]
    assert (traffic.finish().hazards, len(traffic.brakes)) == ([], len(stopped))


@pytest.mark.verifies("CC-6", "CC-8")
def test_an_emergency_stop_waits_for_no_disk_and_is_repeated_until_it_is_heard(alone):
    traffic = alone().wait(10)
    traffic.centre.disk_works = False
    traffic.strike("radio_silence", lasts=2).command("emergency_stop", target="T1")
    assert traffic.wait(1.5).view.restrictions[0].waiting_for == ["T1"]
    assert traffic.wait(1.2).brakes == ["emergency_order"]


@pytest.mark.verifies("CC-6")
@pytest.mark.parametrize(("place", "brakes"), [(900, []), (1250, ["emergency_order"]), (1350, ["emergency_order"])])
def test_an_emergency_stop_for_a_stretch_trips_only_a_train_that_cannot_keep_out(alone, place, brakes):
    traffic = alone({"do": "emergency_stop", "track": "s0", "at": [1300, 1400], "when": at(place, "s0")}).quiet(10)
    assert traffic.brakes == brakes
    assert traffic.where("T1")[0] == "s0"


@pytest.mark.verifies("CC-6")
def test_an_emergency_slow_order_for_a_stretch_slows_a_train_there_and_nowhere_else(alone):
    order = {"do": "emergency_slow", "track": "s0", "at": [1100, 1200], "speed": 20, "when": at(850, "s0")}
    traffic = alone(order).reach(950)
    assert traffic.train.speed > 40 * KMH
    traffic.reach(1100)
    fastest = 0
    while traffic.train.place < 1240:  # until its rear is out
        traffic.step()
        fastest = max(fastest, traffic.train.speed / KMH)
    assert 18 < fastest < 22.5
    assert traffic.reach(1400).train.speed > 30 * KMH
    assert (traffic.hazards, traffic.brakes, states(traffic)) == ([], [], ["pending", "in_force"])


@pytest.mark.verifies("CC-3")
@pytest.mark.long
def test_a_cancelled_route_goes_to_another_train_and_a_grant_lets_the_first_go_again(tmp_path):
    trains = train("T1", "H0", "S0", "S1"), train("T2", "S1/1", "H0", depart=10)
    traffic = Traffic(write(tmp_path, loops([150, 150]), *trains)).wait(12)
    assert traffic.seen("T2").refused
    assert "once it confirms" in traffic.command("cancel", train="T1")
    traffic.quiet(15)
    assert traffic.events("route", train="T1", state="cancelled")
    assert traffic.where("T1")[0] == "s0"
    assert traffic.where("T2")[0] in ("m0", "l0")
    assert traffic.seen("T1").grantable
    traffic.command("grant", train="T1")
    assert (traffic.finish().hazards, traffic.brakes) == ([], [])


@pytest.mark.verifies("CC-3")
def test_no_route_is_cancelled_that_the_train_cannot_stop_short_of_or_has_not_given_up(alone):
    traffic = alone().reach(1450)
    traffic.command("cancel", train="T1")
    traffic.quiet(5)
    assert (traffic.where("T1")[0], traffic.hazards, traffic.brakes) == ("m0", [], [])
    traffic.command("grant", train="T1")
    traffic.wait(3).strike("radio_silence").command("cancel", train="T1")
    assert traffic.wait(5).seen("T1").authority
    assert "silent" in traffic.command("cancel", train="T1")


@pytest.mark.verifies("CC-1", "CC-2", "CC-3")
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"calls": (Call("S0"),)}, "its calls are not those of the timetable"),
        ({"start": "S0/2"}, "it stands at H0, and the timetable starts it at S0/2"),
        ({"train": "T9", "start": "S0/2", "calls": (Call("H0"),)}, "it is not in the timetable"),
    ],
)
def test_a_conflict_with_the_timetable_is_refused_until_the_operator_grants_it(alone, monkeypatch, change, reason):
    make = Register.__init__

    def with_another_timetable(self, plan, *rest):
        make(self, replace(plan, timetable=(replace(plan.timetable[0], **change),)), *rest)

    monkeypatch.setattr(Register, "__init__", with_another_timetable)
    traffic = alone(line=loops([220])).wait(10)
    assert [event["text"] for event in traffic.events("route", state="refused")] == [reason]
    assert traffic.alarms(reason)
    assert not traffic.events("departed")
    traffic.command("grant", train="T1")
    assert traffic.finish().arrivals("T1") == ["H1"]


@pytest.mark.verifies("CC-1")
def test_the_timetable_gives_a_train_its_journey(alone, monkeypatch):
    told = simulation.particulars_of
    monkeypatch.setattr(simulation, "particulars_of", lambda *given: told(*given[:-1], []))
    assert alone(calls=["S0/2", "H1"], line=loops([220])).finish().arrivals("T1") == ["S0/2", "H1"]


def test_the_operator_sends_a_train_on_after_its_journey(alone):
    traffic = alone(calls=["S0/1"], line=loops([220]))
    traffic.until(lambda: traffic.events("deregistered")).command("send", train="T1", calls=["H0", "S0/2"])
    traffic.wait(1).finish()
    assert (traffic.arrivals("T1"), traffic.hazards, traffic.brakes) == (["S0/1", "H0", "S0/2"], [], [])


@pytest.mark.verifies("ON-14")
@pytest.mark.parametrize(("closed", "least", "most"), [(None, 70, 100), ([300, 330], 5, 40)])
def test_shunting_goes_back_only_over_track_that_the_centre_grants(alone, closed, least, most):
    traffic = alone(line=loops([220], section=600)).reach(390).take_over().stand()
    start, rear = traffic.train.place, traffic.train.place - 40
    if closed:
        traffic.command("close", track="s0", at=[rear - 70, rear - 40])
    traffic.press(Button.SHUNT).wait(1).train.setting_back = True
    traffic.drive(throttle=0.3).wait(60)
    assert least < start - traffic.train.place < most
    assert traffic.hazards == []


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ({"do": "close", "track": "s00"}, 'no track "s00"'),
        ({"do": "close", "track": "s0", "at": [5, 9000]}, "1500 m long"),
        ({"do": "emergency_stop"}, "either a `target`"),
        ({"do": "emergency_stop", "target": "T2"}, 'no train "T2"'),
        ({"do": "lift", "id": 7}, "no restriction 7"),
        ({"do": "grant", "train": "T1"}, "refused nothing"),
        ({"do": "remove", "train": "T1"}, "still reporting"),
        ({"do": "free", "train": "T1"}, "no virtual block"),
        ({"do": "send", "train": "T1", "calls": ["H7"]}, 'no stop "H7"'),
        ({"do": "acknowledge"}, "no such alarm"),
    ],
)
def test_a_command_that_cannot_be_carried_out_is_refused_with_its_reason(alone, command, reason):
    traffic = alone().wait(1)
    assert reason in traffic.command(**command).partition("refused: ")[2]
    assert not traffic.view.restrictions


def test_a_repeated_command_leaves_one_restriction_to_lift(alone):
    traffic = alone()
    for _ in range(2):
        traffic.command("close", track="s1")
    assert len(traffic.view.restrictions) == 1


@pytest.mark.parametrize(
    ("action", "disabled", "hazard"),
    [
        ({"do": "close", "track": "s0", "at": [1000, 1100]}, (Restrictions, "_mark", None), "G"),
        ({"do": "speed_limit", "track": "s0", "speed": 20}, (Protection, "slow", ()), "C"),
        ({"do": "emergency_slow", "target": "T1", "speed": 20}, (Authority, "restrict", None), "C"),
    ],
)
def test_the_monitor_sees_a_restriction_that_is_not_kept(alone, monkeypatch, action, disabled, hazard):
    monkeypatch.setattr(*disabled[:-1], lambda *_: disabled[-1])
    assert alone(action, depart=2).reach(1200).hazards == [hazard]


def test_the_monitor_sees_a_train_that_the_centre_does_not_know(alone):
    traffic = alone().wait(5)
    traffic.world.heard({"event": "deregistered", "train": "T1"})
    assert traffic.wait(1).hazards == ["H"]


@pytest.mark.verifies("ON-9")
def test_a_train_that_has_read_no_tag_yet_lets_go_of_a_cancelled_route(tmp_path):
    trains = train("T1", "S0/1", "S1/1"), train("T2", "S0/2", "S1/2", depart=20)
    traffic = Traffic(write(tmp_path, loops([220, 220]), *trains))
    traffic.until(lambda: traffic.core._objects._claims).take_over().wait(2)
    traffic.command("cancel", train="T1")
    assert not traffic.until(lambda: traffic.arrivals("T2"), 150).core.located


@pytest.mark.verifies("ON-6")
@pytest.mark.parametrize(("platform", "arrivals"), [("S0/2", ["S0/2"]), ("S0/1", [])])
def test_a_fall_that_is_too_steep_stops_only_a_train_that_is_sent_down_it(alone, platform, arrivals):
    line = loops([320])
    next(track for track in line["track"] if track["id"] == "m0")["gradient"] = -70
    traffic = alone(calls=["S0/2"], line=line, service_braking=0.5, emergency_braking=0.6, depart=2)
    traffic.command("send", train="T1", calls=[platform])
    assert (traffic.quiet(10).arrivals("T1"), traffic.hazards, traffic.brakes) == (arrivals, [], [])
    assert bool(traffic.alarms('70 per mille fall of "m0"')) == (not arrivals)


@pytest.mark.verifies("CC-6")
def test_a_train_that_does_not_take_its_way_still_takes_the_order_that_it_confirms(alone, monkeypatch):
    traffic = alone().reach(900)
    monkeypatch.setattr(CentreLink, "_reroute", lambda *_: False)
    for channel in traffic.trains["T1"].channels.values():
        channel._core._centre.way = msgspec.structs.replace(channel._core._centre.way, ending="turn")
    traffic.command("emergency_slow", target="T1", speed=10)
    assert traffic.wait(20).train.speed < 11 * KMH


@pytest.mark.verifies("ON-14")
def test_a_restart_in_shunting_claims_no_track_that_was_refused(alone):
    traffic = alone().reach(1000).take_over().stand()
    traffic.command("close", track="s0", at=[700, traffic.train.place - 75])
    traffic.wait(1).press(Button.SHUNT).wait(2).strike("restart").wait(8)
    assert not traffic.alarms("may be inside")

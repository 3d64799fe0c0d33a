"""The search for an order of moves, on its own and against a brute-force model."""

import random

import pytest

from bench.scenario import load_scenario
from centre.logic.centre import Centre
from centre.logic.cycle import CentrePlan
from centre.logic.geometry import Occupancy
from railway import InputError
from railway.timetable import Call, Service
from tests.centre.deadlock_oracle import can_complete
from tests.traffic_kit import generated, loops, train, write

pytestmark = [pytest.mark.verifies("CC-2"), pytest.mark.sampled(5)]


def planned(path):
    scenario = load_scenario(path)
    centre = Centre(CentrePlan(scenario.line, scenario.timetable, {}), bytes(32), {}, 0.0)
    while centre.busy:
        centre.step(0.0, 0.0, [], [], 0)
    return scenario, centre._routes.order, [alarm.text for alarm in centre.view(0.0).alarms]


def assert_the_order_works(order):
    """Play it through: each move starts where its train is, on free track, and all end where they should."""
    berths, occupancy = dict(order.berths), Occupancy()
    for name, berth in berths.items():
        occupancy.put(name, berth.claims)
    for move in order._moves:
        name = move.to.owner
        assert move.origin == berths[name].place
        assert occupancy.first(move.sweep, name.__eq__) is None
        berths[name] = move.to
        occupancy.put(name, move.to.claims)
    assert all(berth.done for berth in berths.values())


def cases(tmp_path, seeds):
    for seed in seeds:
        line, trains = generated(seed)
        try:
            yield seed, line, *planned(write(tmp_path, line, *trains))
        except InputError:
            continue  # a call lies where no train could get to


@pytest.mark.parametrize("first", [0, 40, 80, 160])
def test_journeys_that_can_be_completed_are_never_called_impossible(tmp_path, first):
    verdicts = set()
    for seed, line, scenario, order, alarms in cases(tmp_path, range(first, first + 40)):
        possible = can_complete(line, scenario.trains)
        assert not (possible and alarms), seed
        assert len(alarms) == len(order.hindered)
        assert_the_order_works(order)
        verdicts.add((possible, not alarms))
    assert verdicts >= {(True, True), (False, False)}


@pytest.mark.long
def test_whichever_train_asks_first_all_arrive(tmp_path):
    objections = 0
    for seed, _, _, order, alarms in cases(tmp_path, (*range(200, 240), *range(260, 300))):
        chance = random.Random(seed)
        while not alarms and (waiting := [name for name, berth in order.berths.items() if not berth.done]):
            moves = [move for name in waiting for move in (*order.berths[name].moves, order.next_move(name))]
            for move in chance.sample(moves, len(moves)):
                if order.obstacle(move):
                    continue
                foreseen = chance.random() < 0.3
                while (answer := order.ask(move, 0.0, foreseen)) is False or (answer is not True and not answer.final):
                    order.work()
                if answer is True:
                    break
                objections += 1
            else:
                pytest.fail(f"deadlock with seed {seed}")
            assert_the_order_works(order)
    assert objections > 20


@pytest.mark.parametrize(
    ("east", "west", "possible"),
    [(40, 40, True), (150, 150, True), (200, 40, True), (200, 150, True), (160, 160, False), (200, 200, False)],
)
def test_two_trains_pass_only_if_one_fits_the_loop(tmp_path, east, west, possible):
    """The loop has 170 m between its fouling points."""
    trains = train("T1", "H0", "H1", length=east), train("T2", "H1", "H0", length=west)
    _, order, alarms = planned(write(tmp_path, loops([220]), *trains))
    assert set(order.hindered) == (set() if possible else {"T1", "T2"})
    assert alarms == [
        f"{one}: its journey cannot be completed: no order of moves gets it past {other} without deadlock"
        for one, other in (("T1", "T2"), ("T2", "T1"))
        if not possible
    ]


def test_only_the_train_for_which_there_is_no_room_is_given_up(tmp_path):
    trains = [train(f"T{n}", f"H{n}", "S2") for n in range(3)]
    _, order, _ = planned(write(tmp_path, loops([150, 150, 150]), *trains))
    assert len(order.hindered) == 1


def test_a_thousand_calls_are_planned_in_slices(tmp_path):
    trains = train("T1", "H0", *["S0", "H0"] * 500, facing="forward"), train("T2", "S0/2", *["H0", "S0"] * 500)
    scenario = load_scenario(write(tmp_path, loops([150], ring=True), *trains))
    centre, slices = Centre(CentrePlan(scenario.line, scenario.timetable, {}), bytes(32), {}, 0.0), 0
    while centre.busy:
        slices += 1
        centre.step(0.0, 0.0, [], [], 0)
    assert slices > 100
    assert not centre._routes.order.hindered


def terminus(platforms):
    """Halts H0, H1, ... on one track, and then a ladder of switches to equal platforms of the station Y."""
    tracks = [{"id": "d0", "nodes": ["West", "P0"], "length": 300 * (platforms + 1), "speed": 60}]
    stops = [{"id": f"H{n}", "track": "d0", "at": [300 * n + 50, 300 * n + 150]} for n in range(platforms + 1)]
    switches = []
    for n in range(platforms):
        last = n == platforms - 1
        tracks.append({"id": f"y{n}", "nodes": [f"P{n - last}", f"E{n}"], "length": 250, "speed": 40})
        stops.append({"id": f"Y/{n}", "track": f"y{n}", "at": [100, 200]})
        if n < platforms - 2:
            tracks.append({"id": f"d{n + 1}", "nodes": [f"P{n}", f"P{n + 1}"], "length": 60, "speed": 40})
        if not last:
            onward = f"d{n + 1}" if n < platforms - 2 else f"y{n + 1}"
            switches.append({"id": f"P{n}", "tip": f"d{n}", "normal": f"y{n}", "reverse": onward})
    return {"format": 1, "track": tracks, "switch": switches, "stop": stops}


@pytest.mark.parametrize("platforms", [2, 4, 7])
@pytest.mark.parametrize("spare", [0, 1])
def test_every_platform_of_a_ladder_is_used_and_one_train_too_many_is_found_at_once(tmp_path, platforms, spare):
    trains = [train(f"T{n}", f"H{n}", "Y") for n in range(platforms + spare)]
    _, order, alarms = planned(write(tmp_path, terminus(platforms), *trains))
    assert len(order.hindered) == spare
    assert not any("that was found" in alarm for alarm in alarms)
    assert_the_order_works(order)


def test_trains_with_no_journey_that_claim_the_same_place_hinder_only_those_that_must_pass(tmp_path):
    line = load_scenario(write(tmp_path, loops([220]), train("T1", "H0", "H1"))).line
    twins = [Service(name, "S0/1", (), "forward") for name in ("A", "B")]
    centre = Centre(CentrePlan(line, (*twins, Service("C", "H0", (Call("H1"),))), {}), bytes(32), {}, 0.0)
    for _ in range(10):
        centre.step(0.0, 0.0, [], [], 0)
    assert (centre.busy, centre.view(0.0).alarms) == (False, [])

"""How an authority grows along what is promised, ahead of a train and, in shunting, behind it."""

import math
from dataclasses import replace

import pytest

from centre.logic.geometry import Claim
from centre.logic.refusals import Refusal
from tests.centre.desk import MAIN, NOW, WESTWARDS, Desk, path
from tests.kit import oval, read_line

pytestmark = [pytest.mark.direct, pytest.mark.verifies("CC-2")]

OVAL = read_line(oval(300))  # a lap of 660 m; P1 from 300 to 340, and P2 from 560 to 600
TAIL = "its own rear is still there"


def promise(desk, train, target, number=1):
    desk.plan()
    train.holding.target, train.promise = target, number


def following(rear, granted=300):
    desk = Desk()
    train, ahead = desk.put("T1", 200, "Birch", granted=granted), desk.put("T2", rear + 50, "Cedar")
    promise(desk, train, 1400)
    desk.settle()
    return desk, train, ahead


@pytest.mark.parametrize("granted", [None, 200])
@pytest.mark.parametrize(
    ("gain", "since", "grows"), [(25, 0, True), (24.9, 0.99, False), (1, 1, True), (0.99, 9, False), (-2, 9, False)]
)
def test_behind_a_train_it_grows_by_25_m_or_once_a_second_to_5_m_short_of_its_rear(granted, gain, since, grows):
    desk, train, _ = following(200 + gain + 5, granted)
    train.extended_at = NOW - since
    assert (desk.ask(train, 1400), train.refused) == (True, "T2 holds the track ahead")
    expected = (200 + gain, NOW, {"holding T1"}) if grows else (granted, NOW - since, set())
    assert (train.holding.limit, train.extended_at, desk.written()) == expected
    assert desk.held("T1") == {"west": [(150, 200 + gain * grows)]}
    assert desk.standing().keys() == {"route T1"}


def test_the_gain_counts_from_the_limit():
    desk, train, _ = following(320)
    train.extended_at = NOW
    desk.ask(train, 1400)
    assert train.holding.limit == 300


@pytest.mark.parametrize(("target", "limit"), [(300.01, 300), (300.02, 300.02)])
def test_the_last_of_a_promise_is_granted_at_once_however_short(target, limit):
    desk, train, _ = following(900)
    train.holding.target, train.extended_at = target, NOW
    desk.ask(train, 250)
    assert train.holding.limit == limit


def test_a_train_that_has_all_that_it_wants_is_not_refused():
    desk, train, _ = following(900)
    assert (desk.ask(train, 895), train.holding.limit, train.refused) == (True, 895, None)


def test_a_train_is_refused_what_is_promised_up_to_its_last_call_but_not_free():
    desk, train, _ = following(900)
    train.holding.ending = "end"
    assert (desk.ask(train, 1400), train.refused) == (True, "T2 holds the track ahead")


@pytest.mark.parametrize(
    ("cut", "changes", "refused"),
    [(250, {}, "it must first stop"), (None, {"lost": True}, "it is not ready to move"),
     (None, {"complete": False}, "it is not ready to move")],
)  # fmt: skip
def test_it_does_not_grow_for_a_train_that_is_being_cut_back_or_is_lost_or_parted(cut, changes, refused):
    desk, train, _ = following(900)
    train.cut = cut
    assert (desk.ask(train, 1400, **changes), train.holding.limit, train.refused) == (True, 300, refused)


@pytest.mark.parametrize(("granted", "last", "limit"), [(None, 190, 895), (None, 191, None), (300, 300, 895)])
def test_a_first_authority_needs_the_whole_of_the_trains_own_interval(granted, last, limit):
    desk, train, _ = following(900, granted)
    desk.restrictions.closed.set(
        desk.restrict("speed_limit", "west", 180, last, speed=9).id, [Claim("west", 180, last)]
    )
    desk.ask(train, 1400)
    assert train.holding.limit == limit


@pytest.mark.parametrize(("through", "limit", "refused"), [
    (set(), 595, "the closure of west from 600 to 700 m is in the way"), ({1}, 895, "T2 holds the track ahead")
])  # fmt: skip
def test_it_ends_short_of_a_closure_unless_the_train_is_running_through(through, limit, refused):
    desk, train, _ = following(900)
    desk.restrict("close", "west", 600, 700)
    promise(desk, train, 1400)
    train.through = through
    desk.ask(train, 1400)
    assert (train.holding.limit, train.refused) == (limit, refused)


def crossing_promises(number):
    desk = Desk()
    train, ahead = desk.put("T1", 200, "Birch"), desk.put("T2", 950, "Cedar")
    opposing = desk.put("T3", 600, "Alder", legs=WESTWARDS)
    promise(desk, train, 1400, 2)
    promise(desk, opposing, 1100, number)
    desk.ask(train, 1400)
    return desk, train, ahead, opposing


@pytest.mark.parametrize(
    ("number", "limit", "refused"),
    [(1, 1100, None), (2, 895, "T1 holds the track ahead"), (3, 895, "T1 holds the track ahead")],
)
def test_promises_that_cross_are_kept_in_the_order_in_which_they_were_made(number, limit, refused):
    desk, _, _, opposing = crossing_promises(number)
    desk.ask(opposing, 1100)
    assert (opposing.holding.limit, opposing.refused) == (limit, refused)


def test_a_new_route_comes_after_every_promise_that_stands():
    desk = Desk()
    train, _ = desk.put("T1", 200, "Birch"), desk.put("T2", 2200)
    desk.plan()
    desk.routes._promised.set("T2", [Claim("west", 210, 300)])
    assert (desk.ask(train, 900), train.holding.sections, train.refused) == (True, [], "T2 holds the track ahead")


def test_of_a_train_and_a_closure_at_one_place_the_train_is_named():
    desk = Desk()
    train, _ = desk.put("T1", 200, "Birch"), desk.put("tram", 950, "Cedar")
    desk.restrict("close", "west", 900, 1000)
    promise(desk, train, 1400)
    assert (desk.ask(train, 1400), train.refused) == (True, "tram holds the track ahead")


def test_a_new_plan_voids_the_promises():
    desk, _, _, opposing = crossing_promises(3)
    desk.traffic.replan = True
    promise(desk, opposing, 1100, 3)
    desk.ask(opposing, 1100)
    assert opposing.holding.limit == 1100


def test_a_promise_that_is_kept_is_in_nobodys_way_once_the_train_has_gone():
    desk, train, _, opposing = crossing_promises(3)
    desk.traffic.held.set("T2", ())
    desk.ask(train, 1000)
    desk.traffic.held.set("T1", ())
    desk.ask(opposing, 1100)
    assert (train.holding.limit, opposing.holding.limit) == (1400, 1100)


def lapping(front, granted, target, line=OVAL):
    desk = Desk(line=line)
    train, other = desk.put("T1", front, "Birch", granted=granted), desk.put("T2", 500, legs="west loop east")
    promise(desk, train, target)
    train.holding.path = path(f"{MAIN} {MAIN}", line=line)
    return desk, train, other


@pytest.mark.parametrize("granted", [None, 200])
def test_round_an_oval_a_train_follows_its_own_rear(granted):
    desk, train, _ = lapping(100, granted, 900)
    desk.ask(train, 900)
    assert (train.holding.limit, train.refused, desk.standing()) == (660 + 50 - 5, TAIL, {})


@pytest.mark.parametrize(("granted", "shift", "own"), [(None, 0, 90), (200, 0, 200), (None, 250, 250), (200, 250, 250)])
def test_its_own_track_reaches_to_where_the_sweep_begins(granted, shift, own):
    desk, train, _ = lapping(100, granted, 250)
    clear, fouled = ([Claim("west", own - back, 300, True, 700)] for back in (0.009, 0.02))
    assert desk.routes._room(train, clear, shift, 1) == (math.inf, None)
    assert desk.routes._room(train, fouled, shift, 1) == (695, Refusal(TAIL))


def test_a_limit_at_place_0_is_a_limit_like_any_other():
    desk, train, _ = lapping(100, 200, 250)
    train.holding.path, train.holding.rear, train.holding.limit = path(MAIN, -100, OVAL), -50, 0
    assert desk.routes._room(train, [Claim("west", 100, 200)], 0, 1) == (math.inf, None)


def test_the_next_route_must_be_clear_of_what_it_is_promised_itself():
    desk, train, _ = lapping(100, 200, 250)
    moves = desk.order.berths["T1"].moves
    moves[:] = [moves[0]._replace(sweep=[Claim("west", 210, 220)])]
    assert desk.routes._options(train) == ([], [Refusal(TAIL)])


@pytest.mark.parametrize(("since", "limit"), [(49, 960 - 0.05), (50, 660 + 320 - 5)])
def test_it_hands_a_switch_over_between_laps_to_a_train_that_has_waited_longer(since, limit):
    desk, train, other = lapping(370, 900, 1000)
    train.waiting_since, other.waiting_since = 50, since
    desk.ask(train, 1000)
    assert train.holding.limit == limit


@pytest.mark.parametrize(
    ("limit", "switches"),
    [
        (379.9, ""),
        (380, "P1"),
        (559, "P1"),
        (560.5, "P1"),
        (604.9, "P1"),
        (605, "P1 P2"),
        (959.98, "P1 P2"),
        (960, "P2"),
    ],
)
def test_it_keeps_the_switches_where_its_authority_ends_and_all_if_it_has_under_10_m(limit, switches):
    desk, train, other = lapping(370, 370, 1000)
    other.waiting_since = 0
    assert [claim.resource[1:] for claim in desk.routes._to_hand_over(train, limit)] == switches.split()


def test_it_keeps_a_switch_that_has_a_twin():
    twins = {name: replace(switch, twin={"P1": "P2", "P2": "P1"}[name]) for name, switch in OVAL.switches.items()}
    desk, train, other = lapping(370, 370, 1000, replace(OVAL, switches=twins))
    other.waiting_since = 0
    assert desk.routes._to_hand_over(train, 900) == []


@pytest.mark.parametrize(("back", "rear"), [(None, 850), (900, 850), (849, 850), (848.9, 848.9), (700, 700), (-50, 0)])
def test_in_shunting_it_gets_the_track_behind_it_a_metre_or_more_at_a_time(back, rear):
    desk = Desk()
    train = desk.put("T1", 900)
    desk.plan()
    desk.settle()
    assert desk.ask(train, None, back=back)
    moved = rear < 850
    assert (desk.held("T1"), train.stretched, desk.traffic.replan) == ({"west": [(rear, 900)]}, moved, moved)
    assert desk.written() == ({"holding T1"} if moved else set())


@pytest.mark.parametrize("what", ["train", "promise", "closure", "its own"])
def test_in_shunting_it_stays_5_m_from_whatever_is_behind(what):
    desk = Desk()
    train = desk.put("T1", 900)
    if what == "closure":
        desk.restrict("close", "west", 500, 600)
    desk.plan()
    behind = [Claim("west", 500, 600)]
    for kind, occupancy in (("train", desk.traffic.held), ("promise", desk.routes._promised)):
        if what in (kind, "its own"):
            occupancy.set("T2" if what == kind else "T1", behind)
    desk.ask(train, None, back=300)
    assert train.holding.rear == (300 if what == "its own" else 605)


def test_in_shunting_only_the_track_that_it_asks_for_has_to_be_free():
    desk = Desk()
    train, _ = desk.put("T1", 900), desk.put("T2", 600)
    desk.ask(train, None, back=602)
    assert train.holding.rear == 602

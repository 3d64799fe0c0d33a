"""Which route a train is promised, and why it is refused one."""

import math

import pytest

from centre.logic import routes
from centre.logic.holding import Section
from centre.logic.order import CLOSURE, Hindrance, Objection
from centre.logic.refusals import Refusal, all_of
from centre.logic.signposts import TURN_COST
from railway.timetable import Call, Service
from tests.centre.desk import NOW, WESTWARDS, Desk

pytestmark = [pytest.mark.direct, pytest.mark.verifies("CC-2")]

AT_P1 = 1500 - 0.05
AT_BIRCH = 1700 + 4 + 0.03 * 15  # the platform's end, and the error 15 m after a tag
NO = Objection(frozenset({"T1", "T2"}))
FOR_NOW = NO._replace(final=False)
BOTH_WAYS = "T2 holds the track ahead; also in the way: T3"


def route(state, to, **more):
    return {"event": "route", "train": "T1", "state": state, "to": to, **more}


def before_the_loop(desk=None, calls=("Birch",)):
    desk = desk or Desk()
    return desk, desk.put("T1", 1400, *calls, granted=AT_P1)


def script(desk, *answers):
    """The order of moves gives these answers, the last for good. Returns the list of what it is asked."""
    asked, answers = [], list(answers)

    def ask(move, now, foreseen=False):
        assert now == NOW
        asked.append(move.name + "?" * foreseen)
        return answers.pop(0) if answers[1:] else answers[0]

    desk.plan()
    desk.order.ask = ask
    return asked


def tried(desk, train):
    asked = script(desk, NO)
    assert desk.ask(train, train.holding.top + 1)
    return asked


def test_routes_are_granted_one_by_one_as_far_as_the_train_wants():
    desk = Desk()
    train = desk.put("T1", 200, "Birch", "Cedar")
    desk.settle()
    desk.traffic.replan = True
    assert desk.ask(train, 300)
    assert (desk.told("route"), desk.written()) == ([route("granted", "P1")], {"holding T1"})
    assert desk.ask(train, AT_P1)
    assert (desk.told("route"), desk.written(), train.holding.limit, train.promise) == ([], set(), AT_P1, 1)
    assert desk.ask(train, 1750)
    assert desk.told("route") == [route("granted", "Birch/1"), route("granted", "P2")]
    assert (train.holding.limit, train.holding.ending, train.promise) == (pytest.approx(1770 - 0.05), "open", 3)
    assert desk.ask(train, 9000)
    assert (desk.told("route"), train.holding.ending, train.refused) == ([route("granted", "Cedar")], "end", None)


def test_a_route_to_a_call_where_it_changes_ends_is_the_last_of_its_run():
    desk, train = before_the_loop(calls=("Birch", "Alder"))
    assert desk.ask(train, 9000)
    assert (train.holding.limit, train.holding.ending, train.refused) == (pytest.approx(AT_BIRCH), "turn", None)


def test_a_grant_ends_the_wait():
    desk, train = before_the_loop()
    desk.plan()
    train.stretched, train.arrived_at, train.refusals, train.waiting_since = True, (1, 2), {"no"}, 5
    desk.routes._extend = lambda *_: None if not train.holding.sections else Refusal("behind another")
    assert desk.ask(train, 1600)
    assert (train.stretched, train.arrived_at, train.refusals) == (False, None, {"behind another"})
    assert train.waiting_since == NOW


@pytest.mark.parametrize("spoil", [{"up": False}, {"report": None}, {}])
def test_nothing_is_granted_to_a_silent_train_or_from_a_stale_order(spoil):
    desk, train = before_the_loop()
    desk.ask(train, 1400)
    desk.hear(train, wanted=1600)
    vars(train).update(spoil, held_until=5, giving_way=True)
    desk.traffic.replan = not spoil
    assert (desk.routes.serve(train, NOW), train.holding.limit) == (True, AT_P1)
    assert (train.held_until, train.giving_way) == (math.inf, False)


def test_a_train_waits_for_its_answer_while_a_search_runs():
    desk, train = before_the_loop()
    script(desk, False)
    assert (desk.ask(train, 1600), train.waiting_since, train.refused) == (False, NOW, None)
    desk.order._planning = iter(())
    assert (desk.routes.serve(train, NOW + 1), train.waiting_since, train.holding.limit) == (False, NOW, AT_P1)


@pytest.mark.parametrize(
    ("objection", "text", "conflict"),
    [
        (NO, "T2 goes first", True),
        (NO._replace(proven=True), "it would lead to deadlock with T2", True),
        (Objection(frozenset({"T1"})), "it is to take another way", False),
        (Objection(frozenset({"T1"}), proven=True), "it is a dead end", False),
        (FOR_NOW, "T2 goes first, unless a better order is found", False),
    ],
)
def test_a_refusal_is_logged_once_and_a_conflict_raises_a_notice(objection, text, conflict):
    desk, train = before_the_loop(calls=("Birch", "Cedar"))
    asked = script(desk, objection)
    assert (desk.ask(train, 1600), asked) == (objection.final, ["Birch/1", "Birch/2"][: 1 + objection.final])
    desk.ask(train, 1600)
    assert (desk.told("route"), train.refused) == ([route("refused", "Birch", text=text)], text)
    notice = {"route T1": ("notice", f"T1 must wait for its route to Birch: {text}")}
    assert (desk.standing(), train.grantable, train.holding.limit) == (notice if conflict else {}, False, AT_P1)
    assert desk.ask(train, None)
    assert (desk.standing(), train.refused, train.waiting_since) == ({}, None, math.inf)


def test_the_notice_goes_when_the_reason_is_no_longer_another_train_and_the_wait_goes_on():
    desk, train = before_the_loop()
    script(desk, NO)
    desk.ask(train, 1600)
    train.journey.cancelled_by = "Ann"
    desk.ask(train, 1600, NOW + 1)
    assert (train.refused, train.grantable) == ("Ann has cancelled its route", True)
    assert (desk.standing(), train.waiting_since) == ({}, NOW)
    desk.ask(train, 1400)
    assert (train.refused, train.grantable) == (None, False)


@pytest.mark.parametrize(("call", "to"), [(2, "Alder"), (3, "Alder"), (4, "Birch"), (6, "Cedar")])
def test_a_refusal_names_the_next_call_or_else_the_last(call, to):
    desk, train = before_the_loop(calls=("Alder", "Birch", "Cedar"))
    desk.plan()
    train.journey.first, train.holding.call = 3, call
    desk.ask(train, 1600, lost=True)
    assert desk.told("route") == [route("refused", to, text="it is not ready to move")]


@pytest.mark.parametrize("wanted", [1400, 1600])
def test_a_train_with_no_calls_is_told_so_even_before_it_needs_a_route(wanted):
    desk, train = before_the_loop(calls=())
    assert desk.ask(train, wanted)
    assert desk.told("route") == [route("refused", "nowhere", text="it has no journey; send it somewhere")]
    assert (train.grantable, train.waiting_since) == (False, NOW)


def test_a_train_in_conflict_with_the_timetable_gets_no_route():
    desk = Desk(Service("T1", "Alder", (Call("Cedar"),)))
    train, why = desk.put("T1", 200, "Birch"), "its calls are not those of the timetable"
    assert desk.ask(train, 300)
    assert (train.refused, train.grantable, train.holding.limit, train.holding.ending) == (why, True, 200, "open")
    assert desk.standing() == {"timetable T1": ("warning", f"T1 gets no route: {why}")}
    assert desk.order.berths["T1"].moves == []


@pytest.mark.parametrize(("sections", "refused"), [(29, None), (30, "it holds as many routes as a train may")])
def test_a_train_holds_30_routes_at_most(sections, refused):
    desk, train = before_the_loop()
    train.holding.sections = [Section(1400, AT_P1, "P1")] * sections
    assert (desk.ask(train, 1600), train.refused, len(train.holding.sections)) == (True, refused, 30)


def test_a_call_takes_the_platform_that_is_free_and_waits_short_of_the_switch_if_none_is():
    desk, train = before_the_loop()
    assert tried(desk, train) == ["Birch/1", "Birch/2"]
    desk.put("T2", 1690)
    assert tried(desk, train) == ["Birch/2"]
    desk.put("T3", 1690, "Cedar", legs="west loop east")
    assert (tried(desk, train), train.refused, train.holding.limit) == ([], BOTH_WAYS, AT_P1)


def test_with_a_choice_of_ways_it_does_not_queue_behind_a_train_that_will_move_on():
    desk, train = before_the_loop()
    desk.put("T2", 1690, "Cedar")
    assert tried(desk, train) == ["Birch/2"]


def test_with_one_way_it_draws_up_behind_a_train_that_will_move_on():
    desk = Desk()
    train, _ = desk.put("T1", 200, "Birch"), desk.put("T2", 900, "Cedar")
    assert desk.ask(train, 1400)
    assert (train.holding.sections, train.holding.limit) == ([Section(200, 845, "the rear of T2")], 845)
    assert train.refused == "T2 holds the track ahead"


@pytest.mark.parametrize(("calls", "names"), [(("Birch",), ["Birch/2"]), (("Birch/1",), ["Birch/1"])])
def test_it_waits_for_a_train_to_be_taken_off_only_if_it_has_no_other_way(calls, names):
    desk, train = before_the_loop(calls=calls)
    leaving = desk.put("T2", 1690, "Birch")
    leaving.journey.leaves, leaving.holding.call = True, 1
    assert tried(desk, train) == names


def test_a_train_that_is_yet_to_be_taken_off_is_given_as_the_reason():
    desk, train = before_the_loop()
    leaving = desk.put("T2", 1690, "Birch")
    leaving.journey.leaves, leaving.holding.call = True, 1
    desk.put("T3", 1690, legs="west loop east")
    assert (tried(desk, train), train.refused) == ([], BOTH_WAYS)


@pytest.mark.parametrize(
    ("objection", "refused"),
    [
        (NO, "T2 goes first; also in the way: T3"),
        (NO._replace(proven=True), "it would lead to deadlock with T2; also in the way: T3"),
        (Objection(frozenset({"T3"})), "T3 goes first"),
        (Objection(frozenset({"T3"}), proven=True), "it would lead to deadlock with T3"),
        (FOR_NOW, "T2 goes first, unless a better order is found"),
    ],
)
def test_the_train_on_the_other_way_is_named_once(objection, refused):
    desk, train = before_the_loop()
    desk.put("T3", 1690)
    script(desk, objection)
    desk.ask(train, 1600)
    assert train.refused == refused


def test_closures_on_further_ways_are_told_as_one():
    closures = [Refusal("closed", by=frozenset({f"{CLOSURE}{n}"})) for n in range(3)]
    assert all_of(closures).text == "closed; also in the way: a closure"


def test_a_clear_run_comes_before_one_behind_a_train_that_is_leaving():
    desk, train = before_the_loop()
    desk.put("T2", 1690, "Cedar", granted=2200)
    assert tried(desk, train) == ["Birch/2", "Birch/1"]


@pytest.mark.parametrize(
    ("rear", "names", "refused"), [(215, ["P1"], "T2 goes first"), (214.9, [], "T2 holds the track ahead")]
)
def test_a_route_is_promised_only_if_its_first_10_m_are_free(rear, names, refused):
    desk = Desk()
    train, _ = desk.put("T1", 200, "Birch"), desk.put("T2", rear + 50, "Cedar", granted=2200)
    assert (tried(desk, train), train.refused) == (names, refused)


def test_a_closure_is_planned_round_or_else_given_as_the_reason():
    desk, train = before_the_loop()
    desk.restrict("close", "main", 0, 100)
    assert tried(desk, train) == ["Birch/2"]
    desk.restrict("close", "loop", 0, 100)
    assert tried(desk, train) == []
    assert train.refused == "the closure of main from 0 to 100 m is in the way; also in the way: a closure"
    assert desk.standing() == {}


@pytest.mark.parametrize(
    ("further", "planned", "taken"),
    [(1500, 0, True), (1500.5, 0, False), (1500.5, None, False), (1500.5, 1, True), (TURN_COST / 2 - 1, 0, False),
     (TURN_COST / 2, 0, True)],
)  # fmt: skip
def test_no_train_goes_over_1500_m_further_unless_it_has_to(further, planned, taken):
    desk, train = before_the_loop()
    desk.plan()
    moves = desk.order.berths["T1"].moves
    near, far = moves
    moves[:] = near._replace(cost=100), far._replace(cost=100 + further), near._replace(cost=100, name="last")
    desk.order.next_move = {"T1": None if planned is None else moves[planned]}.get
    assert tried(desk, train) == ["Birch/1", *["Birch/2"] * taken, "last"]


def test_the_planned_move_is_tried_even_if_it_is_none_of_the_usual():
    desk, train = before_the_loop()
    desk.plan()
    desk.order.berths["T1"].moves.pop(0)
    assert tried(desk, train) == ["Birch/2", "Birch/1"]


@pytest.mark.parametrize(
    ("hindered", "faces", "names"),
    [(True, "T2", ["Birch/1"]), (True, None, ["Birch/1", "Birch/2"]), (False, "T2", ["Birch/1", "Birch/2"])],
)
def test_a_hindered_train_that_faces_another_makes_only_its_planned_move(hindered, faces, names):
    desk, train = before_the_loop()
    desk.plan()
    desk.order.hindered = {"T1": Hindrance(frozenset({"T1"}), True)} if hindered else {}
    desk.order.faces = {"T1": faces}.get
    assert tried(desk, train) == names
    assert train.refused.startswith("its journey cannot be completed" if hindered else "T2 goes first")


def test_with_no_move_at_all_it_is_told_that_no_way_leads_on():
    desk, train = before_the_loop()
    desk.plan()
    desk.order.berths["T1"].moves.clear()
    desk.order._moves.clear()
    assert (tried(desk, train), train.refused) == ([], "no way leads on")


@pytest.mark.parametrize(("wanted", "asked"), [(AT_P1 - 15.1, []), (AT_P1 - 15, ["Birch/1?"])])
def test_the_search_begins_1_5_s_before_a_moving_train_asks_and_is_made_once(wanted, asked):
    desk, train = before_the_loop()
    found = script(desk, True)
    assert (desk.ask(train, wanted, speed=10), desk.ask(train, wanted), found) == (True, True, asked)
    assert train.holding.limit == AT_P1


@pytest.mark.parametrize(("answer", "done"), [(False, False), (FOR_NOW, False), (NO, True)])
def test_looking_ahead_goes_on_until_each_way_has_its_final_answer(answer, done):
    desk, train = before_the_loop()
    asked = script(desk, NO, answer)
    assert (desk.ask(train, AT_P1), asked, train.refused) == (done, ["Birch/1?", "Birch/2?"], None)


@pytest.mark.parametrize("spoil", [{"_planning": iter(())}, {"hindered": {"T1": None}}, {}])
def test_there_is_no_looking_ahead_without_an_order_or_beyond_the_run(spoil):
    desk, train = before_the_loop()
    asked = script(desk, False)
    vars(desk.order).update(spoil)
    train.holding.ending = "open" if spoil else "end"
    desk.hear(train, wanted=AT_P1)
    assert (desk.routes.serve(train, NOW), asked) == (True, [])


def timed(*calls, **service):
    desk = Desk(Service("T1", "Alder", calls, **service))
    return desk, desk.put("T1", 200)


@pytest.mark.parametrize(("wall", "excused", "held"), [(279.5, -1, True), (280, -1, False), (0, 0, False)])
def test_the_way_on_is_granted_from_20_s_before_the_departure_or_on_the_operators_word(wall, excused, held):
    desk, train = timed(Call("Birch"), depart=300)
    desk.clock.wall, train.journey.excused = wall, excused
    assert desk.ask(train, 300)
    expected = ("it is not due to leave until 00:05:00", 280, 200) if held else (None, math.inf, AT_P1)
    assert (train.refused, train.held_until, train.holding.limit, train.grantable) == (*expected, held)


def test_the_departure_is_that_of_the_trains_own_day():
    desk = Desk(Service("T1", "Alder", (Call("Birch"),), depart=50000, enters=100), began=None)
    train = desk.put("T1", 200)
    train.journey.conflict = None
    desk.ask(train, 300)
    assert train.held_until == 50000 - 20


@pytest.mark.parametrize(
    ("dwell", "arrived", "left"),
    [(60, None, None), (60.5, None, 40.5), (90, (NOW - 69.5, 990), 0.5), (90, (NOW - 10, 930.5), 0.5),
     (90, (NOW - 70, 1000), None), (90, (NOW, 930), None)],
)  # fmt: skip
def test_after_a_dwell_of_over_a_minute_it_is_granted_20_s_before_the_end_by_either_clock(dwell, arrived, left):
    desk, train = timed(Call("Birch"), Call("Cedar"), dwell=dwell)
    desk.ask(train, 1600)
    desk.clock.wall, train.arrived_at = 1000, arrived
    desk.ask(train, 1750)
    assert (train.refused, train.held_until) == (
        ("it has its call to make first", 1000 + left) if left else (None, math.inf)
    )


def at_the_loop(call):
    own = Service("T1", "Birch/1", (call,))
    desk = Desk(own, Service("T2", "Cedar", (Call("Alder"),)))
    desk.put("T2", 195, legs=WESTWARDS, start="Cedar")
    return desk, desk.put("T1", 1695, start="Birch/1")


@pytest.mark.parametrize(
    ("call", "waits"),
    [(Call("Cedar", arrive=900), True), (Call("Cedar", depart=900), True), (Call("Cedar"), False),
     (Call("Cedar", arrive=40), False)],
)  # fmt: skip
def test_an_early_train_with_no_departure_waits_for_an_opposing_one_if_it_has_the_time(call, waits):
    desk, train = at_the_loop(call)
    desk.ask(train, 1900)
    assert (train.refused == "it is early, and T2 is due first", train.giving_way) == (waits, waits)
    assert train.held_until == (0 if waits else math.inf)


@pytest.mark.parametrize(("spare", "depart", "looks"), [(0, None, False), (0.5, None, True), (0.5, 0, False)])
def test_it_waits_for_those_that_can_pass_by_the_time_when_it_must_go_on(monkeypatch, spare, depart, looks):
    desk, train = before_the_loop(calls=("Cedar",))
    train.journey.calls, train.journey.depart, asked = (Call("Cedar", arrive=900),), depart, []
    monkeypatch.setattr(routes, "slack", lambda own, clock: spare)
    desk.routes.entries.others = lambda *whom: asked.append(whom) or ()
    desk.ask(train, 1600)
    assert asked == [("T1", pytest.approx((AT_P1 - 1400) / (60 / 3.6) + spare))] * looks


@pytest.mark.parametrize(("depart", "waits"), [(100, True), (900, False)])
def test_it_does_not_wait_for_a_train_that_is_not_to_leave_in_time(depart, waits):
    opposing = Service("T2", "Cedar", (Call("Cedar", depart=depart), Call("Alder")))
    desk = Desk(Service("T1", "Birch/1", (Call("Cedar", arrive=900),)))
    desk.traffic.services["T2"] = opposing
    desk.put("T2", 100, legs=WESTWARDS, start="Cedar")
    train = desk.put("T1", 1695, start="Birch/1")
    desk.ask(train, 1900)
    assert train.giving_way is waits

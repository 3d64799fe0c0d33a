"""Granting routes.

A route is first promised, if no deadlock can follow from it. The authority then grows along it as far as the track is
really free, and promises that cross are kept in the order in which they were made.
"""

import math

from centre.logic.alarms import Alarms
from centre.logic.books import Books
from centre.logic.clock import Clock, clock_text
from centre.logic.entries import Entries
from centre.logic.geometry import GAP, Claim, Occupancy, claim_of
from centre.logic.holding import SAME
from centre.logic.itinerary import LEAST_MOVE, Berth, Itinerary, Move
from centre.logic.meets import runner, slack, to_meet
from centre.logic.order import CLOSURE, Order, listed
from centre.logic.refusals import Refusal, all_of, objected
from centre.logic.restrictions import Restrictions
from centre.logic.second_thoughts import Doubts
from centre.logic.signposts import TURN_COST
from centre.logic.traffic import Traffic
from centre.logic.train import Train
from railway.route import ErrorBound
from railway.timetable import dwell_at

_LEAD = 20.0  # before a departure, so that the first objects are proven by then
_LONG_DWELL = 60.0  # for a shorter one, the way on is granted as the train draws in
_STEP, _STEP_TIME = 25.0, 1.0  # behind a moving train; each step is a write to the disk
_DRAWN_UP = 4.0
_FORESIGHT = 1.5  # seconds before a request
_DETOUR = 1500.0  # a train waits rather than go further round, unless the order of moves needs it
_MOST_SECTIONS = 30
_START_AFRESH = "so if that is the cause, take it to a stop by other means and begin a new journey"


class Routes:
    def __init__(
        self, traffic: Traffic, restrictions: Restrictions, clock: Clock, books: Books, alarms: Alarms
    ) -> None:
        self.order = Order()
        self.entries = Entries(traffic, self.order, restrictions, clock, books, alarms)
        self._traffic, self._restrictions, self._books, self._alarms = traffic, restrictions, books, alarms
        self._geometry, self._clock = traffic.geometry, clock
        self._promised: Occupancy[str] = Occupancy()
        self._promises = 0
        self._closures: dict[int, Berth] = {}
        self._announced = True
        self._doubts = Doubts(traffic, self.order)

    def plan(self) -> None:
        """One slice of work."""
        traffic, busy = self._traffic, self.order.busy
        if traffic.replan:
            traffic.replan, self._announced, busy = False, False, True
            self._promised = Occupancy()
            self._closures = {
                each.id: self._closures.get(each.id) or Berth(f"{CLOSURE}{each.id}", [claim_of(each.span)])
                for each in self._restrictions.all.values()
                if each.span and each.closes
            }
            self.order.restart([*map(self._berth, traffic.trains.values()), *self._closures.values()])
        if busy:
            self.order.work()
        if self.order.ready and not self._announced:
            self._announced = True
            self._announce()
            self._doubts.review()

    def check(self, train: Train, now: float) -> None:
        """Notice a train that has come to a stand longer than was planned for, or is no longer so."""
        self._doubts.check(train)
        report, holding, berth = train.report, train.holding, self.order.berths.get(train.name)
        if report is None or not report.standing or berth is None or berth.place is None or not self.order.ready:
            return
        call = holding.last_call if holding.at_call else None
        stop = self._geometry.line.stops[call.to] if call else None
        there = bool(call and stop and report.foremost >= call.end - (stop.at[1] - stop.at[0]))
        if there and train.arrived_at is None:
            train.arrived_at = now, self._clock.wall
        settled = holding.target - report.foremost < _DRAWN_UP or (there and report.wanted is None)
        spare = holding.rear - (holding.target - berth.place.tail)
        if (settled and spare < -SAME) or (train.stretched and spare > _DRAWN_UP):
            train.stretched, self._traffic.replan = spare < 0, True

    def serve(self, train: Train, now: float) -> bool:
        """False if its answer waits for a search."""
        report, holding = train.report, train.holding
        train.held_until, train.giving_way = math.inf, False
        if report is None or not train.up or self._traffic.replan:
            return True
        if report.back is not None and report.back < holding.rear - SAME:
            self._make_room_behind(train, report.back)
        if report.wanted is None:
            self._conclude(train, None, now)
            return True
        while True:
            refusal = self._extend(train, now)
            if holding.top >= report.wanted or (holding.ending != "open" and not refusal):
                self._conclude(train, self._held(train, now) if not train.journey.calls else None, now)
                soon = report.wanted + _FORESIGHT * report.speed >= holding.top
                return not soon or holding.ending != "open" or self._foresee(train, now)
            answer = refusal or self._held(train, now) or self._promise(train, now)
            if answer is False:
                train.waiting_since = min(train.waiting_since, now)
                return False
            if answer is not True:
                self._conclude(train, answer, now)
                return answer.final

    def _berth(self, train: Train) -> Berth:
        journey, holding = train.journey, train.holding
        if train.itinerary is None:
            calls = [] if journey.conflict else [call.stop for call in journey.calls]
            bound = ErrorBound(journey.fixed_error, journey.relative_error)
            signposts = self.entries.atlas.signposts(calls, journey.length)
            train.itinerary = Itinerary(train.name, self._geometry, signposts, journey.length, bound, journey.leaves)
        for section in holding.trim():
            self._books.tell({"event": "route", "train": train.name, "state": "cancelled", "to": section.to})
        at = holding.path, holding.target, holding.rear, max(0, holding.call - journey.first), holding.marks_passed
        berth, turns = train.itinerary.drawn_up(*at, at_call=holding.at_call and bool(holding.sections))
        if train.stretched:
            berth = train.itinerary.berth_at(*at)
            berth = train.itinerary.turned(berth) if turns else berth
        self._note_ending(train, turns)
        self._traffic.changed(train, must_write=False)
        return berth

    def _note_ending(self, train: Train, turns: bool) -> None:
        journey = train.journey
        over = bool(journey.calls) and not journey.conflict and train.holding.call >= journey.first + len(journey.calls)
        train.holding.ending = "turn" if turns else "end" if over else "open"

    def _announce(self) -> None:
        for name in self._traffic.trains:
            if name in self.order.hindered:
                self._alarms.begin(f"hindered {name}", "warning", f"{name}: {self._hindrance(name)}")
            else:
                self._alarms.end(f"hindered {name}")

    def _hindrance(self, name: str) -> str:
        group, proven = self.order.hindered[name]
        if not (others := listed(group - {name})):
            return "its journey cannot be completed: no way that it fits leads to its calls"
        unsure = listed(group & {each.name for each in self._traffic.trains.values() if each.unsure})
        advice = f"; the place of {unsure} is uncertain, {_START_AFRESH}" if unsure else ""
        if not proven:
            return f"its journey cannot be completed in any order that was found, with {others} on the line{advice}"
        return f"its journey cannot be completed: no order of moves gets it past {others} without deadlock{advice}"

    def _held(self, train: Train, now: float) -> Refusal | None:
        """What the timetable or the operator has against the next route."""
        journey, holding = train.journey, train.holding
        train.grantable = True
        if journey.conflict:
            self._alarms.begin(f"timetable {train.name}", "warning", f"{train.name} gets no route: {journey.conflict}")
            return Refusal(journey.conflict)
        if journey.cancelled_by:
            return Refusal(f"{journey.cancelled_by} has cancelled its route")
        if journey.excused != holding.call and (early := self._early(train, now)):
            train.held_until = self._clock.wall + early[1]
            return Refusal(early[0])
        train.grantable = False
        return None if journey.calls else Refusal("it has no journey; send it somewhere")

    def _early(self, train: Train, now: float) -> tuple[str, float] | None:
        """Why the timetable holds it, and for how long at least."""
        clock, due, call = self._clock, train.departure, train.last_call
        if due is not None and (wait := clock.until(train.name, due) - _LEAD) > 0:
            return f"it is not due to leave until {clock_text(due)}", wait
        if call and (dwell := dwell_at(call, train.journey.dwell)) > _LONG_DWELL:
            # By either clock: the wall's may be put back, and the bench stops the other while it skips idle time.
            stood = max(now - train.arrived_at[0], clock.wall - train.arrived_at[1]) if train.arrived_at else 0.0
            if (wait := dwell - _LEAD - stood) > 0:
                return "it has its call to make first", wait
        if due is None and self.order.ready and any(each.arrive or each.depart for each in train.journey.calls):
            own = runner(train, self.order.berths[train.name], clock)
            if (spare := slack(own, clock)) > 0:
                by = own.ready + spare
                if other := to_meet(own, by, self.entries.others(train.name, by), clock):
                    train.giving_way = True
                    return f"it is early, and {other} is due first", 0.0
        return None

    def _promise(self, train: Train, now: float) -> bool | Refusal:
        """True if one more route is promised, and False while that is being worked out."""
        if not self.order.ready:
            return False
        name, holding, order = train.name, train.holding, self.order
        if len(holding.sections) >= _MOST_SECTIONS:
            return Refusal("it holds as many routes as a train may")
        if name in order.hindered and self._doubts.awaited:
            return Refusal(self._hindrance(name))
        moves, refusals = self._options(train)
        for move in moves:
            answer = order.ask(move, now)
            if answer is False:
                return False
            if answer is not True:
                refusals.insert(0, objected(answer, name))
                if refusals[0].final:
                    continue
                return refusals[0]
            section = holding.add(move)
            self._note_ending(train, move.turns)
            self._promises += 1
            train.promise, train.stretched, train.waiting_since = self._promises, False, math.inf
            train.arrived_at = None
            train.refusals.clear()
            self._books.tell({"event": "route", "train": name, "state": "granted", "to": section.to})
            return True
        return Refusal(self._hindrance(name)) if name in order.hindered else all_of(refusals)

    def _foresee(self, train: Train, now: float) -> bool:
        """Do the search for a train's next route just before it asks. False while that goes on."""
        order = self.order
        if not order.ready or train.foreseen is order.berths[train.name] or train.name in order.hindered:
            return True
        for move in self._options(train)[0]:
            answer = order.ask(move, now, foreseen=True)
            if answer is False or (answer is not True and not answer.final):
                return False
            if answer is True:
                break
        train.foreseen = order.berths[train.name]
        return True

    def _options(self, train: Train) -> tuple[list[Move], list[Refusal]]:
        """The moves that could begin now, those with a clear run first; and what is against each of the rest."""
        order, name = self.order, train.name
        planned, moves = order.next_move(name), order.berths[name].moves
        refusals, possible = [], []
        if name in order.hindered and order.faces(name):
            moves = []
        for move in [*moves, *([planned] if planned and all(planned.to is not m.to for m in moves) else ())]:
            if (
                moves
                and _DETOUR < move.cost - moves[0].cost < TURN_COST / 2
                and not (planned and planned.to is move.to)
            ):
                continue
            if blocked := order.obstacle(move):
                refusals.append(self._because_of(blocked[0]))
                # With a choice of ways, it waits short of the switch for whichever comes free.
                part = move.up_to(order.berths[blocked[0]], blocked[1]) if len(moves) == 1 else None
                if part is None:
                    continue
                move = part
            if len(moves) > 1 and (leaving := self._traffic.held.first(move.sweep, self._stays)):
                refusals.append(self._because_of(leaving[0]))  # it may be long before someone takes that one off
                continue
            free, why = self._room(train, move.sweep, train.holding.target, math.inf)
            if why is None or free >= LEAST_MOVE:
                possible.append((why is not None, move))
            else:
                refusals.append(why)
        possible.sort(key=lambda option: option[0])
        return [move for _, move in possible], refusals

    def _stays(self, name: str) -> bool:
        return bool(self.order.berths[name].claims)

    def _extend(self, train: Train, now: float) -> Refusal | None:
        """Lengthen the authority along what is promised. Returns what stops that short."""
        holding, report = train.holding, train.report
        if train.cut is not None or (report and (report.lost or not report.complete)):
            return Refusal("it must first stop" if train.cut is not None else "it is not ready to move")
        if holding.limit is not None and holding.limit >= holding.target - SAME:
            return None
        # A train with no authority yet must have the whole of its own interval to itself.
        begin = holding.rearmost if holding.limit is None else holding.limit
        sweep = self._geometry.claims(holding.path, begin, holding.target)
        free, why = self._room(train, sweep, 0.0, train.promise)
        limit = holding.target if why is None else free
        gain = limit - (holding.front if holding.limit is None else holding.limit)
        if why is None or gain >= _STEP or (gain >= 1.0 and now - train.extended_at >= _STEP_TIME):
            holding.limit, train.extended_at = limit, now
            self._traffic.changed(train, must_write=True)
        promised = () if why is None else self._geometry.claims(holding.path, holding.top, holding.target)
        self._promised.set(train.name, promised)
        return why

    def _room(self, train: Train, sweep: list[Claim], shift: float, promise: float) -> tuple[float, Refusal | None]:
        """How far along a sweep the track is really free. Its places are `shift` short of the train's own."""
        name, trains, holding = train.name, self._traffic.trains, train.holding
        found: list[tuple[float, Refusal | None]] = [(math.inf, None)]
        for met in (
            self._traffic.held.first(sweep, name.__eq__),
            self._promised.first(sweep, lambda other: other == name or trains[other].promise > promise),
        ):
            if met:
                found.append((met[1], self._because_of(met[0])))
        if closed := self._restrictions.closed.first(sweep, train.through.__contains__):
            found.append((closed[1], self._because_of(f"{CLOSURE}{closed[0]}")))
        # Round an oval or a balloon loop, a train follows its own tail.
        own: Occupancy[str] = Occupancy()
        behind = holding.rearmost if holding.limit is None and not shift else shift or holding.limit or 0.0
        own.set(name, [*map(claim_of, holding.spans(holding.rear, behind - SAME)), *self._to_hand_over(train, behind)])
        if tail := own.first(sweep, lambda _: False):
            found.append((tail[1], Refusal("its own rear is still there")))
        return min(found, key=lambda each: each[0])

    def _to_hand_over(self, train: Train, limit: float) -> list[Claim]:
        """The switches that it holds already. If it could take them for the next lap too, no other would get a turn."""
        holding, switches = train.holding, self._geometry.line.switches
        others = (other for other in self._traffic.trains.values() if other is not train)
        if limit - holding.front < LEAST_MOVE or not any(other.waiting_since < train.waiting_since for other in others):
            return []
        present = {claim.resource for claim in self._geometry.claims(holding.path, limit - GAP, limit + SAME)}
        held = (claim for claim in self._geometry.claims(holding.path, holding.rear, limit) if claim.is_switch)
        return [claim for claim in held if claim.resource not in present and not switches[claim.resource[1:]].twin]

    def _because_of(self, other: str) -> Refusal:
        by = frozenset((other,))
        if other.startswith(CLOSURE):
            return Refusal(f"{self._restrictions.all[int(other.removeprefix(CLOSURE))].text} is in the way", by=by)
        return Refusal(f"{other} holds the track ahead", conflict=True, by=by)

    def _make_room_behind(self, train: Train, back: float) -> None:
        holding = train.holding
        path = holding.path.reversed()
        mirror = holding.path.length
        sweep = self._geometry.claims(path, mirror - holding.rear, mirror - back)
        met = [
            self._traffic.held.first(sweep, train.name.__eq__),
            self._promised.first(sweep, train.name.__eq__),
            self._restrictions.closed.first(sweep, lambda _: False),
        ]
        rear = max([back, holding.path.starts[0], *(mirror - each[1] for each in met if each)])
        if rear < holding.rear - 1.0:
            holding.rear, train.stretched, self._traffic.replan = rear, True, True
            self._traffic.changed(train, must_write=True)

    def _conclude(self, train: Train, refusal: Refusal | None, now: float) -> None:
        name = train.name
        train.refused = refusal.text if refusal else None
        train.waiting_since = min(train.waiting_since, now) if refusal else math.inf
        train.grantable = train.grantable and refusal is not None
        if refusal is None or not refusal.conflict:
            self._alarms.end(f"route {name}")
        if refusal is None or refusal.text in train.refusals:
            return
        train.refusals.add(refusal.text)
        calls = train.journey.calls[max(0, train.holding.call - train.journey.first) :] or train.journey.calls[-1:]
        to = calls[0].stop if calls else "nowhere"
        self._books.tell({"event": "route", "train": name, "state": "refused", "to": to, "text": refusal.text})
        if refusal.conflict:
            self._alarms.begin(f"route {name}", "notice", f"{name} must wait for its route to {to}: {refusal.text}")

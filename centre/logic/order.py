"""Keeping the line free of deadlock.

The centre always has one order of moves in hand that brings every train to its end. A move is allowed only if such
an order exists after it, too. Mostly the move can be brought to the front of the order that it has; otherwise it
searches for a new one, a little in each cycle.
"""

from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

from centre.logic.geometry import Occupancy, overlap
from centre.logic.hint import Hint
from centre.logic.itinerary import Berth, Move
from centre.logic.search import Group, Search, known_dead

_SURVEY_SLICE = 20  # berths that are worked out in one cycle
_SLICE = 250  # steps of a search in one cycle
_MOST_STEPS = 400_000  # for an order to begin with
_PROMPT = 1000  # for a move, before its train is told that it must wait for now
_MOST_FOR_A_MOVE = 20_000  # after that, the order in hand stands
_RETRY = 10.0
_SIGHT = 100  # moves
CLOSURE = "\0closure "


class Hindrance(NamedTuple):
    """Why a train is not expected to arrive."""

    group: Group
    proven: bool  # False if the search was given up


class Objection(NamedTuple):
    """Why a move is not made."""

    trains: Group
    proven: bool = False  # it would lead to deadlock; else these trains come first in the only order that is known
    final: bool = True  # False while another order is being looked for


class _Attempt(NamedTuple):
    search: Search
    first: str  # the train that comes first in the order in hand
    since: list[Move]  # those made while it ran


class Trial:
    """Whether there is an order for all the trains, with one more among them."""

    def __init__(self, berths: tuple[Berth, ...], hint: Hint) -> None:
        self.berths = berths
        self.possible: bool | None = None
        self.text = ""  # why not
        self._work = self._run(hint)

    def work(self) -> None:
        next(self._work, None)

    def _run(self, hint: Hint) -> Iterator[None]:
        yield from _surveyed(self.berths)
        search = yield from _searched(self.berths, hint, _MOST_FOR_A_MOVE)
        search.close()
        self.possible = search.order is not None
        if search.stuck is None:
            self.text = "no order of moves was found with it on the line"
        elif others := listed(search.stuck - {self.berths[-1].owner}):
            self.text = f"it would lead to deadlock with {others}"
        else:
            self.text = "no way that it fits leads to its calls"


class Order:
    def __init__(self) -> None:
        self.berths: dict[str, Berth] = {}  # trains, and the closures that they can all get round
        self.hindered: dict[str, Hindrance] = {}
        self._moves: list[Move] = []
        self._hint: Hint | None = None  # the last order, while a new one is worked out
        self._occupancy: Occupancy[str] = Occupancy()
        self._planning: Iterator[None] | None = None
        self._attempts: dict[Berth, _Attempt] = {}  # by where the move ends
        self._given_up: dict[Berth, float] = {}

    @property
    def ready(self) -> bool:
        return self._planning is None

    @property
    def busy(self) -> bool:
        searching = bool(self._attempts) and not all(_spent(attempt.search) for attempt in self._attempts.values())
        return searching or self._planning is not None

    def restart(self, berths: Iterable[Berth]) -> None:
        """From where the trains' authorities really end."""
        if self._planning is None:
            self._hint = Hint(self.berths, self._moves)
        self.berths = {berth.owner: berth for berth in berths}
        self._planning = self._plan()
        self._drop(self._attempts)

    def work(self) -> None:
        """The search that has had least goes on, so a hard one holds up no easy one."""
        if self._planning is not None:
            self._planning = None if next(self._planning, True) else self._planning
        elif running := [attempt.search for attempt in self._attempts.values() if not _spent(attempt.search)]:
            min(running, key=lambda search: search.steps).run(_SLICE)

    def try_with(self, berth: Berth, trial: Trial | None) -> Trial:
        """One slice of work. An earlier trial counts only while no train has moved. Closures are taken to end."""
        berths = (*(each for each in self.berths.values() if each.itinerary), berth)
        if trial is None or trial.berths != berths:
            trial = Trial(berths, Hint(dict(self.berths), self._moves[:]))
        trial.work()
        return trial

    def drop_attempts(self) -> None:
        """Their trains have had the chance to take the results."""
        if self._attempts:
            self._drop(berth for berth, attempt in self._attempts.items() if _spent(attempt.search))

    def obstacle(self, move: Move) -> tuple[str, float] | None:
        return self._occupancy.first(move.sweep, move.to.owner.__eq__)

    def next_move(self, train: str) -> Move | None:
        return next((move for move in self._moves if move.to.owner == train), None)

    def faces(self, train: str) -> str | None:
        """Another hindered train that this one would meet head-on."""
        berth = self.berths[train]
        for _ in range(_SIGHT):
            if not berth.moves:
                break
            move = berth.moves[0]
            if met := self._occupancy.first(move.sweep, lambda other: other == train or other not in self.hindered):
                place = self.berths[met[0]].place
                return met[0] if place and any(leg.reversed() in place.legs for leg in move.path.legs) else None
            berth = move.to
        return None

    def ask(self, move: Move, now: float, foreseen: bool = False) -> bool | Objection:
        """True: the move is made, or if it is only `foreseen`, put first. False: ask again in a moment."""
        if (attempt := self._attempts.get(move.to)) is None:
            if (first := _bring_forward(self._moves, move)) is None:
                return self._make(move, foreseen)
            if stuck := known_dead(move.to, self.berths):
                return Objection(stuck, proven=True)
            if now < self._given_up.get(move.to, now):
                return Objection(frozenset((first,)))
            berths = {**self.berths, move.to.owner: move.to}
            search = Search(berths.values(), Hint(dict(self.berths), self._moves[:]))
            attempt = self._attempts[move.to] = _Attempt(search, first, [])
            search.run(_SLICE)
        search = attempt.search
        if not _spent(search):
            return search.steps >= _PROMPT and Objection(frozenset((attempt.first,)), final=False)
        self._attempts.pop(move.to).search.close()
        if search.order is not None:
            # Others have moved on meanwhile, and the new order must allow for that.
            if any(_bring_forward(search.order, made) for made in attempt.since) or self.obstacle(move):
                return False
            if any(overlap(made.sweep, move.to.claims) for made in attempt.since):
                return False
            self._moves = search.order
            return self._make(move, foreseen)
        if search.stuck is None:
            self._given_up = {berth: until for berth, until in self._given_up.items() if until > now}
            self._given_up[move.to] = now + _RETRY
            return Objection(frozenset((attempt.first,)))
        return not attempt.since and Objection(search.stuck, proven=True)

    def _make(self, move: Move, foreseen: bool) -> bool:
        if foreseen:
            self._moves.insert(0, move)
            return True
        train = move.to.owner
        self.berths[train].dead.clear()
        self.berths[train] = move.to
        self._occupancy.put(train, move.to.claims)
        if move.mark is not None:
            move.by.forget_before(move.origin.call + 1)
        self._drop(berth for berth in self._attempts if berth.owner == train)
        for attempt in self._attempts.values():
            attempt.since.append(move)
        return True

    def _drop(self, berths: Iterable[Berth]) -> None:
        for berth in list(berths):
            self._attempts.pop(berth).search.close()

    def _plan(self) -> Iterator[None]:
        berths, strict, hindered = self.berths, dict(self.berths), {}
        yield from _surveyed(berths.values())
        while (search := (yield from _searched(berths.values(), self._hint))).order is None:
            group = search.stuck or search.hardest
            if closures := [name for name in group if berths[name].itinerary is None]:
                for name in closures:
                    del berths[name]  # the trains will have to wait until it is reopened
                continue
            for name in (yield from self._to_excuse(group)):
                hindered[name] = Hindrance(group, search.stuck is not None)
                berths[name] = _relaxed(berths[name])
        moves = search.order
        for name in list(hindered)[:-1]:  # one that was excused early may have been in the way only of later ones
            trial = yield from _searched(
                {**berths, name: strict[name]}.values(), Hint(berths, moves), _MOST_STEPS // 20
            )
            if trial.order is not None:
                moves, berths[name] = trial.order, strict[name]
                del hindered[name]
        self._moves, self.hindered, self._occupancy, self._hint = moves, hindered, Occupancy(), None
        for name, berth in berths.items():
            self._occupancy.put(name, berth.claims)

    def _to_excuse(self, group: Group) -> Generator[None, None, list[str]]:
        """As few as it takes: one, if the others can arrive without it."""
        members = [berth for name, berth in self.berths.items() if name in group]
        moving = [berth for berth in members if not berth.done]
        for berth in moving[::-1] if len(moving) > 1 else ():
            others = (_relaxed(other) if other is berth else other for other in members)
            if (yield from _searched(others, None, _MOST_STEPS // 20)).order is not None:
                return [berth.owner]
        return [berth.owner for berth in (moving if len(moving) <= 2 else moving[-1:])]


def listed(group: frozenset[str]) -> str:
    names = sorted({"a closure" if name.startswith(CLOSURE) else name for name in group})
    names = [*names[:5], f"{len(names) - 5} more"] if len(names) > 6 else names
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _bring_forward(moves: list[Move], move: Move) -> str | None:
    """Take a move out of an order, if it hinders none before it. Else, name a train that comes first."""
    train, claims = move.to.owner, move.to.claims
    taken = claims.keys()
    for n, earlier in enumerate(moves):
        if earlier.to.owner == train:
            if earlier.to is not move.to:
                return train
            del moves[n]
            break
        if not taken.isdisjoint(earlier.resources) and overlap(earlier.sweep, claims):
            return earlier.to.owner
    return None


def _spent(search: Search) -> bool:
    return search.ended or search.steps >= _MOST_FOR_A_MOVE


def _surveyed(berths: Iterable[Berth]) -> Iterator[None]:
    for berth in berths:
        for steps, _ in enumerate(berth.find_ends(), 1):
            if steps % _SURVEY_SLICE == 0:
                yield None


def _searched(berths: Iterable[Berth], hint: Hint | None, most: int = _MOST_STEPS) -> Generator[None, None, Search]:
    search = Search(berths, hint)
    search.run(_SLICE)
    while not search.ended and search.steps < most:
        yield None
        search.run(_SLICE)
    return search


def _relaxed(berth: Berth) -> Berth:
    assert berth.itinerary is not None
    assert berth.place is not None
    return berth.itinerary.relaxed(berth.place)

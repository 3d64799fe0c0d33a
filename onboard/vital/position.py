"""Where the train's front may be on its route, and the tags that tell."""

import math
from bisect import bisect_left, bisect_right
from enum import Enum, auto

from railway.line import tag_code
from railway.route import Route

MISSED_LIMIT = 3
_NEARBY = 200.0  # a tag further than this outside its window is no error of odometry
_SAME_PLACE = 1e-6


class Read(Enum):
    FIX = auto()
    REPEAT = auto()
    AMBIGUOUS = auto()  # the interval is longer than a lap of an oval
    OUTSIDE_WINDOW = auto()
    OFF_PATH = auto()


class Position:
    def __init__(self, route: Route, rearmost: float, foremost: float) -> None:
        self.rearmost, self.foremost = rearmost, foremost
        self.confirmed = False
        self.lost = False  # a tag has shown that the train is not where it thinks, and not where else
        self.passed = -math.inf  # the front's place at the last tag read
        self.missed = 0  # in a row
        self.newly_missed: list[str] = []
        self.trial_limit = math.inf  # how far an unconfirmed train may go
        self._bound = route.bound
        self._next = 0
        self._survey(route)
        self.unconfirm()

    def reroute(self, route: Route) -> None:
        """`route` has the same tags as the last one, from well behind the train to its authority's end."""
        done = self._places[self._next - 1] if self._next else self._route.run.path.starts[0] - _SAME_PLACE
        self._survey(route)
        self._next = bisect_right(self._places, done + _SAME_PLACE)
        self._set_trial()

    def _survey(self, route: Route) -> None:
        self._route = route
        self._places = route.tag_places
        self._indices: dict[str, list[int]] = {}
        for n, tag in enumerate(route.tags):
            self._indices.setdefault(tag_code(tag.id), []).append(n)

    def unconfirm(self) -> None:
        """Keep the interval, but ask for a tag to confirm it."""
        self.confirmed = False
        self.missed = 0
        self._next = bisect_left(self._places, self.rearmost)
        self._doubted = self.rearmost, self.foremost
        self._widened = 0.0  # since then, beyond the bound
        self._set_trial()

    def _set_trial(self) -> None:
        rearmost, foremost = self._doubted
        # The train may be past the tags inside the interval already, so those cannot be missed.
        self._first_due = bisect_right(self._places, foremost)
        self.trial_limit = math.inf
        if not self.confirmed and self._first_due + 1 < len(self._places):
            # The second tag's window ends when the rearmost place reaches it.
            run = (self._places[self._first_due + 1] - rearmost) / (1 - self._bound.relative)
            self.trial_limit = foremost + run * (1 + self._bound.relative) + self._widened

    def confirm(self) -> None:
        self.confirmed, self.lost, self.trial_limit = True, False, math.inf

    def advance(self, distance: float, more: float = 0.0, less: float = 0.0) -> None:
        """Beyond the bound, the train may have run `more` or `less`, as shares of `distance`."""
        longest, shortest = distance * (1 + self._bound.relative + more), distance * (1 - self._bound.relative - less)
        self.rearmost += shortest if distance > 0 else longest
        self.foremost += longest if distance > 0 else shortest
        if distance > 0 and (widened := distance * (more + less)):
            self._widened += widened
            self.trial_limit += widened
        while distance < 0 and self._next and self._places[self._next - 1] > self.foremost:
            self._next -= 1  # set back behind a tag, which will be read again

    def read(self, code: str, carried: float) -> Read:
        """`carried` is how far the train has run since the reader saw the tag."""
        rearmost, foremost = self.rearmost - carried, self.foremost - carried
        indices = self._indices.get(code, ())
        if fitting := [n for n in indices if n >= self._next and rearmost <= self._places[n] <= foremost]:
            self._miss_up_to(fitting[0])
            self._next, self.passed = fitting[0] + 1, self._places[fitting[0]]
            self.rearmost = self.passed + carried - self._bound.fixed
            self.foremost = self._places[fitting[-1]] + carried + self._bound.fixed
            if len(fitting) > 1:
                return Read.AMBIGUOUS
            self.confirm()
            return Read.FIX
        outside = {self._places[n]: max(rearmost - self._places[n], self._places[n] - foremost) for n in indices}
        place = min(outside, key=outside.__getitem__, default=None)
        if place is None or outside[place] > _NEARBY:
            self.lost = True
            return Read.OFF_PATH
        # Some readers repeat a tag for as long as it is in their field.
        if outside[place] <= (self._bound.fixed if place == self.passed else 0.0):
            return Read.REPEAT
        # Either the tag or the odometry is wrong, so allow for both.
        self.rearmost = min(self.rearmost, place + carried - self._bound.fixed)
        self.foremost = max(self.foremost, place + carried + self._bound.fixed)
        return Read.OUTSIDE_WINDOW

    def count_missed(self) -> None:
        """Note each tag whose window has closed."""
        if self._next < len(self._places) and self._places[self._next] < self.rearmost:
            self._miss_up_to(bisect_left(self._places, self.rearmost))

    def _miss_up_to(self, index: int) -> None:
        missed = self._route.tags[max(self._next, self._first_due) : index]
        self.missed += len(missed)
        self.newly_missed += [tag.id for tag in missed]
        self._next = index

    def snapshot(self) -> object:
        return (self.rearmost, self.foremost, self.confirmed, self.lost, self.missed, self._next, self.trial_limit)

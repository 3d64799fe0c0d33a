"""A way over the line's graph, measured by one coordinate. It may cover a track more than once."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise

from railway.line import Crossing, Leg, Line, Steps, Tag, Track, Turn
from railway.spans import Span

# Between two ways of nearly one length, prefer the one that leaves the switches normal.
REVERSE_COST = 50.0
_MAX_EXTRA_LEGS = 10_000


class Path:
    def __init__(self, line: Line, legs: Sequence[Leg], origin: float = 0.0) -> None:
        """The first leg begins at `origin`, and `length` is the place where the last one ends."""
        self.line = line
        self.legs = tuple(legs)
        *self.starts, self.length = accumulate((line.tracks[leg.track].length for leg in legs), initial=origin)

    def index(self, place: float) -> int:
        return bisect_right(self.starts, place, 1) - 1

    def locate(self, place: float) -> tuple[Leg, float]:
        """The leg at `place`, and the distance from its track's first node."""
        n = self.index(place)
        leg = self.legs[n]
        return leg, self.line.tracks[leg.track].along(place - self.starts[n], leg.forward)

    def place(self, index: int, at: float) -> float:
        leg = self.legs[index]
        return self.starts[index] + self.line.tracks[leg.track].along(at, leg.forward)

    def reversed(self) -> "Path":
        return Path(self.line, [leg.reversed() for leg in self.legs[::-1]])

    def followed_by(self, legs: Sequence[Leg]) -> "Path":
        """Measures only the new legs: a journey of many laps grows by one call at a time."""
        path = Path(self.line, legs, self.length)
        path.legs, path.starts = self.legs + path.legs, self.starts + path.starts
        return path

    def extended(self, distance: float) -> "Path":
        """At least `distance` longer, over switches lying normal, or up to the buffer stop."""
        legs = list(self.legs)
        for _ in range(_MAX_EXTRA_LEGS):
            if distance <= 0 or not (turns := self.line.turns(legs[-1])):
                break
            legs.append(turns[0].leg)
            distance -= self.line.tracks[legs[-1].track].length
        return Path(self.line, legs, self.starts[0])

    def between(self, first: float, last: float) -> "Path":
        """The legs that hold these places, measured as before."""
        begin = self.index(first)
        return Path(self.line, self.legs[begin : max(begin + 1, bisect_left(self.starts, last))], self.starts[begin])

    def spans(self, first: float, last: float) -> Iterator[tuple[float, Span]]:
        """The tracks from one place on to another, each with the place where it is entered."""
        for n in range(self.index(first), len(self.legs)):
            leg, start = self.legs[n], self.starts[n]
            track = self.line.tracks[leg.track]
            low, high = max(first - start, 0.0), min(last - start, track.length)
            if high <= 0:
                return
            if low < high:
                yield start + low, Span(leg.track, track.along(low, leg.forward), track.along(high, leg.forward))

    def turns(self) -> Iterator[tuple[float, Turn]]:
        for place, (leg, following) in zip(self.starts[1:], pairwise(self.legs), strict=True):
            yield place, next(turn for turn in self.line.turns(leg) if turn.leg == following)

    def tags(self) -> list[tuple[float, Tag]]:
        on = self.line.tags_on
        found = [(self.place(n, tag.at), tag) for n, leg in enumerate(self.legs) for tag in on[leg.track]]
        return sorted(found, key=lambda pair: pair[0])

    def crossings(self) -> Iterator[tuple[float, Crossing]]:
        for n, leg in enumerate(self.legs):
            for crossing in self.line.crossings_on[leg.track]:
                yield self.place(n, crossing.at), crossing

    def speeds(self) -> list[tuple[float, float]]:
        return [(place, value) for place, value, _ in self._steps(lambda track: track.speeds)]

    def gradients(self) -> list[tuple[float, float]]:
        """Steps in which positive rises along the path."""
        steps = self._steps(lambda track: track.gradients)
        return [(place, value if forward else -value) for place, value, forward in steps]

    def _steps(self, of: Callable[[Track], Steps]) -> Iterator[tuple[float, float, bool]]:
        for n, leg in enumerate(self.legs):
            track = self.line.tracks[leg.track]
            steps = of(track)
            if not leg.forward:
                ends = [start for start, _ in steps[1:]] + [track.length]
                steps = tuple(zip(ends, (value for _, value in steps), strict=True))[::-1]
            for at, value in steps:
                yield self.place(n, at), value, leg.forward


def shortest_way(line: Line, start: Leg, goal: Leg) -> tuple[float, list[Leg]] | None:
    """The cost and legs of the best way from the end of `start` on to `goal`, without reversing."""
    came_from: dict[Leg, Leg | None] = {}
    frontier: list[tuple[float, int, Leg, Leg | None]] = []
    order = 0

    def leave(leg: Leg, cost: float, before: Leg | None) -> None:
        nonlocal order
        for turn in line.turns(leg):
            order += 1
            heapq.heappush(frontier, (cost + REVERSE_COST * (turn.lie == "reverse"), order, turn.leg, before))

    leave(start, 0.0, None)
    while frontier:
        cost, _, leg, before = heapq.heappop(frontier)
        if leg in came_from:
            continue
        came_from[leg] = before
        if leg == goal:
            way = [leg]
            while (before := came_from[way[-1]]) is not None:
                way.append(before)
            return cost, way[::-1]
        leave(leg, cost + line.tracks[leg.track].length, leg)
    return None

"""Tags for a line file that lists none."""

import hashlib
import math
from collections.abc import Iterator
from itertools import pairwise

from railway.line import Leg, Line, Tag

MAX_GAP = 250.0
_NEAR, _FAR = 15.0, 100.0
# Closer tags count as falling together. Readers need some 130 ms between two, which is 6 m at 160 km/h.
_MERGE = {_NEAR: 8.0, _FAR: 20.0}
_MAX_BRANCHES = 64  # a knot of very short tracks must not multiply the search


def place_tags(line: Line) -> tuple[Tag, ...]:
    places: dict[str, list[float]] = {track: [] for track in line.tracks}
    # Near tags go first, so that a merge never moves one of them in favour of a far one.
    for distance in (_NEAR, _FAR):
        for leg, along in sorted(_sites(line, distance)):
            for track, at in _walk(line, leg, along + distance):
                if all(abs(at - other) >= _MERGE[distance] for other in places[track]):
                    places[track].append(at)
    tags = []
    for track in sorted(places):
        for at in _filled(sorted(places[track]), line.tracks[track].length):
            name = hashlib.sha256(f"{track}@{at:.2f}".encode()).hexdigest()[:10].upper()
            tags.append(Tag(name, track, at))
    return tuple(tags)


def _sites(line: Line, distance: float) -> Iterator[tuple[Leg, float]]:
    """Each place that a train may have to stop at, looking back at that train."""

    def looking(track: str, at: float, forward: bool) -> tuple[Leg, float]:
        return Leg(track, forward), line.tracks[track].along(at, forward)

    for forward in (True, False):
        for stop in line.stops.values():
            yield looking(stop.track, stop.mark(forward), not forward)
        for crossing in line.crossings.values():
            yield looking(crossing.track, crossing.at, forward)
    for switch in line.switches.values():
        for branch in (switch.normal, switch.reverse):
            yield branch, switch.clearance
            yield branch.reversed(), max(0.0, line.tracks[branch.track].length - switch.clearance)
        if distance == _NEAR:
            yield switch.tip, 0.0  # a facing train stops at the blades, not at the fouling point


def _walk(line: Line, leg: Leg, along: float) -> Iterator[tuple[str, float]]:
    pending = [(leg, along)]
    for _ in range(_MAX_BRANCHES):
        if not pending:
            return
        leg, along = pending.pop()
        track = line.tracks[leg.track]
        if along > track.length:
            pending += [(turn.leg, along - track.length) for turn in line.turns(leg)]
        else:
            edge = min(1.0, track.length / 2)  # never on a node, which belongs to no one track
            yield track.id, round(min(max(track.along(along, leg.forward), edge), track.length - edge), 2)


def _filled(places: list[float], length: float) -> list[float]:
    """Close every gap. Half a gap at each end keeps the rule across nodes too."""
    if not places:
        count = math.ceil(length / MAX_GAP)
        return [round(length * (n + 0.5) / count, 2) for n in range(count)]
    # A mirror image of the outermost tag stands in for the neighbouring track's.
    rims = [-places[0], *places, 2 * length - places[-1]]
    filled = set(places)
    for before, after in pairwise(rims):
        count = math.ceil((after - before) / MAX_GAP)
        if count % 2 == 0 and (before < 0 or after > length):
            count += 1  # an even split would put a tag on the node
        filled.update(round(before + (after - before) * n / count, 2) for n in range(1, count))
    return sorted(at for at in filled if 0 <= at <= length)

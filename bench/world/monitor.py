"""The safety monitor. It judges from the world's true state alone, and shares no logic with the controllers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from bench.world.gaps import Gaps
from bench.world.lineside import Machine
from bench.world.promises import Promises, on
from bench.world.train import Move, Train
from railway.events import Event
from railway.line import ROAD_HALF_WIDTH, Leg, Line
from railway.spans import Span
from railway.units import KMH, TIME_EPSILON

AT_ONCE = 0.5  # from an object's failure to the emergency brake: contacts, controller, radio and a cycle
_SPEED_ACCURACY = 2 * KMH
_ON_SIGHT_SPEED = 13 * KMH  # walking pace, with the margin before the emergency brake
_ROLLING = 0.1
_ROLLBACK = 3.0
_OVERRUN = 50.0
_FIGHTING_TIME = 2.0


@dataclass(frozen=True)
class Zone:
    """The road of a crossing, or one branch of a switch up to its fouling point."""

    object: str
    needs: str  # the object's state
    low: float
    high: float
    node: float | None = None  # where the switch is

    def overlaps(self, span: Span) -> bool:
        _, first, last = span
        return (first < self.high or last < self.high) and (self.low < first or self.low < last)


class _Entry(NamedTuple):
    """A train has entered a failed object, and may yet brake in time for that to be no fault of its own."""

    train: Train
    hazard: str
    text: str
    failed: float
    controller: str


@dataclass
class _Watch:
    braking_since: float = math.inf
    fighting_since: float = math.inf
    furthest: float = -math.inf
    run: int = 0
    entered: set[str] = field(default_factory=set)
    judged: set[str] = field(default_factory=set)  # switches already reported at their fouling point


class Monitor:
    def __init__(
        self,
        line: Line,
        trains: Sequence[Train],
        machines: Mapping[str, Machine],
        report: Callable[[Event], None],
    ) -> None:
        self.undetected: dict[str, float] = {}  # objects whose contacts have failed, and since when
        self.gaps = Gaps()
        self._line, self._trains, self._machines, self._report = line, list(trains), machines, report
        self._zones = _zones(line)
        self._may_meet, self._slowest = lru_cache(4096)(self._nodes_shared), lru_cache(4096)(self._lowest_limit)
        self._promises = Promises()
        self._now = 0.0
        self._watches = {train.id: _Watch() for train in trains}
        self._entries: list[_Entry] = []
        self._locked: set[str] = set()
        self._ongoing: set[tuple[object, ...]] = set()

    def put_on(self, train: Train) -> None:
        """On top of another is a collision, which the next step finds."""
        for other in self._trains:
            ahead = [span for _, span in other.course.path.spans(other.place, other.place + _free_to_run(other))]
            if self._meet(train.extent(), ahead) and not self._meet(train.extent(), other.extent()):
                self._violation("A", f"{train.id} was put on the line in the way of {other.id}")
        self._trains.append(train)
        self._watches[train.id] = _Watch()
        self._check_closures(train)

    def taken_off(self, train: Train) -> None:
        self._trains.remove(train)

    def moved(self, train: Train, move: Move) -> None:
        watch = self._watches[train.id]
        judged = watch.judged
        for track, first, last in move.leading:
            for zone in self._zones[track] if first != last else ():
                edge = zone.low if first < last else zone.high
                if (first <= edge <= last or last <= edge <= first) and edge != zone.node:
                    judged.discard(zone.object)
                    if not self._enter(train, zone.object, zone.needs):
                        judged.add(zone.object)
        for point, turn in move.turns:
            if turn.switch is None:
                continue
            if turn.facing or turn.switch.id not in judged:
                self._enter(train, turn.switch.id, turn.lie)
            path = train.course.path
            if turn.facing and train.speed > 0 and path.locate(train.place_of(point) + 1e-6)[0] != turn.leg:
                self._violation("B", f"{train.id} was sent the wrong way at {turn.switch.id}")
        if move.hit_buffer or self._ongoing:
            self._episode(move.hit_buffer, "A", f"{train.id} hit a buffer stop")
        self._check_speed(train)
        self._check_direction(train, watch)
        if train.script.under_centre:
            unknown = train.permitted and abs(train.speed) > _ROLLING and train.id not in self._promises.known
            if unknown or self._ongoing:
                self._episode(unknown, "H", f"{train.id} is running, and the centre does not know it")
            self._check_closures(train)

    def heard(self, event: Event) -> None:
        """An event of the control centre."""
        self._promises.hear(event, self._now, self._trains)
        for train in self._trains if event["event"] == "restriction" else ():
            self._check_closures(train)

    def indicator(self, switch: str, lit: bool) -> None:
        """The route indicator is the one outward sign of a lock. Lost detection puts it out and frees nothing."""
        if lit:
            self._locked.add(switch)
        elif switch not in self.undetected:
            self._locked.discard(switch)

    def burnt(self, switch: str) -> None:
        self._episode(True, "I", f"the coil of {switch} was held on until it burnt")

    def object_changed(self, name: str, before: str) -> None:
        for train in self._trains:
            under = [(z, s) for s in train.extent() for z in self._zones[s.track] if z.object == name and z.overlaps(s)]
            if under and before == "closed":
                self._violation("F", f"{name} began to open with {train.id} on it")
            elif under and before in ("normal", "reverse"):
                # A train that was put down short of the blades may have them thrown for it.
                gap = min(abs(at - (zone.node or 0.0)) for zone, span in under for at in span[1:])
                if name in self._watches[train.id].entered or gap < self._line.switches[name].blades:
                    self._violation("E", f"{name} moved before {train.id} was clear")

    def step(self, now: float) -> None:
        self._now = now
        for train in self._trains:
            watch = self._watches[train.id]
            if train.permitted and watch.braking_since < math.inf and abs(train.speed) > _ROLLING:
                self._violation("D", f"{train.id} had its emergency brake released while it was moving")
            watch.braking_since = math.inf if train.permitted else min(watch.braking_since, now)
            fighting = train.dynamics.power > 0 and train.service_demanded
            watch.fighting_since = min(watch.fighting_since, now) if fighting else math.inf
            if fighting or self._ongoing:
                too_long = now - watch.fighting_since >= _FIGHTING_TIME
                self._episode(too_long, "I", f"{train.id} is pulling against its brake")
        for entry in list(self._entries) if self._entries else ():
            due = self.gaps.hidden_until((entry.train.id, entry.controller), entry.failed, AT_ONCE) + AT_ONCE
            in_time = self._watches[entry.train.id].braking_since <= due + TIME_EPSILON
            if in_time or now > due:
                self._entries.remove(entry)
                self._report(
                    {"event": "unavoidable" if in_time else "violation", "hazard": entry.hazard, "text": entry.text}
                )
        for one, other in combinations(self._trains, 2) if len(self._trains) > 1 else ():
            near = self._may_meet(one.trail.tracks, other.trail.tracks)
            if (met := near and self._meet(one.extent(), other.extent())) or self._ongoing:
                self._episode(met, "A", f"{one.id} and {other.id} collided")

    def _nodes_shared(self, one: tuple[str, ...], other: tuple[str, ...]) -> bool:
        tracks = self._line.tracks
        return any(node in tracks[theirs].nodes for ours in one for node in tracks[ours].nodes for theirs in other)

    def _lowest_limit(self, tracks: tuple[str, ...]) -> float:
        """Anywhere on these tracks."""
        zones = [zone for track in tracks for zone in self._zones[track] if zone.needs == "reverse"]
        limits = [self._line.switches[zone.object].reverse_speed or math.inf for zone in zones]
        return min(*limits, *(speed for track in tracks for _, speed in self._line.tracks[track].speeds), math.inf)

    def _enter(self, train: Train, name: str, needs: str) -> bool:
        """False if there is something to report."""
        self._watches[train.id].entered.add(name)
        state, hazard = self._machines[name].state, "F" if needs == "closed" else "B"
        on_sight = train.on_sight and abs(train.speed) <= _ON_SIGHT_SPEED
        if on_sight and needs in ("closed", state):
            return True
        if state != needs:
            self._violation(hazard, f"{train.id} entered {name}, which was {state} and not {needs}")
        elif name in self.undetected:
            text = f"{train.id} entered {name} after its detection failed"
            controller = (self._line.switches.get(name) or self._line.crossings[name]).controller
            self._entries.append(_Entry(train, hazard, text, self.undetected[name], controller))
        elif needs != "closed" and name not in self._locked:
            self._violation(hazard, f"{train.id} entered {name}, which was not locked")
        else:
            return True
        return False

    def _check_speed(self, train: Train) -> None:
        limit, pace = self._promises.limit(train, self._now), abs(train.dynamics.speed)
        if pace <= limit and pace <= self._slowest(train.trail.tracks) and not self._ongoing:
            return
        for span in train.extent():
            low, high = sorted(span[1:])
            steps = self._line.tracks[span.track].speeds
            for n, (start, speed) in enumerate(steps):
                if speed < limit and start < high and (n + 1 == len(steps) or steps[n + 1][0] > low):
                    limit = speed
            for zone in self._zones[span.track]:
                if zone.needs == "reverse" and zone.overlaps(span):
                    limit = min(limit, self._line.switches[zone.object].reverse_speed or limit)
        margin = (7.5 + min(7.5, max(0.0, 0.075 * (limit / KMH - 110)))) * KMH + _SPEED_ACCURACY
        if (over := pace > limit + margin) or self._ongoing:
            text = f"{train.id} ran at {pace / KMH:.0f} km/h where {limit / KMH:.0f} is the limit"
            self._episode(over, "C", text, key=train.id)

    def _check_direction(self, train: Train, watch: _Watch) -> None:
        place = train.place
        if train.run != watch.run or not train.permitted or train.setting_back:
            watch.run, watch.furthest = train.run, place
        elif place > watch.furthest:
            watch.furthest = place
        back = watch.furthest - place > _ROLLBACK
        beyond = place > train.course.end + _OVERRUN and train.permitted and train.ending != "open"
        beyond = beyond and (bool(train.course.halts) or not train.script.under_centre)
        if back or beyond or self._ongoing:
            self._episode(back, "D", f"{train.id} is rolling back unbraked")
            self._episode(beyond, "D", f"{train.id} is running on past the end of its journey")

    def _check_closures(self, train: Train) -> None:
        for number, span in self._promises.closed.items():
            text = f"{train.id} is on {span.track} between {span.first:g} and {span.last:g} m, which is closed"
            self._episode(on(train, span), "G", text, key=f"{train.id} {number}")

    def _meet(self, one: list[Span], other: list[Span]) -> bool:
        for a in one:
            for b in other:
                if a.track == b.track and min(a[1:]) < max(b[1:]) and min(b[1:]) < max(a[1:]):
                    return True
        fouled = self._fouled(one)
        return bool(fouled and fouled & self._fouled(other))

    def _fouled(self, extent: list[Span]) -> set[str]:
        zones = self._zones
        return {
            zone.object
            for span in extent
            for zone in zones[span.track]
            if zone.node is not None and zone.overlaps(span)
        }

    def _episode(self, present: bool, hazard: str, text: str, key: str | None = None) -> None:
        """Report a state of affairs once, however long it lasts."""
        episode = (hazard, key or text)
        if not present:
            self._ongoing.discard(episode)
        elif episode not in self._ongoing:
            self._ongoing.add(episode)
            self._violation(hazard, text)

    def _violation(self, hazard: str, text: str) -> None:
        self._report({"event": "violation", "hazard": hazard, "text": text})


def _free_to_run(train: Train) -> float:
    """As far as it needs to stop, and under a centre as far as its cab tells the driver that he may go."""
    reach = train.speed**2 / (2 * train.stock.emergency_braking)
    if train.script.under_centre and train.demand and train.permitted:
        return max(reach, train.demand.target_distance, *(halt.mark - train.place for halt in train.course.halts))
    return reach


def _zones(line: Line) -> dict[str, list[Zone]]:
    zones: dict[str, list[Zone]] = {track: [] for track in line.tracks}
    for crossing in line.crossings.values():
        length = line.tracks[crossing.track].length
        low, high = max(0.0, crossing.at - ROAD_HALF_WIDTH), min(length, crossing.at + ROAD_HALF_WIDTH)
        zones[crossing.track].append(Zone(crossing.id, "closed", low, high))
    for switch in line.switches.values():
        branches: dict[str, Leg] = {"normal": switch.normal, "reverse": switch.reverse}
        for lie, leg in branches.items():
            track = line.tracks[leg.track]
            node = track.along(0.0, leg.forward)
            fouling = track.along(min(max(switch.clearance, 0.01), track.length), leg.forward)
            zones[leg.track].append(Zone(switch.id, lie, min(node, fouling), max(node, fouling), node))
    return zones

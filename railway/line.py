"""A line as a graph: tracks between nodes, with the objects, stops and tags on them."""

import hashlib
import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import msgspec

Lie: TypeAlias = Literal["normal", "reverse"]
Steps: TypeAlias = tuple[tuple[float, float], ...]

MARK_SETBACK = 5.0  # a train's front stops this far before the platform's far end
ROAD_HALF_WIDTH = 4.0
_BLADE_LENGTH = 10.0


class Leg(NamedTuple):
    """A track, taken in one direction."""

    track: str
    forward: bool

    def reversed(self) -> "Leg":
        return Leg(self.track, not self.forward)


@dataclass(frozen=True)
class Track:
    id: str
    nodes: tuple[str, str]
    length: float
    speeds: Steps
    gradients: Steps

    def along(self, at: float, forward: bool) -> float:
        """Turn `at` into the distance from where a leg begins, or back again."""
        return at if forward else self.length - at

    def gradient(self, at: float) -> float:
        return self.gradients[bisect_right(self.gradients, (at, math.inf), 1) - 1][1]


@dataclass(frozen=True)
class Switch:
    """`tip`, `normal` and `reverse` are the legs that lead away from it."""

    id: str
    tip: Leg
    normal: Leg
    reverse: Leg
    controller: str
    reverse_speed: float | None
    clearance: float
    throw_time: float
    twin: str | None

    @property
    def unit(self) -> str:
        """Twins move and lock as one, under the id that sorts first."""
        return min(self.id, self.twin or self.id)

    @property
    def blades(self) -> float:
        """How far the moving rails reach along the two branches."""
        return min(_BLADE_LENGTH, self.clearance)


@dataclass(frozen=True)
class Crossing:
    id: str
    track: str
    at: float
    controller: str
    close_time: float

    @property
    def warning_time(self) -> float:
        """Lights and bell alone take the first third of the closing time."""
        return self.close_time / 3


@dataclass(frozen=True)
class Stop:
    id: str
    track: str
    at: tuple[float, float]

    @property
    def station(self) -> str:
        return self.id.partition("/")[0]

    def mark(self, forward: bool) -> float:
        return self.at[1] - MARK_SETBACK if forward else self.at[0] + MARK_SETBACK


@dataclass(frozen=True)
class Tag:
    id: str
    track: str
    at: float


class Turn(NamedTuple):
    """One way on from the end of a leg."""

    leg: Leg
    switch: Switch | None = None
    lie: Lie = "normal"
    facing: bool = False


def tag_code(text: str) -> str:
    """One spelling for a tag's id: readers and people differ in case and separators."""
    digits = re.sub(r"^\s*0[xX]|[\s:._\u2010-\u2015-]", "", text)
    return digits.upper() if re.fullmatch(r"[0-9A-Fa-f]{8,}", digits) else text


def attempt_time(travel_time: float) -> float:
    """How long a wayside controller waits for detection before it calls an attempt failed."""
    return 1.25 * travel_time + 2.0


@dataclass(frozen=True)
class Line:
    name: str
    tracks: dict[str, Track]
    switches: dict[str, Switch]
    crossings: dict[str, Crossing]
    stops: dict[str, Stop]
    tags: tuple[Tag, ...]
    scale: float = 1.0  # of a model; everything above is full size all the same

    def turns(self, leg: Leg) -> tuple[Turn, ...]:
        """The ways on from the end of `leg`, normal first; none at a buffer stop."""
        return self._turns.get(leg, ())

    def platforms(self, name: str) -> list[Stop]:
        """The platform of that id, or else all those of the station of that name."""
        if name in self.stops:
            return [self.stops[name]]
        return [stop for stop in self.stops.values() if stop.station == name]

    def objects(self) -> Iterator[Switch | Crossing]:
        yield from self.switches.values()
        yield from self.crossings.values()

    def throw_time(self, switch: Switch) -> float:
        return max(switch.throw_time, self.switches[switch.twin or switch.id].throw_time)

    @cached_property
    def controllers(self) -> dict[str, list[Switch | Crossing]]:
        served: dict[str, list[Switch | Crossing]] = {}
        for thing in self.objects():
            served.setdefault(thing.controller, []).append(thing)
        return served

    @cached_property
    def track_ids(self) -> list[str]:
        """In an order that all nodes share, so that a message can name a track by its number."""
        return sorted(self.tracks)

    @cached_property
    def track_numbers(self) -> dict[str, int]:
        return {track: n for n, track in enumerate(self.track_ids)}

    @cached_property
    def stop_names(self) -> list[str]:
        """Platforms and stations, likewise."""
        return sorted({name for stop in self.stops.values() for name in (stop.id, stop.station)})

    @cached_property
    def tags_on(self) -> dict[str, list[Tag]]:
        found: dict[str, list[Tag]] = {track: [] for track in self.tracks}
        for tag in sorted(self.tags, key=lambda tag: tag.at):
            found[tag.track].append(tag)
        return found

    @cached_property
    def crossings_on(self) -> dict[str, list[Crossing]]:
        found: dict[str, list[Crossing]] = {track: [] for track in self.tracks}
        for crossing in self.crossings.values():
            found[crossing.track].append(crossing)
        return found

    @cached_property
    def digest(self) -> bytes:
        """Equal for lines that mean the same, whatever their name, comments or order."""
        tags = {tag_code(tag.id): (tag.track, tag.at) for tag in self.tags}
        content = (self.tracks, self.switches, self.crossings, self.stops, tags)
        return hashlib.sha256(msgspec.msgpack.encode(content, order="sorted")).digest()

    @cached_property
    def _turns(self) -> dict[Leg, tuple[Turn, ...]]:
        turns: dict[Leg, tuple[Turn, ...]] = {}
        for legs in legs_by_node(self.tracks).values():
            if len(legs) == 2:
                turns[legs[0].reversed()] = (Turn(legs[1]),)
                turns[legs[1].reversed()] = (Turn(legs[0]),)
        for switch in self.switches.values():
            turns[switch.tip.reversed()] = (
                Turn(switch.normal, switch, "normal", facing=True),
                Turn(switch.reverse, switch, "reverse", facing=True),
            )
            turns[switch.normal.reversed()] = (Turn(switch.tip, switch, "normal"),)
            turns[switch.reverse.reversed()] = (Turn(switch.tip, switch, "reverse"),)
        return turns


def legs_by_node(tracks: dict[str, Track]) -> dict[str, list[Leg]]:
    """The legs that lead away from each node."""
    legs: dict[str, list[Leg]] = {}
    for track in tracks.values():
        legs.setdefault(track.nodes[0], []).append(Leg(track.id, True))
        legs.setdefault(track.nodes[1], []).append(Leg(track.id, False))
    return legs

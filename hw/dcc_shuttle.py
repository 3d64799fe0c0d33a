"""Measuring a speed table by running a locomotive to and fro between two tags."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple, Protocol

from hw.speed_table import MOST_KMH, SpeedTable
from railway.line import tag_code
from railway.units import KMH

_LEAST_ERROR, _MOST_ERROR = 0.10, 0.25
_RISING = (32, 44, 60, 80, 102, 126)  # the first is past any usual dead band, and still slow
_MOST_SLOW_STEPS = 4
_SLOWER = 0.4  # each slow step aims at this share of the last speed
_CRAWL = 6 * KMH
_PAUSE = 0.5  # long enough for a reader to count the tag as gone
_PATIENCE = 1.5
_GRACE = 1.0


class CalibrationFailed(Exception):
    pass


class Layout(Protocol):
    def now(self) -> float: ...

    def run(self, step: int) -> list[tuple[float, str]]:
        """Run at this step, positive towards end A, for a moment. Returns the tags read, each with its time."""


@dataclass(frozen=True)
class Course:
    first: str
    second: str
    distance: float
    overrun: float  # how far past a tag the locomotive turns
    others: frozenset[str]  # codes of the line's other tags
    astray: frozenset[str]  # those of them that cannot lie between the two


class Measured(NamedTuple):
    step: int
    out: float
    back: float

    @property
    def speed(self) -> float:
        return (self.out + self.back) / 2


class Shuttle:
    def __init__(self, layout: Layout, course: Course, timeout: float) -> None:
        """`timeout` is the wait for a tag while no speed is known."""
        self._layout, self._course, self._timeout = layout, course, timeout
        self._measured: list[Measured] = []

    def measure(self, steps: Sequence[int], top_speed: float) -> Iterator[Measured]:
        """Without `steps` it climbs to `top_speed`, then feels its way down towards the dead band."""
        first, second = self._course.first, self._course.second
        for step in steps or self._choose_steps(top_speed):
            out = self._cross(step, first, second, self._slowest(step))
            back = self._cross(-step, second, first, out)
            self._measured = sorted([*self._measured, Measured(step, out, back)])
            yield Measured(step, out, back)

    def table(self) -> SpeedTable:
        # A table may not fall, so a step that was slower than the one below takes that speed and a wider error.
        speeds = list(accumulate((row.speed for row in self._measured), max))
        spread = max(
            abs(seen / speed - 1)
            for row, speed in zip(self._measured, speeds, strict=True)
            for seen in (row.out, row.back)
        )
        if spread > _MOST_ERROR:
            mend = "clean the track and wheels, warm the motor up, and use level track"
            raise CalibrationFailed(f"the runs stray by {spread:.0%} from any one table; {mend}")
        rows = [(row.step, speed) for row, speed in zip(self._measured, speeds, strict=True)]
        dead = [(edge, 0.0)] if (edge := math.floor(self._dead_band())) else []
        return SpeedTable((*dead, *rows), max(_LEAST_ERROR, math.ceil(spread * 100) / 100))

    def _choose_steps(self, top_speed: float) -> Iterator[int]:
        for step in _RISING:
            yield step
            if len(self._measured) > 1 and self._measured[-1].speed >= top_speed:
                break
        for _ in range(_MOST_SLOW_STEPS):
            lowest, edge = self._measured[0], self._dead_band()
            step = math.ceil(edge + _SLOWER * (lowest.step - edge))
            if lowest.speed <= _CRAWL or step >= lowest.step:
                break
            yield step

    def _dead_band(self) -> float:
        """The step at which the line through the two slowest rows reaches rest."""
        if len(self._measured) < 2:
            return 0.0
        low, high = self._measured[:2]
        if high.speed <= low.speed:
            return 0.0
        return max(0.0, low.step - low.speed * (high.step - low.step) / (high.speed - low.speed))

    def _slowest(self, step: int) -> float | None:
        """The least speed to expect, which bounds how far the locomotive runs on after a missed tag."""
        if below := [row for row in self._measured if row.step < step]:
            return below[-1].speed
        if self._measured and step > (edge := self._dead_band()):
            lowest = self._measured[0]
            return lowest.speed * (step - edge) / (lowest.step - edge) / 2
        return None

    def _cross(self, step: int, start: str, end: str, slowest: float | None) -> float:
        course = self._course

        def limit(distance: float) -> float:
            return _GRACE + _PATIENCE * distance / slowest if slowest else self._timeout

        placed_by_hand = step > 0 and not self._measured
        wrong = {tag_code(end)} | (course.others if placed_by_hand else set())
        entered = self._reach(step, start, wrong, limit(2 * course.overrun))
        left = self._reach(step, end, set(course.astray), limit(course.distance))
        if (left - entered) * MOST_KMH * KMH <= course.distance:
            raise CalibrationFailed(f"tags {start} and {end} were read almost at once; check their distance")
        speed = course.distance / (left - entered)
        self._keep(step, left + course.overrun / speed)
        self._keep(0, self._layout.now() + _PAUSE)
        return speed

    def _reach(self, step: int, tag: str, wrong: set[str], limit: float) -> float:
        deadline = self._layout.now() + limit
        while self._layout.now() < deadline:
            for at, seen in self._layout.run(step):
                if tag_code(seen) == tag_code(tag):
                    return at
                if tag_code(seen) in wrong:
                    mend = "check where the locomotive stood and which way it faced, `reversed`, and the reader"
                    raise CalibrationFailed(f"tag {seen} came while {tag} was due; {mend}")
        mend = "if the locomotive passed it, check the reader; if it stood, clean the track or choose higher --steps"
        raise CalibrationFailed(f"tag {tag} did not come within {limit:.1f} s at step {abs(step)}; {mend}")

    def _keep(self, step: int, until: float) -> None:
        while self._layout.now() < until:
            self._layout.run(step)

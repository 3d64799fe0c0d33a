"""A train as it really is: where it stands, what its brakes do, and what its sensors say."""

import math
from collections.abc import Callable
from dataclasses import replace
from random import Random

from msgspec import Struct

from bench.world.dynamics import Dynamics
from bench.world.script import TrainScript
from bench.world.trail import Trail
from railway.journey import Run
from railway.line import Line, Switch, Turn
from railway.signals import AtoState, VehicleDemand, VehicleReading
from railway.spans import Span
from railway.units import GRAVITY
from railway.way import Ending, Way, to_run

METRES_PER_PULSE = 0.01
_WHEEL_ERROR = 0.01  # at most, from wear
_BIAS, _NOISE = 0.02, 0.03  # m/s2


class Move(Struct, frozen=True):
    distance: float  # towards end A
    leading: list[Span]  # swept by the end that went first
    front: list[Span]  # swept by the end with the driver
    turns: list[tuple[float, Turn]]
    hit_buffer: bool


class Train:
    def __init__(self, script: TrainScript, line: Line, random: Random) -> None:
        self.id, self.script, self.stock = script.id, script, script.stock
        run = script.journey.runs[0]
        self.end_a = run.start
        self.end_b = run.start - script.stock.length
        self.trail = Trail(line, run.path, self.end_b, self.end_a)
        self.dynamics = Dynamics(script.stock)
        self.run, self.heading = 0, 1  # the heading is -1 while end B leads
        self.course = replace(run, halts=()) if script.under_centre else run  # as far as the driver knows it
        self.ending: Ending = "open" if script.under_centre else "turn" if script.journey.runs[1:] else "end"
        # From the controller. With no demand the vehicle applies its service brake and cuts its power.
        self.demand: VehicleDemand | None = None
        self.permitted = False
        self.ato: AtoState = "off"
        # From the driver.
        self.throttle = self.lever = 0.0
        self.buttons = 0
        self.on_sight = self.setting_back = False
        # From faults.
        self.stop_button = False
        self.tacho_factor: float | None = None
        self.wear = 1 + random.uniform(-_WHEEL_ERROR, _WHEEL_ERROR)
        self.imposed: float | None = None  # a speed towards end A, for a train that our physics does not move
        self._line, self._random = line, random
        self._origin = 0.0  # the place on the present run's path is `_origin + heading * front`
        self._parted: Dynamics | None = None
        self._bias = random.uniform(-_BIAS, _BIAS)
        self._clock = self._counted = self._gained = self._covered = 0.0
        self.slope = self._slope()

    @property
    def front(self) -> float:
        return self.end_b if self.run % 2 else self.end_a

    @property
    def speed(self) -> float:
        """Positive when the driver's end leads."""
        return self.dynamics.speed * self.heading

    @property
    def place(self) -> float:
        """The front's place on the present run's path."""
        return self._origin + self.end_a if self.heading > 0 else self._origin - self.end_b

    @property
    def progress(self) -> float:
        """The share of the journey that lies behind."""
        return min(1.0, self._covered / sum(run.end - run.start for run in self.script.journey.runs))

    @property
    def service_demanded(self) -> bool:
        return self.demand is None or self.demand.service_brake

    @property
    def brake(self) -> str:
        if not self.permitted:
            return "emergency"
        return "service" if self.service_demanded or self.lever > 0 else "none"

    def place_of(self, point: float) -> float:
        return self._origin + self.heading * point

    def extent(self) -> list[Span]:
        return self.trail.spans(self.end_b, self.end_a)

    def take_run(self, run: int) -> None:
        """The driver goes to the other cab, for the next run or back for the last one."""
        runs = self.script.journey.runs
        self._origin = runs[max(run, self.run)].mirror - self._origin
        self._set_course(run, runs[run], "turn" if runs[run + 1 :] else "end")

    def follow(self, way: Way) -> None:
        """Under a centre, the cab shows the driver his way."""
        if way.run != self.run:
            self._origin = (way.mirror if way.run > self.run else self.course.mirror) - self._origin
        self._set_course(way.run, to_run(self._line, way), way.ending)

    def _set_course(self, run: int, course: Run, ending: Ending) -> None:
        self.run, self.heading, self.course, self.ending = run, -1 if run % 2 else 1, course, ending

    def split(self, parted: bool) -> None:
        """The rear part's brake pipe opens, so it brakes by itself. The end of the fault couples it up again."""
        if parted and self._parted is None:
            self._parted = Dynamics(self.stock)
            self._parted.speed = self.dynamics.speed
            self._parted.service.level, self._parted.emergency.level = 0.0, self.dynamics.emergency.level
        elif not parted:
            self._parted = None

    def advance(self, interval: float, lies_reverse: Callable[[Switch], bool]) -> Move | None:
        dynamics, before = self.dynamics, self.dynamics.speed
        demand = self.demand
        dynamics.emergency.advance(interval, not self.permitted)
        dynamics.service.advance(interval, self.service_demanded, self.lever)
        cut = not self.permitted or demand is None or demand.traction_cut
        pull = -self.heading if self.setting_back else self.heading
        if self.imposed is None:
            distance = dynamics.advance(interval, 0.0 if cut else self.throttle, pull, self.slope)
        else:
            dynamics.speed, distance = self.imposed, self.imposed * interval
        move = self._move(distance, interval, lies_reverse) if distance or self._parted else None
        self._clock += interval
        error = self._bias + _NOISE * (2 * self._random.random() - 1)
        self._gained += dynamics.speed - before + (GRAVITY * self.slope + error) * interval
        if move:
            self._covered += abs(move.distance)
            self._counted += move.distance * (self.wear if self.tacho_factor is None else self.tacho_factor)
            self.slope = self._slope()
        return move

    def reading(self, at: float) -> VehicleReading:
        dynamics = self.dynamics
        pulling = dynamics.power > 0 and not (dynamics.service.level or dynamics.emergency.level)
        return VehicleReading(
            at,
            self._clock,
            math.floor(self._counted / METRES_PER_PULSE),
            self._gained,
            pulling,
            not self.permitted,
            self.stop_button,
            True,
            self._parted is None,
            self.buttons,
        )

    def _move(self, distance: float, interval: float, lies_reverse: Callable[[Switch], bool]) -> Move:
        old_a, old_b, length = self.end_a, self.end_b, self.stock.length
        if self.heading > 0:
            self.end_a = old_a + distance
            self.end_b = self.end_a - length
        else:
            self.end_b = old_b + distance
            self.end_a = self.end_b + length
        if self._parted is not None:
            self._parted.emergency.advance(interval, True)
            trailing = self._parted.advance(interval, 0.0, self.heading, self.slope)
            if self.heading > 0:
                self.end_b = min(old_b + trailing, self.end_b)
            else:
                self.end_a = max(old_a + trailing, self.end_a)
        turns, rebound = self.trail.cover(self.end_b, self.end_a, lies_reverse)
        if rebound:
            self.end_a, self.end_b, distance = self.end_a + rebound, self.end_b + rebound, distance + rebound
            self.dynamics.speed = 0.0
        leading = self.trail.spans(old_a, self.end_a) if distance > 0 else self.trail.spans(old_b, self.end_b)
        front = leading
        if (distance > 0) != (self.heading > 0):
            front = self.trail.spans(old_a if self.heading > 0 else old_b, self.front)
        self.trail.trim(self.end_b, self.end_a)
        return Move(distance, leading, front, turns, rebound != 0)

    def _slope(self) -> float:
        leg, at = self.trail.locate(self.end_b if self.run % 2 else self.end_a)
        slope = self._line.tracks[leg.track].gradient(at)
        return slope if leg.forward else -slope

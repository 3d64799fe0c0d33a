"""Speed against limits and braking curves: warning, then service brake, then emergency brake."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from onboard.vital.cycle import Cause, Target
from railway.braking import REACTION, STOP_MARGIN
from railway.route import Route
from railway.units import GRAVITY, KMH

# Below this there is no room to start and stop again, so a standing train is held.
LEAST_START = 0.25
_CREEP = 0.1  # a pulse or two is no speed; what such creeping adds up to is supervised by distance
_EMERGENCY_RESERVE = 0.5 * KMH
OUT_OF_RANGE = Cause("authority", "the end of the shunting range is reached")


class Verdict(NamedTuple):
    permitted: float
    warning: bool
    service: bool
    emergency: Cause | None
    target_distance: float
    target_speed: float


class Motion(Struct, frozen=True):
    rearmost: float
    foremost: float
    speed: float
    acceleration: float


@lru_cache(maxsize=256)
def margins(limit: float) -> tuple[float, float, float]:
    """The speeds for warning, service brake and emergency brake over a constant limit."""

    def margin(low: float, high: float, reached_at: float) -> float:
        share = min(1.0, max(0.0, (limit / KMH - 110) / (reached_at - 110)))
        return limit + (low + share * (high - low)) * KMH

    return margin(4, 5, 140), margin(5.5, 10, 210), margin(7.5, 15, 210)


class Supervisor:
    def __init__(self, route: Route, slow: Sequence[tuple[float, float, float]] = ()) -> None:
        """`slow` are temporary limits: from, to and speed."""
        self.intervening = False
        self._route = route
        self.speeds = speeds = route.speeds.lowered(slow) if slow else route.speeds
        steps = zip(speeds.starts[1:], speeds.values[1:], speeds.values, strict=False)
        self._drops = [(place, speed) for place, speed, before in steps if speed < before]
        self._drop_places = [place for place, _ in self._drops]
        self._most_rolling = max(0.0, -GRAVITY * min(route.gradients.values) * route.stock.brake_delay)

    def judge(self, motion: Motion, stop: Target, cap: float, slow: Sequence[tuple[float, float]]) -> Verdict:
        """`cap` is a limit for the whole train; `slow` are further (place, speed) targets ahead."""
        front, speed, acceleration = motion.foremost, motion.speed, motion.acceleration
        route, brakes = self._route, self._route.brakes
        rear = motion.rearmost - route.stock.length
        ceiling = min(cap, self.speeds.least(rear, front))
        # What the train still gains before its brake bites. Power is off once we have intervened.
        driven = speed + (acceleration * REACTION if acceleration > 0 and not self.intervening else 0.0)

        warn, intervene, trip = margins(ceiling)
        warning = speed > warn
        service = speed > intervene or (
            speed > 0 and driven + self._rolling(rear, front + speed * brakes.service_lead) > trip - _EMERGENCY_RESERVE
        )
        emergency = _overspeed(speed, ceiling) if speed > trip else None
        permitted, shown = ceiling, (stop.place, 0.0)

        for place, final in self._targets(front, max(driven, ceiling), stop, slow):
            # The steepest fall on the whole approach, so that the curves never tighten as the train draws near.
            rolling = self._rolling(rear, max(front, place))
            peak = driven + rolling
            short = place if final else place - STOP_MARGIN
            curve = brakes.service.speed(front, brakes.permitted_lead, short, final)
            if (allowed := max(final, curve - rolling)) < permitted:
                permitted, shown = allowed, (place, final)
            if peak <= curve or speed <= 0:
                continue
            warn, intervene, trip = margins(final) if final else (0.0, 0.0, 0.0)
            warning = warning or peak > brakes.service.speed(front, brakes.warning_lead, short, warn)
            service = service or peak > brakes.service.speed(front, brakes.service_lead, short, intervene)
            if speed > max(trip, _CREEP) and peak > brakes.emergency.speed(front, brakes.emergency_lead, place, trip):
                emergency = _overspeed(speed, final) if final else stop.cause

        if speed <= 0 and permitted < LEAST_START:
            permitted, service = 0.0, True
        self.intervening = service or (self.intervening and speed > permitted)
        warning = speed > 0 and (warning or self.intervening)
        return Verdict(permitted, warning, self.intervening, emergency, max(0.0, shown[0] - front), shown[1])

    def curves(
        self, motion: Motion, stop: Target, cap: float, slow: Sequence[tuple[float, float]]
    ) -> tuple[float, float]:
        """The constant limit, and the steady speed above which the service brake would apply."""
        rear, front, brakes = motion.rearmost - self._route.stock.length, motion.foremost, self._route.brakes
        ceiling = min(cap, self.speeds.least(rear, front))
        intervention = margins(ceiling)[1]
        for place, final in self._targets(front, intervention, stop, slow):
            short, end = (place, margins(final)[1]) if final else (place - STOP_MARGIN, 0.0)
            curve = brakes.service.speed(front, brakes.service_lead, short, end)
            intervention = min(intervention, max(final, curve - self._rolling(rear, max(front, place))))
        return ceiling, intervention

    def reach(self, motion: Motion) -> float:
        """The nearest stopping target that the service brake alone can still keep."""
        if motion.speed <= 0:
            return motion.foremost
        brakes = self._route.brakes
        peak = motion.speed + max(0.0, motion.acceleration) * REACTION + self._most_rolling
        return brakes.service.travel(motion.foremost + peak * brakes.service_lead, peak) + STOP_MARGIN

    def _targets(
        self, front: float, speed: float, stop: Target, slow: Sequence[tuple[float, float]]
    ) -> list[tuple[float, float]]:
        brakes, fastest = self._route.brakes, speed + self._most_rolling
        horizon = front + fastest * (brakes.permitted_lead + fastest / (2 * brakes.service.weakest)) + STOP_MARGIN
        first = bisect_right(self._drop_places, front)
        targets = self._drops[first : bisect_right(self._drop_places, min(horizon, stop.place), first)]
        if slow:
            targets += slow
        if stop.place <= horizon:
            targets.append((stop.place, 0.0))
        return targets

    def _rolling(self, first: float, last: float) -> float:
        """The speed that gravity can add between these places while the brake builds up."""
        if not self._most_rolling:
            return 0.0
        return max(0.0, -GRAVITY * self._route.gradients.least(first, last) * self._route.stock.brake_delay)

    def judge_setting_back(self, speed: float, room: float, cap: float) -> Verdict:
        """Shunting against the route's direction, with `room` left behind the rear."""
        route, brakes = self._route, self._route.brakes
        rate = route.backward_rate / (1 + route.bound.relative)
        service_rate = rate * route.stock.service_braking / route.stock.emergency_braking
        peak = speed + (route.stock.max_acceleration + route.stock.emergency_braking - route.backward_rate) * REACTION

        def limit(rate: float, lead: float, distance: float) -> float:
            return math.sqrt((rate * lead) ** 2 + 2 * rate * max(0.0, distance)) - rate * lead

        permitted = min(cap, limit(service_rate, brakes.permitted_lead, room - STOP_MARGIN))
        warn, intervene, trip = margins(cap)
        service = speed > intervene or peak > limit(service_rate, brakes.service_lead, room - STOP_MARGIN)
        self.intervening = service or (self.intervening and speed > permitted)
        emergency = _overspeed(speed, cap) if speed > trip else None
        if speed > max(_CREEP, limit(rate, brakes.emergency_lead, room)):
            emergency = OUT_OF_RANGE
        return Verdict(permitted, speed > warn or self.intervening, self.intervening, emergency, max(0.0, room), 0.0)


def _overspeed(speed: float, limit: float) -> Cause:
    return Cause("overspeed", f"{speed / KMH:.0f} km/h is too fast for the limit of {limit / KMH:.0f} km/h")

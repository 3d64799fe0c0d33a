"""Braking curves along a path, gradients included.

A curve keeps the work that the brake can do from the path's start up to each place. The speed from which a train
can slow to `final` by a target is then sqrt(final^2 + 2 * (work at the target - work where the brake bites)).
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from railway.stock import Stock
from railway.units import GRAVITY

REACTION = 0.5  # a cycle, a late partner, and the drive's cut-off
STOP_MARGIN = 1.0  # between where the service and the emergency curve end
_WARNING_TIME = 2.0
_DRIVER_TIME = 4.0
_UPHILL_ROTATION = 1.15  # turning parts carry a train uphill; downhill we assume none
_GRADIENT_REACH = 50.0  # the true front may be this far behind the foremost one


class Profile:
    """A value that changes in steps along a path. The first and last hold beyond its ends."""

    def __init__(self, steps: Sequence[tuple[float, float]]) -> None:
        kept = [step for n, step in enumerate(steps) if n == 0 or step[1] != steps[n - 1][1]]
        self.starts = [place for place, _ in kept]
        self.values = [value for _, value in kept]

    def between(self, first: float, last: float) -> list[float]:
        begin = bisect_right(self.starts, first, 1) - 1
        return self.values[begin : bisect_right(self.starts, last, begin + 1)]

    def least(self, first: float, last: float) -> float:
        after = bisect_right(self.starts, first, 1)
        end = bisect_right(self.starts, last, after)
        return self.values[after - 1] if end == after else min(self.values[after - 1 : end])

    def lowered(self, stretches: Sequence[tuple[float, float, float]]) -> "Profile":
        """No higher than each (from, to, value) in its stretch."""
        edges = {edge for first, last, _ in stretches for edge in (first, last)}
        steps = []
        for place in sorted({*self.starts, *edges}):
            lower = (value for first, last, value in stretches if first <= place < last)
            steps.append((place, min((*self.between(place, place), *lower))))
        return Profile(steps)


class Curve:
    def __init__(self, rates: Sequence[tuple[float, float]]) -> None:
        profile = Profile(rates)
        self._starts, self._rates = profile.starts, profile.values
        spans = zip(pairwise(self._starts), self._rates, strict=False)
        self._work = list(accumulate(((end - start) * rate for (start, end), rate in spans), initial=0.0))
        self.weakest = min(self._rates)

    def speed(self, front: float, lead: float, target: float, final: float) -> float:
        """The highest speed at `front` that is down to `final` at `target`, if the brake bites after `lead` s."""
        if front + final * lead >= target:
            return final
        starts, rates = self._starts, self._rates
        budget = final * final + 2 * self._work_to(target)
        n = bisect_right(starts, front, 1) - 1
        while True:
            rate = rates[n]
            room = budget - 2 * (self._work[n] + rate * (front - starts[n]))
            square = (rate * lead) ** 2 + room
            speed = (math.sqrt(square) if square > 0 else 0.0) - rate * lead
            n += 1
            if n == len(starts) or front + speed * lead <= starts[n]:
                return speed

    def travel(self, place: float, speed: float) -> float:
        """Where a train stops whose brake bites at `place`."""
        return self._place_of(self._work_to(place) + speed * speed / 2)

    def approach(self, target: float, speed: float) -> float:
        """Where the brake must bite to stop at `target`."""
        return self._place_of(self._work_to(target) - speed * speed / 2)

    def _work_to(self, place: float) -> float:
        n = bisect_right(self._starts, place, 1) - 1
        return self._work[n] + self._rates[n] * (place - self._starts[n])

    def _place_of(self, work: float) -> float:
        n = bisect_right(self._work, work, 1) - 1
        return self._starts[n] + (work - self._work[n]) / self._rates[n]


class Brakes:
    """A train's two curves on one path, and how long before the brake bites each reaction must come.

    `stretch` is how much faster than the train its foremost possible place advances.
    """

    def __init__(self, stock: Stock, gradients: Profile, stretch: float) -> None:
        reach = stock.length + _GRADIENT_REACH
        places = sorted({*gradients.starts, *(place + reach for place in gradients.starts)})
        # Sampled just past each step, where rounding cannot pick the one before.
        worst = [(p, gradients.least(p + 1e-6 - reach, p + 1e-6)) for p in places]
        self.emergency = Curve([(p, emergency_rate(stock, slope) / stretch) for p, slope in worst])
        self.service = Curve([(p, _service_rate(stock, slope) / stretch) for p, slope in worst])
        self.emergency_lead = (stock.brake_delay + REACTION) * stretch
        # With both delays in hand, a service stop never meets the emergency curve on its way.
        self.service_lead = 2 * self.emergency_lead
        self.warning_lead = self.service_lead + _WARNING_TIME
        self.permitted_lead = self.service_lead + _DRIVER_TIME


def emergency_rate(stock: Stock, slope: float) -> float:
    return stock.emergency_braking + GRAVITY * slope / (_UPHILL_ROTATION if slope > 0 else 1.0)


def _service_rate(stock: Stock, slope: float) -> float:
    """A climb earns nothing. Downhill, gravity counts in full for up to half the rate, then in proportion."""
    service = stock.service_braking
    if slope >= 0:
        return service
    share = emergency_rate(stock, slope) / stock.emergency_braking
    return min(service * share, max(service + GRAVITY * slope, service / 2))

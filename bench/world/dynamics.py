"""A train as a point mass with a drive and two brakes.

The service brake is regulated: it gives its rate whatever the gradient, as far as the emergency brake's force
allows. The emergency brake is a fixed force, so a fall weakens it.
"""

from railway.stock import Stock
from railway.units import GRAVITY

_POWER_UP, _POWER_DOWN = 1.0, 0.25  # seconds for the whole range
_RELEASE_TIME = 1.0


class Brake:
    """Nothing for half the delay, then a steady rise over the delay: on average, on after the delay."""

    def __init__(self, delay: float, level: float) -> None:
        self.level = level
        self._delay = delay
        self._applied_for = 0.0

    def advance(self, interval: float, applied: bool, lever: float = 0.0) -> None:
        """A driver's `lever` has no dead time: he moves it early."""
        goal = lever
        if applied:
            self._applied_for += interval
            if self._applied_for > self._delay / 2:
                goal = 1.0
            elif self.level > goal:
                return
        else:
            self._applied_for = 0.0
        if goal > self.level:
            self.level = min(goal, self.level + interval / self._delay) if self._delay else goal
        elif goal < self.level:
            self.level = max(goal, self.level - interval / _RELEASE_TIME)


class Dynamics:
    def __init__(self, stock: Stock) -> None:
        self.speed = 0.0  # towards end A
        self.power = 0.0
        self.work = 0.0  # joules that the drive has given at the wheel
        self.felt = 0.0  # the acceleration in the last step, less gravity's share, which passengers do not feel
        self.service = Brake(stock.brake_delay, 1.0)
        self.emergency = Brake(stock.brake_delay, 1.0)
        self._stock = stock

    def gravity(self, slope: float) -> float:
        return -GRAVITY * slope / self._stock.rotation

    def advance(self, interval: float, throttle: float, heading: int, slope: float) -> float:
        """Returns the distance run. `slope` rises towards end A, and `heading` is the way that the drive pulls."""
        stock, speed = self._stock, abs(self.speed)
        if throttle != self.power:
            least, most = self.power - interval / _POWER_DOWN, self.power + interval / _POWER_UP
            self.power = least if throttle < least else most if throttle > most else throttle
        gravity = self.gravity(slope)
        pull = self.power * stock.traction(speed) if self.power else 0.0
        push = gravity + heading * pull
        way = 1 if (self.speed or push) > 0 else -1
        resistance = stock.resistance(speed)
        rate = coasting = way * push - resistance
        if self.service.level:
            full = max(-stock.service_braking, way * gravity - stock.emergency_braking)
            rate = min(coasting, coasting + self.service.level * (full - coasting))
        if self.emergency.level:
            rate = min(rate, coasting - self.emergency.level * max(0.0, stock.emergency_braking - resistance))
        after = speed + rate * interval
        if after <= 0:
            self.speed = 0.0
            return way * speed * speed / (-2 * rate) if speed else 0.0
        self.speed, self.felt = way * after, way * rate - gravity
        if pull:
            self.work += pull * stock.mass * stock.rotation * (speed + after) / 2 * interval
        return way * (speed + after) / 2 * interval

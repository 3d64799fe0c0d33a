"""How a train is driven, measured from what it really does."""

from collections import deque
from typing import NamedTuple

from bench.world.train import Train
from railway.units import TIME_EPSILON

_JERK_TIME = 0.5
_STANDING = 0.05  # m/s; below it, supervision's brake only holds a train that it takes to stand


class Measured(NamedTuple):
    energy: float | None  # joules of traction at the wheel; None for a train that our physics does not move
    jerk: float | None  # the greatest, m/s3
    interventions: int  # supervision applied the service brake while it moved
    warnings: int


class Meter:
    def __init__(self, train: Train) -> None:
        self._train = train
        self._felt: deque[tuple[float, float]] = deque(maxlen=1000)  # time, and the acceleration that was felt then
        self._jerk = 0.0
        self._interventions = self._warnings = 0
        self._braked = self._warned = False

    @property
    def measured(self) -> Measured:
        energy, jerk = (self._train.dynamics.work, self._jerk) if self._train.imposed is None else (None, None)
        return Measured(energy, jerk, self._interventions, self._warnings)

    def moved(self, now: float) -> None:
        train, felt = self._train, self._felt
        if not train.dynamics.speed:
            felt.clear()  # the jolt of coming to rest is not the driver's to smooth
            self._braked = self._warned = False
            return
        demand = train.demand if train.permitted and abs(train.dynamics.speed) > _STANDING else None
        if demand and (demand.service_brake or demand.warning):
            self._interventions += demand.service_brake > self._braked
            self._warnings += demand.warning > self._warned
            self._braked, self._warned = demand.service_brake, demand.warning
        else:
            self._braked = self._warned = False
        felt.append((now, rate := train.dynamics.felt))
        oldest = now - _JERK_TIME - TIME_EPSILON
        while felt[0][0] < oldest:
            felt.popleft()
        if (jerk := abs(rate - felt[0][1]) / _JERK_TIME) > self._jerk:
            self._jerk = jerk

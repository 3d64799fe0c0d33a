"""What the train must know after a power cut: above all, that it is no longer at its start.

A record promises how far the front can get. Each is written a little ahead of need, and the service brake applies
whenever the train could not otherwise keep the promise of the one on disk. So it holds however the power fails.
"""

import hashlib
import math
from collections import deque

import msgspec
from msgspec import Struct

from onboard.vital.cycle import TrainPlan
from onboard.vital.locator import Locator
from railway.braking import REACTION
from railway.units import GRAVITY
from railway.way import Way

FORMAT = 1
_PERIOD = 0.5
# Seconds of running that a record allows for. More would ride out a slower disk, but widen a restarted interval.
_AHEAD = 2.0
_UNFORESEEN = 0.25  # m/s2 on top of the measured acceleration
_LEAST_ROOM = 0.5
_MOST_PENDING = 64


class Record(Struct, frozen=True):
    format: int
    journey: str  # see `fingerprint`
    run: int
    rearmost: float
    foremost: float
    under_way: bool  # it has left its start and not reached its end
    engaged: bool
    lost: bool
    stopping_time: int  # seconds, at worst
    controllers: tuple[str, ...]  # those that may hold a lock of this train
    way: Way | None = None  # under a centre: what the places are measured on
    journey_id: int = 0  # by which the centre knows that this is the same journey
    ran_with: tuple[float, float, float] | None = None  # see `performance`
    suspect: bool = False  # no tags have confirmed the tachometer since it was seen wrong


def decode_record(data: bytes) -> Record:
    """Raises ValueError for a record that this version cannot read."""
    try:
        record = msgspec.json.decode(data, type=Record)
    except msgspec.DecodeError as error:
        raise ValueError(f"not a record of a train's place ({error})") from None
    if record.format != FORMAT:
        raise ValueError(f"format {record.format} is from a later version")
    return record


def fingerprint(plan: TrainPlan) -> str:
    """Changes with anything that would give a record's places another meaning."""
    runs = [route.run for route in plan.routes]
    ways = [(run.path.legs, run.path.starts, run.start, run.end) for run in runs]
    centre = () if plan.particulars is None else (plan.line.digest, plan.particulars.start, plan.particulars.calls)
    return hashlib.sha256(msgspec.msgpack.encode((plan.stock.length, ways, *centre))).hexdigest()[:16]


def performance(plan: TrainPlan) -> tuple[float, float, float]:
    """Top speed, service rate and emergency rate. Of each, less is safer."""
    return plan.stock.max_speed, plan.stock.service_braking, plan.stock.emergency_braking


class Memory:
    def __init__(self, locator: Locator) -> None:
        self.serial = 0
        self._locator = locator
        self._last: Record | None = None
        self._issued_at = -math.inf
        self._pending: deque[tuple[int, Record]] = deque(maxlen=_MOST_PENDING)
        self._on_disk: Record | None = None

    def confirm(self, stored: int) -> None:
        while self._pending and self._pending[0][0] <= stored:
            self._on_disk = self._pending.popleft()[1]

    def shorten(self, limit: float) -> None:
        """Beyond a limit that was taken back the way may change, and the records so far would mislead there."""

        def within(record: Record) -> Record:
            return msgspec.structs.replace(record, foremost=min(record.foremost, limit))

        self._on_disk, self._last = (record and within(record) for record in (self._on_disk, self._last))
        self._pending = deque(((serial, within(record)) for serial, record in self._pending), maxlen=_MOST_PENDING)

    def covers(self, stop: float) -> bool:
        """Whether the train may run on, towards its stopping target at `stop`, on what is on disk."""
        return self._promises(self._on_disk, self._reach(0.0, stop))

    def due(self, now: float, stop: float | None) -> bool:
        """`stop` is None for a train that is not allowed to move."""
        if now - self._issued_at >= _PERIOD - 1e-3:
            return True
        if self._locator.suspicion and not (self._last and self._last.suspect):
            return True
        return stop is not None and not self._promises(self._last, self._reach(_AHEAD / 2, stop))

    def foremost(self, stop: float | None) -> float:
        """What a record written now should promise."""
        locator = self._locator
        if locator.cap < math.inf:
            return max(locator.position.foremost, locator.cap)
        if stop is not None:
            return self._reach(_AHEAD, stop)
        return locator.position.foremost if locator.standing or locator.blind else self._reach(0.0, math.inf)

    def issue(self, record: Record, now: float) -> tuple[int, bytes] | None:
        self._issued_at = now
        if record == self._last:
            return None
        self.serial += 1
        self._last = record
        self._pending.append((self.serial, record))
        return self.serial, msgspec.json.encode(record)

    def _promises(self, record: Record | None, place: float) -> bool:
        return record is not None and record.run == self._locator.run and place <= record.foremost

    def _reach(self, time: float, stop: float) -> float:
        """Where the front ends up if the service brake is commanded `time` from now."""
        locator = self._locator
        route, front, speed, gain = locator.route, locator.position.foremost, locator.speed, locator.acceleration
        speed = (speed if speed > 0 else 0.0) + (gain * (time + REACTION) if gain > 0 else 0.0) + _UNFORESEEN * time
        bites = front + speed * (time + route.brakes.emergency_lead)
        slope = route.gradients.least(locator.position.rearmost - route.stock.length, bites)
        if slope < 0:
            speed -= GRAVITY * slope * route.stock.brake_delay
            bites -= GRAVITY * slope * route.stock.brake_delay**2 / 2
        reach = route.brakes.service.travel(bites, speed) + _LEAST_ROOM
        # Supervision keeps the train short of its stopping target.
        reach = reach if reach < stop else stop
        return reach if reach > front else front

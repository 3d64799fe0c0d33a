"""What the train must know after a power cut: above all, that it is no longer at its start.

A record says how far the front can get before the next record is on disk, however the power fails. Supervision
keeps that true: the stopping target in the record on disk binds until a newer one is there, and the service brake
applies when the disk falls behind.
"""

import hashlib
import math
from collections import deque

import msgspec
from msgspec import Struct

from onboard.vital.cycle import Cause, Target, TrainPlan

FORMAT = 1
_PERIOD = 0.5
_OVERDUE = 1.5
HORIZON = _PERIOD + _OVERDUE

_NOT_STORED = Target(-math.inf, Cause("device_fault", "the train's place is not yet saved to its state folder"))


class Record(Struct, frozen=True):
    format: int
    journey: str  # see `fingerprint`
    run: int
    rearmost: float
    foremost: float
    under_way: bool  # it has left its start and not reached its end
    engaged: bool
    lost: bool
    controllers: tuple[str, ...]  # those that may hold a lock of this train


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
    return hashlib.sha256(msgspec.msgpack.encode((plan.stock.length, ways))).hexdigest()[:16]


class Memory:
    def __init__(self) -> None:
        self.serial = 0
        self._last: Record | None = None
        self._issued_at = -math.inf
        self._issued_stop = _NOT_STORED
        self._pending: deque[tuple[int, float, int, Target]] = deque(maxlen=64)  # serial, time, run, stop
        self._waiting_since = math.inf
        self._stored_run, self._stored_stop = -1, _NOT_STORED

    def confirm(self, stored: int) -> None:
        pending = self._pending
        while pending and pending[0][0] <= stored:
            _, _, self._stored_run, self._stored_stop = pending.popleft()
            self._waiting_since = pending[0][1] if pending else math.inf

    def stop(self, run: int) -> Target:
        return self._stored_stop if run == self._stored_run else _NOT_STORED

    def overdue(self, now: float) -> bool:
        return now - self._waiting_since >= _OVERDUE

    def due(self, now: float, stop: Target) -> bool:
        return now - self._issued_at >= _PERIOD - 1e-3 or stop.place > self._issued_stop.place

    def issue(self, record: Record, stop: Target, now: float) -> tuple[int, bytes] | None:
        self._issued_at = now
        if record == self._last and stop.place == self._issued_stop.place:
            return None
        self.serial += 1
        self._last, self._issued_stop = record, stop
        self._pending.append((self.serial, now, record.run, stop))
        self._waiting_since = min(self._waiting_since, now)
        return self.serial, msgspec.json.encode(record)

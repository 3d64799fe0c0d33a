"""What the centre knows of one train: who it is, what it holds, and where the talk with it stands."""

import math
from collections import deque
from typing import NamedTuple

from msgspec import Struct

from centre.logic.holding import SAME, Holding
from centre.logic.itinerary import Berth, Itinerary
from centre.logic.peer import Peer
from railway.dispatch import Authority, Report
from railway.path import Path
from railway.timetable import Call
from railway.way import Way


class Journey(Struct):
    """It is stored as it stands."""

    id: int  # the train's own; 0 until it has registered
    length: float
    fixed_error: float
    relative_error: float
    calls: tuple[Call, ...]
    first: int = 0  # the number of `calls[0]`
    depart: float | None = None
    dwell: float = 0.0
    conflict: str | None = None  # with the timetable; until the operator grants it, it has no calls
    cancelled_by: str | None = None
    excused: int = -1  # the operator has let it leave early for this call
    deregistered: bool = False
    split: bool = False  # it has lost its integrity, and has not been found complete since
    lost: bool = False  # it has read a tag that is off its route
    entry: tuple[str, str] | None = None  # the platform to which it was admitted, and its facing there
    leaves: bool = False

    @property
    def kept(self) -> bool:
        """On disk. Of any other train the timetable says all that is known."""
        return bool(self.id or self.entry)


class _Grant(NamedTuple):
    record: int  # that must be on disk first
    limit: float | None
    rear: float


class Train(Peer):
    def __init__(self, name: str, journey: Journey, holding: Holding, serial: int) -> None:
        super().__init__(name)
        self.journey, self.holding = journey, holding
        self.itinerary: Itinerary | None = None
        self.report: Report | None = None  # the last one, since the centre started
        self.reported: tuple[Way, Path] | None = None
        self.introduced = False  # it has sent its particulars since the centre started
        self.refused: str | None = None
        self.refusals: set[str] = set()  # those logged for the route that it is waiting for
        self.grantable = False
        self.waiting_since = math.inf
        self.extended_at = -math.inf
        self.arrived_at: tuple[float, float] | None = None  # on the monotonic and the wall clock
        self.giving_way = False  # to a train that is due first, so none must wait for it in turn
        self.held_until = math.inf  # by the timetable, on the wall clock
        self.foreseen: Berth | None = None  # the one from which its next move has been looked into
        self.promise = 0  # among promises that cross, the lower goes first
        self.blocked = False  # what it holds is a virtual block
        self.vouched = False  # the operator has seen the track behind it clear, though it is not complete
        self.stretched = False  # it stands longer than its berth allowed for
        self.cut: float | None = None  # the shorter limit that it is being asked to take
        self.overrun = -math.inf  # it has said that it cannot stop short of this
        self.through: set[int] = set()  # closures that it could not keep out of
        self.stop: str | None = None
        self.confirmed = 0  # the revision of the restrictions that it has answered
        self.said = Authority(serial, 0, (0, 0))
        self.payload = b""
        self.told: tuple[Way, Path] | None = None
        self.revision = 0  # of the restrictions, in what was said
        self._revisions: deque[tuple[int, int]] = deque(maxlen=64)  # serial and revision, until answered
        self._asked: tuple[int, float] | None = None  # serial and limit
        self._durable = _Grant(0, holding.limit, holding.rear)
        self._pending: deque[_Grant] = deque()

    @property
    def under_way(self) -> bool:
        return bool(self.journey.id) and not self.journey.deregistered

    @property
    def unsure(self) -> bool:
        """Its position interval is wide and no tag has confirmed it, as after a fault."""
        report = self.report
        return bool(report and not report.located and report.foremost - report.rearmost > 3 * self.journey.fixed_error)

    @property
    def last_call(self) -> Call | None:
        """The one at which all that it has been promised ends."""
        last = self.holding.call - self.journey.first - 1
        return self.journey.calls[last] if self.holding.at_call and 0 <= last < len(self.journey.calls) else None

    @property
    def departure(self) -> float | None:
        """When it is to go on from the end of all that it has been promised."""
        if call := self.last_call:
            return call.depart
        return self.journey.depart if self.holding.at_call and self.holding.call == 0 else None

    def hold(self, holding: Holding) -> None:
        """Places have a new meaning, so nothing that was said of the old ones counts."""
        self.holding, self.cut, self.overrun = holding, None, -math.inf
        self.stretched, self._asked, self._durable = False, None, _Grant(0, None, math.inf)
        self._pending.clear()

    def written(self, record: int) -> None:
        grant = _Grant(record, self.holding.limit, self.holding.rear)
        if len(self._pending) >= 64:
            self._pending.pop()  # a later record serves as well
        self._pending.append(grant)

    def on_disk(self, stored: int) -> bool:
        news = False
        while self._pending and self._pending[0].record <= stored:
            self._durable, news = self._pending.popleft(), True
        return super().on_disk(stored) or news

    def offer(self) -> tuple[float | None, float]:
        """The limit and the rear that it may be told: no more than is on disk, and no more than it still holds."""
        durable, holding = self._durable, self.holding
        if durable.limit is None or holding.limit is None:
            return None, max(durable.rear, holding.rear)
        limit = min(durable.limit, holding.limit, math.inf if self.cut is None else self.cut)
        return limit, max(durable.rear, holding.rear)

    def say(self, message: Authority, revision: int) -> None:
        self.said, self.revision = message, revision
        self._revisions.append((message.serial, revision))
        if self.cut is None or message.limit != self.cut:
            self._asked = None
        elif self._asked is None or self._asked[1] != self.cut:
            self._asked = message.serial, self.cut

    def weigh_answer(self, report: Report) -> bool:
        """True if the train has given up part of its authority."""
        if report.answers > self.said.serial:
            return False  # it answers another boot of the centre
        while self._revisions and self._revisions[0][0] <= report.answers:
            self.confirmed = self._revisions.popleft()[1]
        if self._asked is None or report.answers < self._asked[0]:
            return False
        limit, self._asked = self._asked[1], None
        if report.limit is None or report.limit > limit + SAME:
            self.overrun, self.cut = limit, None
            return False
        self.holding.limit, self.cut = limit, None
        # What is on disk, or on its way there, must not lead us to offer the old limit on another path.
        self._durable = self._durable._replace(limit=limit)
        self._pending = deque(grant._replace(limit=limit) for grant in self._pending)
        return True

    def calls_ahead(self) -> tuple[Call, ...]:
        holding, journey = self.holding, self.journey
        due = (s.call for s in holding.sections if s.mark is not None and s.mark > holding.front)
        return journey.calls[max(0, next(due, holding.call) - journey.first) :]

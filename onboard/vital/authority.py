"""How far and how fast the train may go in this cycle, and whether it keeps to that."""

import math
from typing import NamedTuple, TypeAlias

from onboard.vital.cycle import Cause, Target, TrainPlan
from onboard.vital.locator import Locator
from onboard.vital.objects import Objects
from onboard.vital.supervision import LEAST_START, OUT_OF_RANGE, Motion, Supervisor, Verdict
from railway.braking import Profile
from railway.signals import CYCLE

Slow: TypeAlias = tuple[tuple[float, float, float], ...]  # temporary limits: from, to and speed

_NONE = Cause("authority", "the centre has granted no route")
_END = Cause("authority", "the end of the authority is reached")
_UNCONFIRMED = Cause("authority", "no tag has confirmed the train's place; check the tag reader and the start")
_UNAUTHORISED = "the train moved without authority"
_CREEPING = 0.5  # m/s
_JOLT = 0.25  # m that a standing train may be pushed
_HELD = Verdict(0.0, False, True, None, 0.0, 0.0)


class _Grace(NamedTuple):
    settled: Slow  # the limits that the train has had time to meet
    supervisor: Supervisor  # of those alone
    until: float


def _in_both(old: Slow, new: Slow) -> Slow:
    """What the old limits and the new ones both demand."""
    common = ((max(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2])) for a in old for b in new)
    return tuple(sorted({each for each in common if each[0] < each[1]}))


class Authority:
    def __init__(self, plan: TrainPlan, locator: Locator, objects: Objects) -> None:
        self.floor: float | None = None  # in shunting, how far back the rear may go
        self._settings, self._length = plan.settings, plan.stock.length
        self._locator, self._objects = locator, objects
        self._shunted_from = math.inf
        self._under_centre = plan.particulars is not None
        self.begin_run()

    @property
    def limit(self) -> float:
        return self._end.place

    @property
    def lowest_rear(self) -> float | None:
        """In shunting, how far back the rear is allowed, the centre's word included."""
        if self.floor is None:
            return None
        return max(self.floor, self.granted_floor if self.granted_floor < math.inf else self._shunted_from)

    @property
    def speeds(self) -> Profile:
        return self._supervisor.speeds

    def begin_run(self) -> None:
        """With no authority yet."""
        self.granted_floor = math.inf if self._under_centre else -math.inf
        self._supervisor = Supervisor(self._locator.route)
        self._end = Target(-math.inf, _NONE)
        self._slow: Slow = ()
        self._grace: _Grace | None = None
        self.stand_here()

    def end_at(self, limit: float, why: str | None = None) -> None:
        self._end = Target(limit, Cause("authority", why) if why else _END)
        self._objects.end_at(limit)

    def reroute(self) -> None:
        intervening, self._supervisor = self._supervisor.intervening, Supervisor(self._locator.route, self._slow)
        self._supervisor.intervening = intervening
        if self._grace:
            self._grace = self._grace._replace(supervisor=Supervisor(self._locator.route, self._grace.settled))

    def restrict(self, slow: Slow) -> None:
        """A limit may be set too close ahead. The service brake then gets its time before the emergency brake."""
        if slow == self._slow:
            return
        settled = _in_both(self._grace.settled if self._grace else self._slow, slow)
        self._slow, self._grace = slow, _Grace(settled, self._supervisor, math.inf)
        self.reroute()

    def reach(self) -> float:
        locator, position = self._locator, self._locator.position
        speed = 0.0 if locator.standing or locator.blind else max(_CREEPING, locator.speed)
        front = position.foremost + speed * CYCLE
        return self._supervisor.reach(Motion(position.rearmost, front, speed, locator.acceleration))

    def curves(self, stop: Target) -> tuple[float, float]:
        position = self._locator.position
        return self._supervisor.curves(Motion(position.rearmost, position.foremost, 0.0, 0.0), stop, *self._limits())

    def stand_here(self) -> None:
        """Measure unwanted movement from the present place."""
        self._furthest = self._held_at = self._in_range_at = self._locator.travelled

    def begin_shunting(self) -> None:
        rear = self._locator.position.rearmost - self._length
        self._shunted_from = rear  # and no further back, until the centre has granted more
        self.granted_floor = math.inf if self._under_centre else -math.inf
        self.floor = max(rear - self._settings.shunting_range, self._objects.areas.cleared)

    def stop(self) -> Target:
        stop, trial_limit = self._end, self._locator.position.trial_limit
        if trial_limit < stop.place:
            stop = Target(trial_limit, _UNCONFIRMED)
        unproven = self._objects.target()
        return unproven if unproven is not None and unproven.place < stop.place else stop

    def hold(self, causes: list[Cause]) -> Verdict:
        """For modes with no authority to move."""
        moved = self._locator.travelled - self._held_at
        if abs(moved) >= self._settings.rollback:
            causes.append(Cause("authority" if moved > 0 else "rollback", _UNAUTHORISED))
        return _HELD

    def supervise(self, stop: Target, now: float, causes: list[Cause]) -> Verdict:
        locator, position, settings = self._locator, self._locator.position, self._settings
        cap, slow = self._limits()
        if self.floor is not None and locator.speed < 0:
            verdict = self._set_back(self.floor, cap, causes)
        else:
            speed = locator.speed if locator.speed > 0 else 0.0
            front = position.foremost + (speed * (now - locator.reading.at) if locator.reading else 0.0)
            motion = Motion(position.rearmost, front, speed, locator.acceleration)
            verdict = self._supervisor.judge(motion, stop, cap, slow)
            if self._grace:
                verdict = self._allow_for(self._grace, verdict, now, (motion, stop, cap, slow))
            self._check_creep(verdict, stop, causes)
            if self.floor is not None and not verdict.permitted and not speed:
                verdict = self._set_back(self.floor, cap, causes)  # it cannot go on, but may still go back
        if verdict.emergency:
            causes.append(verdict.emergency)
        if self.floor is not None or locator.travelled > self._furthest:
            self._furthest = locator.travelled
        if self._furthest - locator.travelled >= settings.rollback:
            causes.append(Cause("rollback", f"the train rolled back {settings.rollback:g} m"))
        return verdict

    def _allow_for(
        self, grace: _Grace, verdict: Verdict, now: float, case: tuple[Motion, Target, float, list[tuple[float, float]]]
    ) -> Verdict:
        if not verdict.service or now >= grace.until:
            self._grace = None
            return verdict
        if grace.until == math.inf:
            brakes = self._locator.route.brakes
            self._grace = grace._replace(until=now + brakes.service_lead + case[0].speed / brakes.service.weakest)
        return verdict._replace(emergency=grace.supervisor.judge(*case).emergency)

    def _set_back(self, floor: float, cap: float, causes: list[Cause]) -> Verdict:
        locator, position = self._locator, self._locator.position
        cap = min(cap, *self.speeds.between(floor, position.foremost))
        rear = position.rearmost - self._length
        room = rear - max(self.lowest_rear or floor, self._objects.barrier_behind())
        self._in_range_at = locator.travelled if room >= 0 else max(self._in_range_at, locator.travelled)
        if self._in_range_at - locator.travelled >= _JOLT:
            causes.append(OUT_OF_RANGE)
        return self._supervisor.judge_setting_back(-locator.speed, room, cap)

    def _check_creep(self, verdict: Verdict, stop: Target, causes: list[Cause]) -> None:
        """Movement too slow for the curves is judged by what it adds up to."""
        locator = self._locator
        if verdict.permitted >= LEAST_START or locator.speed >= _CREEPING:
            self._held_at = locator.travelled
            return
        self._held_at = min(self._held_at, locator.travelled)
        crept = locator.travelled - self._held_at
        if crept >= _JOLT and locator.position.foremost > stop.place:
            causes.append(stop.cause)

    def _limits(self) -> tuple[float, list[tuple[float, float]]]:
        settings, position = self._settings, self._locator.position
        cap = math.inf if position.confirmed else settings.unconfirmed_speed
        if self.floor is not None:
            cap = min(cap, settings.shunting_speed)
        slow = []
        if waived := self._objects.areas.waived:
            first = min(passage.protect for passage in waived)
            cap = min(cap, settings.walking_speed if position.foremost >= first else settings.on_sight_speed)
            if position.foremost < first:
                slow.append((first, settings.walking_speed))
        return cap, slow

    def snapshot(self) -> object:
        granted = self._end.place, self.granted_floor, self._slow, self._grace.until if self._grace else None
        return granted, self.floor, self._furthest, self._held_at, self._in_range_at, self._supervisor.intervening

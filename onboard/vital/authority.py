"""How far and how fast the train may go in this cycle, and whether it keeps to that."""

import math

from onboard.vital.cycle import Cause, Target, TrainPlan
from onboard.vital.locator import Locator
from onboard.vital.objects import Objects
from onboard.vital.supervision import Motion, Supervisor, Verdict

_END = Cause("authority", "the end of the authority is reached")
_UNCONFIRMED = Cause("authority", "no tag has confirmed the train's place; check the tag reader and the start")
_HELD = Verdict(0.0, False, True, None, 0.0, 0.0)


class Authority:
    def __init__(self, plan: TrainPlan, locator: Locator, objects: Objects) -> None:
        self.floor: float | None = None  # in shunting, how far back the rear may go
        self._settings, self._length = plan.settings, plan.stock.length
        self._locator, self._objects = locator, objects
        self.begin_run()

    def begin_run(self) -> None:
        self._supervisor = Supervisor(self._locator.route)
        self._end = Target(self._locator.route.limit, _END)
        self.stand_here()

    def stand_here(self) -> None:
        """Measure unwanted movement from the present place."""
        self._furthest = self._held_at = self._locator.travelled

    def begin_shunting(self) -> None:
        rear = self._locator.position.rearmost - self._length
        # Behind `cleared` lie objects that the train no longer holds.
        self.floor = max(rear - self._settings.shunting_range, self._objects.areas.cleared)

    def stop(self) -> Target:
        stop, trial_limit = self._end, self._locator.position.trial_limit
        if trial_limit < stop.place:
            stop = Target(trial_limit, _UNCONFIRMED)
        unproven = self._objects.target()
        return unproven if unproven is not None and unproven.place < stop.place else stop

    def hold(self, causes: list[Cause]) -> Verdict:
        """For modes with no authority to move."""
        self._check_held(causes)
        return _HELD

    def supervise(self, stop: Target, now: float, causes: list[Cause]) -> Verdict:
        locator, position, settings = self._locator, self._locator.position, self._settings
        cap, slow = self._limits()
        if self.floor is not None and locator.speed < 0:
            cap = min(cap, *locator.route.speeds.between(self.floor, position.foremost))
            verdict = self._supervisor.judge_setting_back(-locator.speed, self._room_behind(self.floor), cap)
        else:
            speed = max(0.0, locator.speed)
            front = position.foremost + (speed * (now - locator.reading.at) if locator.reading else 0.0)
            motion = Motion(position.rearmost, front, speed, locator.acceleration)
            verdict = self._supervisor.judge(motion, stop, cap, slow)
        if verdict.emergency:
            causes.append(verdict.emergency)
        if self.floor is not None:
            self._furthest = locator.travelled
            if not verdict.permitted and not locator.speed and stop.cause.reason == "authority":
                # At the end of its authority a shunting train may still set back.
                verdict = self._supervisor.judge_setting_back(0.0, self._room_behind(self.floor), cap)
        self._furthest = max(self._furthest, locator.travelled)
        if self._furthest - locator.travelled >= settings.rollback:
            causes.append(Cause("rollback", f"the train rolled back {settings.rollback:g} m"))
        if verdict.permitted or not self._creeping:
            self._held_at = locator.travelled
        self._check_held(causes)
        return verdict

    @property
    def _creeping(self) -> bool:
        """Too slow for the curves to judge."""
        return abs(self._locator.speed) < 0.5

    def _room_behind(self, floor: float) -> float:
        """An object under the train that has lost its proof bars setting back as well."""
        position, unproven = self._locator.position, self._objects.target()
        if unproven is not None and unproven.place < position.foremost:
            return 0.0
        return position.rearmost - self._length - floor

    def _check_held(self, causes: list[Cause]) -> None:
        moved = self._locator.travelled - self._held_at
        if abs(moved) >= self._settings.rollback:
            causes.append(Cause("authority" if moved > 0 else "rollback", "the train moved without authority"))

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
        return self.floor, self._furthest, self._held_at, self._supervisor.intervening

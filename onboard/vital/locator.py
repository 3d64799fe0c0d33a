"""Place and speed for the rest of the logic, from odometry and tags together, and what to assume when they fail."""

import math
from collections import Counter

from onboard.vital.cycle import Cause, Inputs, TrainPlan
from onboard.vital.odometry import Odometer
from onboard.vital.position import MISSED_LIMIT, Position, Read
from onboard.vital.scale import Scale
from onboard.vital.suspicion import Suspicion
from railway.braking import REACTION
from railway.events import Event, alarm
from railway.line import tag_code
from railway.route import Route
from railway.signals import VehicleReading
from railway.units import GRAVITY

READING_LIFE = 0.5
_ALIVE = 1.0  # m/s: a tachometer that shows this works, and the usual checks notice if it stops
_VAGUE = 100.0
_JOLT = 0.1  # m/s: a pulse or two, which must not be made into a speed
_TAG_DISAGREEMENT = 1.3  # a tachometer that is off by more is caught by the other checks first
_SILENT = Cause("device_fault", "the vehicle's sensors have gone silent")
_SUSPECT = "the tachometer is in doubt, so the train allows for a larger error until tags 50 m apart confirm it"
_LOST = Cause("tag_unexpected", "the train is not on its route; put it on its start and begin a new journey")


class Locator:
    def __init__(self, plan: TrainPlan, run: int, route: Route, rearmost: float, foremost: float) -> None:
        self.run, self.route = run, route
        self.position = Position(self.route, rearmost, foremost)
        self.speed = 0.0  # along the route, and erring high
        self.travelled = 0.0  # along the route, as measured
        self.reading: VehicleReading | None = None  # None unless fresh
        self.cap = math.inf  # the front cannot pass this while the brake that a restart applied stays on
        self._plan = plan
        self._known = {tag_code(tag.id): tag.id for tag in plan.line.tags}
        self._odometer = Odometer(plan.stock, plan.settings)
        self._blind_until: float | None = None
        self._blind_cause = _LOST
        self._scale = Scale(plan.settings.bound)
        self.suspicion = Suspicion(plan.settings.bound)
        self._inflation = 1.0  # of the measured speed, by that suspicion
        self._stranger = ""
        self._reads: Counter[str] = Counter()
        self._misses: Counter[str] = Counter()
        self._may_roll_for = 0.0
        self._booted: float | None = None

    @property
    def sign(self) -> int:
        return -1 if self.run % 2 else 1

    @property
    def blind(self) -> bool:
        return self._blind_until is not None

    @property
    def standing(self) -> bool:
        return self._odometer.still and self._blind_until is None and not self._may_roll_for

    @property
    def located(self) -> bool:
        return self.position.confirmed and not self.position.lost and self._blind_until is None

    @property
    def acceleration(self) -> float:
        return self._odometer.acceleration * (-self._inflation if self.run % 2 else self._inflation)

    def resume(self, lost: bool, stopping_time: float) -> None:
        """After a restart, a silent tachometer means standstill only once the train must have stopped."""
        self.position.lost, self.cap, self._may_roll_for = lost, self.position.foremost, stopping_time

    def vagueness(self, stop: float, waiting: bool) -> float | None:
        """The interval's width, if a fault has made it wide enough to be what holds the train at `stop`."""
        position = self.position
        width = position.foremost - position.rearmost
        if width <= 3 * self.route.bound.fixed:
            return None
        in_the_way = not position.confirmed and (width > _VAGUE or position.rearmost < stop < position.foremost)
        doubted = self.suspicion and not waiting
        return width if in_the_way or doubted else None

    def stopping_time(self, now: float) -> float:
        """The longest that an emergency stop could take, if the power failed within the next moments."""
        if self._blind_until is not None:
            return max(0.0, self._blind_until - now)
        if self.standing or self._may_roll_for:
            return self._may_roll_for
        brakes = self.route.brakes
        speed = self._odometer.fastest() * self._inflation + self._plan.stock.max_acceleration * brakes.emergency_lead
        return brakes.emergency_lead + speed / min(brakes.emergency.weakest, self.route.backward_rate)

    def step(self, inputs: Inputs, causes: list[Cause], events: list[Event]) -> None:
        position, reading = self.position, inputs.vehicle and self._odometer.dated(inputs.vehicle)
        if reading is not None and inputs.now - reading.at > READING_LIFE:
            reading = None
        if self._blind_until is not None and inputs.now >= self._blind_until:
            self._blind_until = None
            self._odometer.reset()
            position.unconfirm()
        if self._blind_until is None and reading is not None:
            self._measure(reading, inputs.now, events)
        elif self._blind_until is None and self.reading is not None:
            self._go_blind(_SILENT, inputs.now, 1.0)
        self.reading = reading
        if self._may_roll_for:
            self._booted = inputs.now if self._booted is None else self._booted
            if abs(self._odometer.speed) > _ALIVE or inputs.now - self._booted >= self._may_roll_for:
                self._may_roll_for = 0.0
        for at, text in inputs.tags:
            self._read_tag(text, at, inputs.now, causes, events)
        position.count_missed()
        if position.newly_missed:
            self._report_missed(causes, events)
        if self._blind_until is not None:
            causes.append(self._blind_cause)
        if position.lost:
            causes.append(_LOST)

    def acknowledge(self) -> None:
        self.cap = math.inf
        if self.position.missed >= MISSED_LIMIT:
            self.position.unconfirm()

    def reroute(self, route: Route) -> None:
        self.route = route
        self.position.reroute(route)

    def change_ends(self, route: Route) -> None:
        old, length = self.position, self._plan.stock.length
        self.run += 1
        self.route = route
        mirror = self.route.run.mirror + length
        self.position = Position(self.route, mirror - old.foremost, mirror - old.rearmost)
        if old.confirmed:
            self.position.confirm()
            self.position.missed = old.missed
        self._scale.forget()
        self.suspicion.forget()

    def _measure(self, reading: VehicleReading, now: float, events: list[Event]) -> None:
        position, odometer, sign = self.position, self._odometer, self.sign
        slopes = self.route.gradients.between(position.rearmost - self._plan.stock.length, position.foremost)
        least, most = (min(slopes), max(slopes)) if len(slopes) > 1 else (slopes[0], slopes[0])
        distance = sign * odometer.update(reading, (least, most) if sign > 0 else (-most, -least))
        if odometer.fault:
            self._go_blind(Cause("odometry", odometer.fault), now, 1.0)
            return
        if error := odometer.error():
            self.suspicion.note(error)
        more = less = 0.0
        if self.suspicion:
            self.suspicion.narrow(odometer.speed, odometer.utmost())
            more, less = self.suspicion.shares(odometer.speed)
        if distance:
            self.travelled += distance
            position.advance(distance, more, less)
            if (more or less) and self.suspicion.shows(abs(distance) * (more + less)):
                events.append(alarm(self._plan.name, _SUSPECT))
            if distance < 0:
                self._scale.forget()
                self.suspicion.forget()
            if position.foremost > self.cap:
                position.foremost = max(self.cap, position.rearmost + 2 * self.route.bound.fixed)
        self._scale.step()
        speed, short = sign * odometer.speed, odometer.under if sign > 0 else odometer.over
        self._inflation = 1 + more if abs(speed) > _JOLT else 1.0
        suspected = speed * self._inflation
        self.speed = max(speed * self._scale.factor, speed + short, suspected) if speed > 0 else suspected

    def _go_blind(self, cause: Cause, now: float, factor: float) -> None:
        """Odometry cannot be trusted. The brake applies now, so assume the longest and slowest stop."""
        position, brakes, stock = self.position, self.route.brakes, self._plan.stock
        unseen = now - self.reading.at if self.reading else 0.0
        lead = brakes.emergency_lead + unseen
        fall = max(0.0, -GRAVITY * min(self.route.gradients.values))
        speed = (
            self._odometer.fastest() * max(factor, self._inflation)
            + stock.max_acceleration * (REACTION + unseen)
            + fall * lead
        )
        doubt = self._odometer.doubt
        position.rearmost -= doubt + self._plan.settings.rollback
        if self.speed < 0:
            position.rearmost -= speed * lead + speed * speed / (2 * self.route.backward_rate)
        position.foremost = brakes.emergency.travel(position.foremost + doubt + speed * lead, speed)
        position.unconfirm()
        self._blind_until = now + lead + speed / min(brakes.emergency.weakest, self.route.backward_rate)
        self._blind_cause = cause
        self._scale.forget()
        if cause is _SILENT:
            self.suspicion.forget()
        else:
            self.suspicion.condemn()
        self.cap = math.inf

    def _read_tag(self, text: str, at: float, now: float, causes: list[Cause], events: list[Event]) -> None:
        position, name, code = self.position, self._plan.name, tag_code(text)
        if code not in self._known:
            if code != self._stranger:
                events.append(alarm(name, f"read the tag {text!r:.80}, which is not in the line file"))
            self._stranger = code
            return
        self._stranger = ""
        tag, was_located, reach = self._known[code], self.located, position.foremost
        carried = self.speed * (self.reading.at - at) if self.reading and not self.blind else 0.0
        result = position.read(code, carried)
        if result is Read.REPEAT:
            return
        events.append({"event": "tag", "train": name, "id": tag})
        self._reads[tag] += 1
        if result is Read.FIX:
            self.cap = math.inf
            if position.newly_missed:
                self._report_missed(causes, events)
            position.missed = 0
            if self.blind:
                position.foremost = max(position.foremost, reach)  # it is still running on, unmeasured
            elif not self._scale.fix(position.passed, self.travelled - carried):
                self._go_blind(Cause("odometry", "the tachometer disagrees with the tags"), now, _TAG_DISAGREEMENT)
            else:
                self.suspicion.fix(position.passed, self.travelled - carried)
        elif result is Read.AMBIGUOUS:
            events.append(alarm(name, f"tag {tag} fits more than one lap, so it confirms nothing"))
        elif result is Read.OFF_PATH:
            causes.append(Cause("tag_unexpected", f"tag {tag} is not on this part of the route"))
        elif not self.blind:
            text = f"tag {tag} was read outside its window"
            cause = Cause("odometry", f"{text}, so the tachometer disagrees with the tags")
            self._go_blind(cause if was_located else Cause("tag_unexpected", text), now, _TAG_DISAGREEMENT)

    def _report_missed(self, causes: list[Cause], events: list[Event]) -> None:
        position = self.position
        for tag in position.newly_missed:
            self._misses[tag] += 1
            rate = f"it has been read on {self._reads[tag]} of {self._reads[tag] + self._misses[tag]} passes"
            events.append({"event": "tag_missed", "train": self._plan.name, "id": tag})
            events.append(alarm(self._plan.name, f"missed tag {tag}; {rate}"))
        position.newly_missed.clear()
        if position.missed >= MISSED_LIMIT:
            causes.append(Cause("tags_missed", "three tags in a row were missed; check the tag reader"))

    def snapshot(self) -> object:
        odometer = self._odometer
        sensed = (odometer.speed, odometer.under, odometer.over, odometer.still, self._scale.factor, self._blind_until)
        suspected = self.suspicion.low, self.suspicion.high, self.suspicion.unproven
        return self.run, self.travelled, self.cap, sensed, suspected, self.position.snapshot()

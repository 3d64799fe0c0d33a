"""The person in the cab. He sees the display, the platform and his own speed."""

import math
from collections.abc import Callable, Mapping

from bench.world.lineside import Machine
from bench.world.person import Person
from bench.world.train import Train
from railway.events import Event
from railway.journey import Halt
from railway.signals import Button, Mode, VehicleDemand
from railway.timetable import Call
from railway.units import TIME_EPSILON

_FAILURE, _TRIP, _ON_SIGHT = Mode.FAILURE, Mode.TRIP, Mode.ON_SIGHT  # an enum is slow to look into
_MOVING_MODES = (Mode.FULL_SUPERVISION, Mode.STAFF_RESPONSIBLE, _ON_SIGHT)
_PRESS, _PRESS_AGAIN = 0.2, 1.0
_SETTLING = 0.75  # after stopping, before he touches the desk
_NEAR_ENOUGH, _ON_THE_MARK = 0.1, 0.5  # he brakes fully at the first, and is content within the second
_OVERRUN = 15.0  # past the mark, this still counts as at the platform
_CRAWL = 0.15  # he stops when the display allows less
_COMFORT = 0.7  # of the service rate, for a platform stop
_RESPONSE = 1.2  # seconds in which he means to close a gap in speed
_NOTICING = 0.4  # seconds over which he reads the trend of the permitted speed
_PATIENCE = 2.0  # before he takes a display at zero to mean that he can get no nearer
_WAIT_BEFORE_ON_SIGHT = 10.0


class Driver:
    def __init__(self, train: Train, machines: Mapping[str, Machine], report: Callable[[Event], None]) -> None:
        self.arrived = False  # at the last call
        self._train, self._script, self._report = train, train.script, report
        self._machines = machines
        self._call = 0  # the next
        self._leave_at = train.script.depart
        self._leaving: str | None = train.script.journey.origin.id
        self._turning = self._told_to_acknowledge = False
        self._pressed_at = self._moved_at = -math.inf
        self._tripped_since = self._held_since = math.inf
        self._aim = self._trend = 0.0
        self._stopping = False
        self._tried_on_sight = False
        self._starting_up = train.script.enters is not None  # he waits for the checks to release the brake

    def acknowledge(self) -> None:
        """Once the train stands, as soon as it is accepted."""
        self._told_to_acknowledge = True

    def next_due(self, now: float) -> float:
        """When he next does something of his own accord, if nothing changes."""
        patience = self._script.acknowledge_after
        acknowledges = math.inf if patience is None else self._tripped_since + patience
        return min((time for time in (self._leave_at, acknowledges) if time > now), default=math.inf)

    def relieved(self) -> Person:
        return Person(self._train, self._report, self._call, self._leaving, self.arrived)

    def step(self, now: float, interval: float) -> None:
        train, display = self._train, self._train.demand
        if now - self._pressed_at >= _PRESS - TIME_EPSILON:
            train.buttons = 0
        if self._leaving and train.speed > 0 and now >= self._leave_at and not self.arrived:
            self._report({"event": "departed", "train": train.id, "stop": self._leaving})
            self._leaving = None
        if display is not None and display.mode is _FAILURE:
            display = None
        if display is not None and not self._script.under_centre:
            self._change_cab(display)
        halts = train.course.halts
        self._turning = train.ending == "turn" and not (halts and halts[-1].call >= self._call)
        self.arrived = self.arrived and train.ending == "end"  # the operator may send it on
        waiting = self.arrived or self._turning or now < self._leave_at - TIME_EPSILON
        self._starting_up = self._starting_up and not (train.permitted or (display and display.mode is _TRIP))
        if display is not None and not self._starting_up:
            self._work_desk(display, waiting, now)
        mark = None
        if display is not None and display.mode in _MOVING_MODES and not waiting:
            mark = self._next_mark(display, now)
        if self._script.reckless:
            pushing = not (self.arrived or self._turning or now < self._leave_at)
            train.throttle, train.lever = float(pushing), float(not pushing)
        elif mark is None or display is None:
            train.throttle, train.lever, self._aim, self._trend = 0.0, 1.0, 0.0, 0.0
        else:
            aim = min(mark, self._wrong_switch()) if display.mode is _ON_SIGHT else mark
            self._drive(display.permitted, aim - train.place, interval)

    def _wrong_switch(self) -> float:
        """On sight he looks at the blades, and stops short of a switch that does not lie for him."""
        for place, turn in self._train.course.path.turns():
            if turn.switch and place > self._train.place and self._machines[turn.switch.id].state != turn.lie:
                return place - _OVERRUN - (0.0 if turn.facing else turn.switch.clearance)
        return math.inf

    def _change_cab(self, display: VehicleDemand) -> None:
        if display.end_b_leads != (self._train.heading < 0):
            # Unasked, this is a controller that lost power before it had stored the change.
            self._train.take_run(self._train.run + (1 if self._turning else -1))

    def _work_desk(self, display: VehicleDemand, waiting: bool, now: float) -> None:
        train, mode = self._train, display.mode
        self._told_to_acknowledge = self._told_to_acknowledge and mode is Mode.TRIP
        if train.dynamics.speed:
            train.on_sight = train.on_sight and mode in (Mode.ON_SIGHT, Mode.TRIP)
            self._held_since, self._tripped_since, self._moved_at = math.inf, math.inf, now
            return
        held = mode in _MOVING_MODES and not waiting and display.permitted < _CRAWL
        self._held_since = min(self._held_since, now) if held else math.inf
        self._tripped_since = min(self._tripped_since, now) if mode is Mode.TRIP else math.inf
        if now - self._moved_at < _SETTLING or now - self._pressed_at < _PRESS_AGAIN:
            return
        patience = 0.0 if self._told_to_acknowledge else self._script.acknowledge_after
        if patience is not None and now - self._tripped_since >= patience - TIME_EPSILON:
            self._tried_on_sight = self._script.on_sight and not self._tried_on_sight
            self._press(Button.ON_SIGHT if self._tried_on_sight else Button.ACKNOWLEDGE, now)
        elif self._script.on_sight and now - self._held_since >= _WAIT_BEFORE_ON_SIGHT:
            self._press(Button.ON_SIGHT, now)
        elif mode is Mode.STANDBY and self._turning:
            self._press(Button.CHANGE_ENDS, now)
        elif mode not in (Mode.STANDBY, Mode.TRIP) and (self._turning or self.arrived):
            self._press(Button.END, now)
        elif mode in (Mode.STANDBY, Mode.POST_TRIP) and not waiting:
            self._press(Button.START, now)
        elif mode in _MOVING_MODES and self._leaving and not waiting:
            self._press(Button.START, now)  # a crossing ahead may have been left open during the dwell

    def _press(self, button: Button, now: float) -> None:
        self._train.buttons, self._pressed_at = int(button), now
        self._train.on_sight = self._train.on_sight or button is Button.ON_SIGHT

    def _next_mark(self, display: VehicleDemand, now: float) -> float | None:
        """The place to drive to: infinite while he knows of no call ahead, and None once the train stands at it."""
        train, reckless = self._train, self._script.reckless
        halts, place = train.course.halts, train.place
        last = halts[-1] if halts and train.ending != "open" else None
        for halt in halts:
            if halt is last or not (halt.call < self._call or reckless or place > halt.mark + _OVERRUN):
                break
        else:
            return math.inf
        if train.dynamics.speed:
            return halt.mark
        short = halt.mark - place
        no_nearer = now - self._held_since >= (_PRESS if reckless else _PATIENCE)
        # At so low a permitted speed, full power gets him nowhere.
        no_nearer = no_nearer or (reckless and display.permitted < 1.0 and now - self._pressed_at >= _PRESS)
        at_platform = short <= halt.stop.mark(True) - halt.stop.at[0]
        if short > _ON_THE_MARK and not (no_nearer and at_platform):
            return halt.mark
        self._arrive(halt, halt is last, now)
        return None

    def _arrive(self, halt: Halt, ends_run: bool, now: float) -> None:
        train, script = self._train, self._script
        self.arrived, self._turning = ends_run and train.ending == "end", ends_run and train.ending == "turn"
        self._call = halt.call + 1
        self._stopping, self._held_since = False, math.inf
        if script.reckless and not self.arrived:
            return
        self._report({"event": "arrived", "train": train.id, "stop": halt.stop.id, "error": train.place - halt.mark})
        call, dwell = script.calls[halt.call] if halt.call < len(script.calls) else Call(halt.stop.id), script.dwell
        if call.arrive is not None and call.depart is not None:
            dwell = min(dwell, call.depart - call.arrive)
        self._leave_at = max(now + dwell, call.depart or 0.0)
        self._leaving = halt.stop.id

    def _drive(self, permitted: float, to_mark: float, interval: float) -> None:
        train, stock, speed = self._train, self._train.stock, self._train.speed
        aim, braking = permitted * 0.98, stock.service_braking
        # He reads how fast the permitted speed is falling, so as to stay under it rather than chase it.
        falling = max(-braking, (aim - self._aim) / interval) if aim < self._aim else 0.0
        self._trend += (falling - self._trend) * (interval / _NOTICING if interval < _NOTICING else 1.0)
        self._aim = aim
        rate = self._trend + (aim - speed) / _RESPONSE
        if self._stopping and speed > 0 and (needed := speed * speed / (2 * max(to_mark, 1e-3))) > 0.2 * braking:
            most = -needed
        else:
            # The brake takes a while to build up, so he starts before the curve.
            room = to_mark - speed * stock.brake_delay / 2
            curve = 2 * (_COMFORT * braking) * room if room > 0 else 0.0
            self._stopping = speed * speed >= curve
            most = (math.sqrt(curve) - speed) / _RESPONSE
        if most < rate:
            rate = most
        if permitted < _CRAWL or to_mark <= _NEAR_ENOUGH or speed < -_CRAWL:
            train.throttle, train.lever = 0.0, 1.0
            if speed < 0 and to_mark > _ON_THE_MARK and permitted >= _CRAWL:
                train.throttle, train.lever = 1.0, 0.0  # rolling back on a climb: all he can do is pull
            return
        coasting = train.dynamics.gravity(train.slope) * train.heading - stock.resistance(abs(speed))
        if rate >= coasting:
            train.throttle, train.lever = _share(rate - coasting, stock.traction(abs(speed))), 0.0
        else:
            train.throttle, train.lever = 0.0, _share(coasting - rate, coasting + braking)


def _share(wanted: float, full: float) -> float:
    share = wanted / (full if full > 1e-6 else 1e-6)
    return share if share < 1.0 else 1.0

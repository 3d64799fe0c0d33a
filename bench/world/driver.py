"""The person in the cab. He sees the display, the platform and his own speed."""

import math
from collections.abc import Callable, Mapping

from bench.world.lineside import Machine
from bench.world.train import Train
from railway.events import Event
from railway.journey import Halt
from railway.signals import Button, Mode, VehicleDemand
from railway.units import TIME_EPSILON

_MOVING_MODES = (Mode.STAFF_RESPONSIBLE, Mode.FULL_SUPERVISION, Mode.ON_SIGHT)
_PRESS, _PRESS_AGAIN = 0.2, 1.0
_SETTLING = 0.75  # after stopping, before he touches the desk
_NEAR_ENOUGH, _ON_THE_MARK = 0.1, 0.5  # he brakes fully at the first, and is content within the second
_OVERRUN = 15.0  # past the mark, this still counts as at the platform
_CRAWL = 0.15  # he stops when the display allows less
_COMFORT = 0.7  # of the service rate, for a platform stop
_RESPONSE = 1.2  # seconds in which he means to close a gap in speed
_PATIENCE = 2.0  # before he takes a display at zero to mean that he can get no nearer
_WAIT_BEFORE_ON_SIGHT = 10.0


class Driver:
    def __init__(self, train: Train, machines: Mapping[str, Machine], report: Callable[[Event], None]) -> None:
        self.arrived = False  # at the last call
        self._train, self._script, self._report = train, train.script, report
        self._runs = train.script.journey.runs
        self._machines = machines
        self._halt = 0
        self._leave_at = train.script.depart
        self._leaving: str | None = train.script.journey.origin.id
        self._turning = not self._runs[0].halts
        self._pressed_at = self._moved_at = -math.inf
        self._tripped_since = self._held_since = math.inf
        self._aim = self._trend = 0.0
        self._stopping = False
        self._tried_on_sight = False

    def step(self, now: float, interval: float) -> None:
        train, display = self._train, self._train.demand
        if now - self._pressed_at >= _PRESS - TIME_EPSILON:
            train.buttons = 0
        if self._leaving and train.speed > 0 and now >= self._leave_at:
            self._report({"event": "departed", "train": train.id, "stop": self._leaving})
            self._leaving = None
        waiting = self.arrived or self._turning or now < self._leave_at - TIME_EPSILON
        if display is not None and display.mode is not Mode.FAILURE:
            self._work_desk(display, waiting, now)
        halt = None
        if display is not None and display.mode in _MOVING_MODES and not waiting:
            halt = self._next_halt(display, now)
        if self._script.reckless:
            pushing = not (self.arrived or self._turning or now < self._leave_at)
            train.throttle, train.lever = float(pushing), 0.0
        elif halt is None or display is None:
            train.throttle, train.lever, self._aim, self._trend = 0.0, 1.0, 0.0, 0.0
        else:
            aim = min(halt.mark, self._wrong_switch()) if display.mode is Mode.ON_SIGHT else halt.mark
            self._drive(display.permitted, aim - train.place, interval)

    def _wrong_switch(self) -> float:
        """On sight he looks at the blades, and stops short of a switch that does not lie for him."""
        for place, turn in self._runs[self._train.run].path.turns():
            if turn.switch and place > self._train.place and self._machines[turn.switch.id].state != turn.lie:
                return place - _OVERRUN - (0.0 if turn.facing else turn.switch.clearance)
        return math.inf

    def _work_desk(self, display: VehicleDemand, waiting: bool, now: float) -> None:
        train, mode = self._train, display.mode
        if display.end_b_leads != (train.heading < 0):
            # Unasked, this is a controller that lost power before it had stored the change.
            train.take_run(train.run + (1 if self._turning else -1))
            self._turning, self._halt = not self._turning, 0
        standing = not train.speed
        train.on_sight = train.on_sight and (standing or mode in (Mode.ON_SIGHT, Mode.TRIP))
        held = standing and mode in _MOVING_MODES and not waiting and display.permitted < _CRAWL
        self._held_since = min(self._held_since, now) if held else math.inf
        self._tripped_since = min(self._tripped_since, now) if standing and mode is Mode.TRIP else math.inf
        self._moved_at = self._moved_at if standing else now
        if now - self._moved_at < _SETTLING or now - self._pressed_at < _PRESS_AGAIN:
            return
        patience = self._script.acknowledge_after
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

    def _press(self, button: Button, now: float) -> None:
        self._train.buttons, self._pressed_at = int(button), now
        self._train.on_sight = self._train.on_sight or button is Button.ON_SIGHT

    def _next_halt(self, display: VehicleDemand, now: float) -> Halt | None:
        """The halt to drive to; None once the train stands at it."""
        train, halts = self._train, self._runs[self._train.run].halts
        last = len(halts) - 1
        while self._halt < last and (self._script.reckless or train.place > halts[self._halt].mark + _OVERRUN):
            self._halt += 1
        halt = halts[self._halt]
        if train.speed:
            return halt
        short = halt.mark - train.place
        no_nearer = self._script.reckless or now - self._held_since >= _PATIENCE
        at_platform = short <= halt.stop.mark(True) - halt.stop.at[0]
        if short > _ON_THE_MARK and not (no_nearer and at_platform):
            return halt
        self._arrive(halt, self._halt == last, now)
        return None

    def _arrive(self, halt: Halt, ends_run: bool, now: float) -> None:
        train, script = self._train, self._script
        self.arrived = ends_run and train.run == len(self._runs) - 1
        self._turning = ends_run and not self.arrived
        self._halt += not ends_run
        self._stopping, self._held_since = False, math.inf
        if script.reckless and not self.arrived:
            return
        self._report({"event": "arrived", "train": train.id, "stop": halt.stop.id})
        call, dwell = script.calls[halt.call], script.dwell
        if call.arrive is not None and call.depart is not None:
            dwell = min(dwell, call.depart - call.arrive)
        self._leave_at = max(now + dwell, call.depart or 0.0)
        self._leaving = None if self.arrived else halt.stop.id

    def _drive(self, permitted: float, to_mark: float, interval: float) -> None:
        train, stock, speed = self._train, self._train.stock, self._train.speed
        aim = permitted * 0.98
        # He reads how fast the permitted speed is falling, so as to stay under it rather than chase it.
        falling = max(-stock.service_braking, min(0.0, (aim - self._aim) / interval))
        self._trend += (falling - self._trend) * min(1.0, interval / 0.4)
        self._aim = aim
        rate = self._trend + (aim - speed) / _RESPONSE
        needed = speed * speed / (2 * max(to_mark, 1e-3))
        if self._stopping and speed > 0 and needed > 0.2 * stock.service_braking:
            rate = min(rate, -needed)
        else:
            # The brake takes a while to build up, so he starts before the curve.
            comfort = _COMFORT * stock.service_braking
            room = max(0.0, to_mark - speed * stock.brake_delay / 2)
            self._stopping = speed * speed >= 2 * comfort * room
            rate = min(rate, (math.sqrt(2 * comfort * room) - speed) / _RESPONSE)
        if permitted < _CRAWL or to_mark <= _NEAR_ENOUGH or speed < -_CRAWL:
            train.throttle, train.lever = 0.0, 1.0
            if speed < 0 and to_mark > _ON_THE_MARK and permitted >= _CRAWL:
                train.throttle, train.lever = 1.0, 0.0  # rolling back on a climb: all he can do is pull
            return
        coasting = train.dynamics.gravity(train.slope) * train.heading - stock.resistance(abs(speed))
        if rate >= coasting:
            train.throttle, train.lever = (min(1.0, (rate - coasting) / max(1e-6, stock.traction(abs(speed)))), 0.0)
        else:
            train.throttle, train.lever = (
                0.0,
                min(1.0, (coasting - rate) / max(1e-6, coasting + stock.service_braking)),
            )

"""One cycle of the vital logic.

Each part adds the causes for the emergency brake that it sees now. The first cause trips the train, and the trip
lasts until the driver acknowledges in a cycle that has none.
"""

import math

from onboard.vital.authority import Authority
from onboard.vital.centre_link import CentreLink, Condition, first_way, route_on
from onboard.vital.cycle import Cause, Inputs, Outputs, Target, TrainPlan
from onboard.vital.guidance import Guidance, OwnJourney
from onboard.vital.locator import Locator
from onboard.vital.memory import FORMAT, Memory, Record, fingerprint, performance
from onboard.vital.modes import RUNNING, Modes
from onboard.vital.objects import Objects
from onboard.vital.supervision import Verdict
from onboard.vital.vehicle_watch import VehicleWatch
from onboard.vital.view import Moment, cab_view
from railway.cab import CabView
from railway.events import Event, alarm
from railway.signals import Button, Mode, VehicleDemand
from railway.way import Way

_START_GRACE = 3.0  # drivers need a moment to open their devices
_HELD_NOTICE, _USUAL_WAIT = 2.0, 40.0
_START_AFRESH = "so if that is what holds it, take the train to a stop by other means and begin a new journey"
_UNSAVED = "the train's place cannot be saved; check the disk that holds its state folder"
_REFUSAL_SHOWN = 4.0
_RESTART = Cause("restart", "the controller has restarted")
_NO_VEHICLE = Cause("device_fault", "nothing is heard from the vehicle")
_UNLOCATED, _ON_SIGHT = Mode.STAFF_RESPONSIBLE, Mode.ON_SIGHT  # an enum is slow to look into
_BRAKED = (Mode.TRIP, Mode.FAILURE)
_ALWAYS_TRIP = ("restart", "authority", "rollback")  # what has happened, and only an acknowledgement can end


class Core:
    def __init__(self, plan: TrainPlan, seed: bytes, record: Record | None, resume: bool) -> None:
        """`record` is what the last run left on disk. Unless we `resume` it, only its locks and doubts count."""
        self._plan = plan
        self._fingerprint = fingerprint(plan)
        last = record if resume else None
        self._restarted = last is not None
        way = (last.way if last and last.way else first_way(plan)) if plan.particulars else None
        route = route_on(plan, way) if way else plan.routes[last.run if last else 0]
        if last:
            self.locator = Locator(plan, last.run, route, last.rearmost, last.foremost)
            self.locator.resume(last.lost, last.stopping_time)
        else:
            start, error = route.run.start, plan.settings.bound.fixed
            self.locator = Locator(plan, 0, route, start - error, start + error)
        if record and record.suspect:
            self.locator.suspicion.condemn()
        self._objects = Objects(plan, self.locator, seed, record.controllers if record else ())
        if last and last.engaged:
            self._objects.engage()
        self._under_way = last is not None and last.under_way
        self._authority = Authority(plan, self.locator, self._objects)
        self._watch = VehicleWatch(plan.settings)
        self._memory = Memory(self.locator)
        parts = self.locator, self._objects, self._authority, self._memory
        self._centre = CentreLink(plan, parts, way, last.journey_id if last else 0, seed) if way else None
        self._guidance: Guidance = self._centre or OwnJourney(plan, self.locator, self._authority)
        self._modes = Modes(self)
        self._ready = self._permit = False
        self._booted: float | None = None
        self._held_since = math.inf
        self._buttons = -1  # one that is down at start-up was not pressed for us
        self._told: set[str] = set()
        self._shown = Mode.STANDBY
        self._shown_way: Way | None = None
        self._tripped_by: str | None = None
        self._held_by: str | None = None
        self._refused = -math.inf, ""
        self._moment: Moment | None = None

    @property
    def standing(self) -> bool:
        return self.locator.standing

    @property
    def located(self) -> bool:
        return self.locator.located

    @property
    def passing_on_sight(self) -> bool:
        return bool(self._objects.areas.waived)

    def step(self, inputs: Inputs) -> Outputs:
        now, locator, modes = inputs.now, self.locator, self._modes
        causes: list[Cause] = []
        events: list[Event] = []
        self._sense(inputs, causes, events)
        self._objects.listen(inputs, events)
        if self._centre:
            self._centre.listen(now, causes, events)
        may_release = locator.located and self._watch.complete and self._authority.floor is None
        self._objects.step(now, self._authority.speeds, may_release, causes, events)

        self._memory.confirm(inputs.stored)
        stop = self._authority.stop()
        if modes.mode in RUNNING and not locator.blind:
            verdict = self._supervise(stop, inputs, causes, events)
        else:
            self._held_since, self._held_by = math.inf, None
            if modes.mode in _BRAKED or locator.blind:
                self._authority.stand_here()
            verdict = self._authority.hold(causes)
        self._react(now, causes, events)
        record = self._remember(stop.place if modes.mode in RUNNING else None, now)
        if locator.reading is not None and locator.reading.buttons != self._buttons:
            pressed, self._buttons = locator.reading.buttons & ~self._buttons, locator.reading.buttons
            for button in Button:
                if pressed & button:
                    self._press(button, now, causes, events)

        mode = modes.mode
        if mode is not self._shown:
            self._shown = mode
            events.append({"event": "mode", "train": self._plan.name, "mode": mode.name.lower()})
        self._permit = self._ready and mode not in _BRAKED
        free = mode in RUNNING
        brake = verdict.service or not free
        demand = VehicleDemand(
            brake,
            brake,
            mode,
            verdict.warning,
            verdict.permitted if free else 0.0,
            verdict.target_distance,
            verdict.target_speed,
            locator.sign < 0,
            not self._permit,
        )
        place = locator.run, (locator.position.rearmost + locator.position.foremost) / 2, locator.standing
        cause = (self._tripped_by or (causes[0].text if causes else None)) if not self._permit else None
        way = None
        if centre := self._centre:
            centre.report(now, Condition(mode, self._watch.complete, self._under_way, cause, inputs.ato), events)
            if centre.way is not self._shown_way:
                way = self._shown_way = centre.way
        datagrams = self._objects.contacts.transmit(now)
        outputs = Outputs(self._permit, demand, datagrams, events, record, place, self._watch.alone, way)
        refusal = self._refused[1] if now - self._refused[0] < _REFUSAL_SHOWN else None
        self._moment = Moment(now, demand, stop, cause, self._ready and not causes, self._held_by, refusal)
        return outputs

    def view(self, ahead: bool = True) -> CabView:
        """As of the last cycle. The line `ahead` is most of its cost, and only a display and an ATO need that."""
        assert self._moment is not None
        return cab_view(self._moment, self.locator, self._objects, self._authority, ahead)

    def snapshot(self) -> object:
        """The state, for comparing with the other channel's."""
        own = (self._modes.mode, self._ready, self._under_way, self._buttons, self._memory.serial)
        centre = self._centre.snapshot() if self._centre else None
        return own, self.locator.snapshot(), self._objects.snapshot(), self._authority.snapshot(), centre

    def _sense(self, inputs: Inputs, causes: list[Cause], events: list[Event]) -> None:
        if self._booted is None:
            self._booted = inputs.now
            if self._restarted:
                causes.append(_RESTART)
        self.locator.step(inputs, causes, events)
        if inputs.faults:
            causes += [Cause("device_fault", text) for text in inputs.faults]
        if inputs.order is not None:
            causes.append(Cause("emergency_order", inputs.order))
        if self.locator.reading is None:
            causes.append(_NO_VEHICLE)
        else:
            self._watch.step(self.locator.reading, self._permit, causes)
        if not self._watch.brake_proven:
            self._watch.test_brake(self.locator.reading, self.standing)
        if self._watch.brake_failure:
            causes.insert(0, self._watch.brake_failure)

    def _supervise(self, stop: Target, inputs: Inputs, causes: list[Cause], events: list[Event]) -> Verdict:
        modes, now = self._modes, inputs.now
        if modes.mode is _UNLOCATED and self.located:
            modes.fire("locate")
        elif modes.mode is _ON_SIGHT and not self.passing_on_sight:
            modes.fire("leave_on_sight")
        verdict = self._authority.supervise(stop, now, causes)
        why = stop.cause.text
        # The centre knows why it grants no more, and tells the operator itself.
        refused = self._centre.refused if self._centre and stop.place == self._authority.limit else None
        if not verdict.permitted and self._objects.left_open(stop):
            refused = why  # no alarm: the cab shows it
        if width := self.locator.vagueness(stop.place, waiting=refused is not None):
            why += f"; the place is known only to {width:.0f} m, {_START_AFRESH}"
            refused = None
        if hold := inputs.hold if self._memory.covers(stop.place) else _UNSAVED:
            verdict, why, refused = verdict._replace(service=True, permitted=0.0), hold, None
        if verdict.permitted or not self.standing:
            self._held_since, self._held_by = math.inf, None
            self._told.discard("held")
        else:
            self._held_since, self._held_by = now if refused else min(self._held_since, now), refused or why
            # After a meet it is usual to wait for the other train's lock, and then for the switch to move.
            usual = self._centre is not None and why == stop.cause.text and stop.cause.reason == "object_unproven"
            if now - self._held_since >= (_USUAL_WAIT if usual else _HELD_NOTICE):
                self._tell_once("held", f"held: {why}", events)
        return verdict

    def _react(self, now: float, causes: list[Cause], events: list[Event]) -> None:
        modes = self._modes
        if not self._ready:
            self._ready = not causes and self._watch.brake_proven and self.standing
            self._watch.complete = self._ready and not self._restarted
        if not causes:
            return
        # The brake has been on since power-up, so a fault before the first release is no new brake.
        first = next((cause for cause in causes if self._ready or cause.reason in _ALWAYS_TRIP), None)
        if first and modes.mode not in _BRAKED:
            modes.fire("trip")
            self._told.add(first.text)
            self._tripped_by = first.text
            events.append(first.event(self._plan.name))
        if causes[0] is self._watch.brake_failure and modes.mode is not Mode.FAILURE:
            modes.fire("fail")
        if self._ready or now - (self._booted or 0.0) >= _START_GRACE:
            for cause in causes:
                self._tell_once(cause.text, cause.text, events)

    def _tell_once(self, key: str, text: str, events: list[Event]) -> None:
        if key not in self._told and len(self._told) < 256:
            self._told.add(key)
            events.append(alarm(self._plan.name, text))

    def _press(self, button: Button, now: float, causes: list[Cause], events: list[Event]) -> None:
        if button is Button.START and self._modes.mode in RUNNING and self._modes.mode is not Mode.SHUNTING:
            self._objects.closing.depart()
            return
        action = str(button.name).lower()
        refusal = self._act(button, now, causes, events) if self.standing else "the train is not known to stand"
        if refusal is None:
            events.append({"event": "driver", "train": self._plan.name, "action": action})
        else:
            text = f"{action.replace('_', ' ')} refused: {refusal}"
            self._tell_once(text, text, events)
            self._refused = now, text

    def _act(self, button: Button, now: float, causes: list[Cause], events: list[Event]) -> str | None:
        """Carry out the driver's action on a standing train, or say why not."""
        modes, objects = self._modes, self._objects
        wrong_mode = f"not possible in {modes.mode.name.lower().replace('_', ' ')}"
        if button is Button.ON_SIGHT:
            if isinstance(passage := objects.waive(now), str):
                return passage
            events.append(alarm(self._plan.name, f"the driver will pass {passage.name} on sight"))
            modes.fire("go_on_sight")
            return None
        if button is Button.ACKNOWLEDGE:
            objects.try_again()
        if causes or not self._ready:
            return causes[0].text if causes else "the start-up checks have not finished"
        if button is Button.CHANGE_ENDS:
            return self._change_ends() if modes.mode is Mode.STANDBY else wrong_mode
        if not modes.fire(str(button.name).lower()):
            return wrong_mode if self.located or button is not Button.SHUNT else "no tag has confirmed the place"
        self._told.clear()
        self._authority.stand_here()
        self._authority.floor = None
        if button is Button.ACKNOWLEDGE:
            self.locator.acknowledge()
            self._watch.complete, self._tripped_by = True, None
        elif button is Button.END:
            objects.stand_by()
            self._under_way = self._under_way and not self._guidance.at_destination
        else:
            objects.engage()
            objects.closing.depart()
            self._under_way = True
            if button is Button.SHUNT:
                self._authority.begin_shunting()
        return None

    def _change_ends(self) -> str | None:
        if isinstance(route := self._guidance.next_route(), str):
            return route
        self.locator.change_ends(route)
        self._objects.begin_run()
        self._authority.begin_run()
        self._guidance.begin_run()
        return None

    def _remember(self, stop: float | None, now: float) -> tuple[int, bytes] | None:
        if not self._memory.due(now, stop):
            return None
        locator, position, stock = self.locator, self.locator.position, self._plan.stock
        floor = self._authority.lowest_rear
        record = Record(
            FORMAT,
            self._fingerprint,
            locator.run,
            position.rearmost if floor is None else min(position.rearmost, floor + stock.length),
            self._memory.foremost(stop),
            self._under_way,
            self._objects.engaged,
            position.lost,
            math.ceil(locator.stopping_time(now)),
            tuple(self._objects.contacts.controllers),
            self._centre.way if self._centre else None,
            self._centre.journey if self._centre else 0,
            performance(self._plan),
            bool(locator.suspicion),
        )
        return self._memory.issue(record, now)

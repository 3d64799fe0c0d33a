"""Trains, objects, tags and air together, a step at a time. Simulated and live runs use the same one."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from random import Random

from bench.world.air import Air
from bench.world.attendant import Attendant
from bench.world.ctc_operator import CtcOperator
from bench.world.depot import Depot
from bench.world.driver import Driver
from bench.world.faults import Faults
from bench.world.lineside import Barrier, Cabinet, Machine, Mirror, PointMachine
from bench.world.meter import Measured, Meter
from bench.world.monitor import Monitor
from bench.world.onlooker import Onlooker
from bench.world.operator import Operator
from bench.world.person import Person
from bench.world.script import HOST_FAULTS, Action, Fault, TrainScript, TrainState
from bench.world.timekeeper import Timekeeper
from bench.world.train import Move, Train
from railway.events import Event
from railway.line import Line, Switch
from railway.units import TIME_EPSILON
from railway.wiring import SwitchWiring, Wiring

_SETTLING = (3.0, 30.0)  # after the last arrival: at least, and at most while barriers still move
_PLACING_ERROR = 6.0
_CLEARING_UP = 120.0  # at most, after the last call is over, for the trains that leave
_STUCK = 60.0
_AT_REST = ("object_stuck", "tag_missing", "tacho_error")  # these faults do nothing while nothing moves


class World:
    def __init__(
        self,
        line: Line,
        scripts: Sequence[TrainScript],
        wirings: Mapping[str, Sequence[Wiring]],
        faults: Sequence[Fault],
        seed: int,
        log: Callable[[float, Event], None],
        host_fault: Callable[[Fault, bool], None],
        carried: Collection[str] = (),
        mirrored: Collection[str] = (),
        actions: Sequence[Action] = (),
        ctc_actions: Sequence[Action] = (),
    ) -> None:
        """`carried` trains are moved by the host, and the objects of `mirrored` controllers are real."""
        self.now = 0.0
        self.skipped = 0.0  # idle time, in which the boards' and the vehicles' own clocks stood still
        self.stirred = 0.0  # when something last moved
        self.came_or_went: list[str] = []  # trains, for the host to take
        self.faults = Faults(faults, self._fault_changed)
        self.operator = Operator(actions)
        self.ctc_operator = CtcOperator(ctc_actions, [script.id for script in scripts if script.ato])
        self._schedules = self.faults, self.operator.actions, self.ctc_operator.actions
        self.air = Air(self.faults, Random(f"{seed} air"))
        self.depot = Depot(line, scripts)
        self.trains: dict[str, Train] = {}  # those that are on the line
        self.machines: dict[str, Machine] = {}
        self.drivers: dict[str, Driver | Onlooker | Attendant] = {}  # of all that have been on it
        self.tags_read: dict[str, list[tuple[float, str]]] = {}
        self.sensed: list[str] = []  # controllers whose contacts have changed, for the host to take
        self._line, self._log, self._host_fault = line, log, host_fault
        self._scripts, self._seed, self._carried = scripts, seed, carried
        self._timekeepers: dict[str, Timekeeper] = {}
        self._meters: dict[str, Meter] = {}
        self._ready_since: dict[str, float] = {}  # when each train last moved, or came
        self._tag_places = {track: [tag.at for tag in tags] for track, tags in line.tags_on.items()}
        for controller, wired in wirings.items():
            for wiring in wired:
                if controller in mirrored:
                    self.machines[wiring.id] = Mirror(wiring.id, wiring.id in line.switches)
                elif isinstance(wiring, SwitchWiring):
                    self.machines[wiring.id] = PointMachine(line.switches[wiring.id], wiring, self.faults)
                else:
                    self.machines[wiring.id] = Barrier(line.crossings[wiring.id], wiring, self.faults)
        for script in scripts:
            if script.enters is None:
                self._add(script)
        self.cabinets = {
            name: Cabinet([self.machines[thing.id] for thing in objects], self.faults)
            for name, objects in line.controllers.items()
        }
        self.monitor = Monitor(line, list(self.trains.values()), self.machines, self._report)
        self._states = {name: machine.state for name, machine in self.machines.items()}
        self._busy: dict[str, Cabinet] = {}
        self._started = False
        self._all_arrived: float | None = None

    @property
    def finished(self) -> bool:
        return self._all_arrived is not None

    @property
    def over(self) -> bool:
        return self._all_arrived is not None and self.now >= self.ends_at

    @property
    def ends_at(self) -> float:
        """As things stand."""
        if self._all_arrived is None:
            return math.inf
        leaving = [self._timekeepers[name].call_ends for name, train in self.trains.items() if train.script.leaves]
        if leaving or self.operator.removing:
            return max([self._all_arrived, self.stirred, *leaving]) + _CLEARING_UP
        return self._all_arrived + _SETTLING[bool(self._busy)] - TIME_EPSILON

    @property
    def progress(self) -> float:
        """The share of the run that is done, as far as the trains show it."""
        behind = min((train.progress for train in self.trains.values()), default=1.0)
        return (len(self.drivers) - len(self.trains) + behind * len(self.trains)) / max(1, len(self._scripts))

    @property
    def next_due(self) -> float:
        """When the people and the script next do something, given that nothing moves."""
        now = self.now
        present = (active.what for active in self.faults.active if active.what.kind not in _AT_REST)
        absent = {script.id for script in self._scripts} - self.trains.keys()
        if self.operator.busy or self.ctc_operator.waiting or any(fault.target not in absent for fault in present):
            return now
        calls_end = (self._timekeepers[name].call_ends for name in self.trains)
        times = [self.faults.next_due, self.operator.actions.next_due, self.depot.next_due(now)]
        times += [self.ctc_operator.actions.next_due, *(self.drivers[name].next_due(now) for name in self.trains)]
        return min([*times, *(time for time in calls_end if time > now)])

    def states(self) -> dict[str, TrainState]:
        return {script.id: self._state(script) for script in self._scripts}

    def measured(self) -> dict[str, Measured]:
        return {name: meter.measured for name, meter in self._meters.items()}

    def skip_to(self, now: float) -> None:
        """Nothing is due until after then."""
        self.skipped, self.now = self.skipped + now - self.now, now

    def warm_up(self, interval: float) -> None:
        """Before time 0, while the controllers start: sensors work, and nothing moves."""
        for train in self.trains.values():
            train.lever = 1.0
            train.advance(interval, self._lies_reverse)

    def start(self) -> None:
        self._started = True
        self.faults.step(0.0)
        self.operator.step(0.0)
        self.ctc_operator.actions.step(0.0)
        for name in self.cabinets:
            self._drive(name)

    def heard(self, event: Event) -> None:
        """An event of the control centre."""
        self.monitor.heard(event)
        self.depot.heard(event)

    def hand_over(self, train: str, lever: float) -> None:
        """A person drives from now on. A carried train's controller follows the lever itself."""
        if isinstance(driver := self.drivers.get(train), Driver):
            driver = self.drivers[train] = driver.relieved()
        if isinstance(driver, Person):
            driver.lever = lever

    def set_coils(self, controller: str, coils: Set[int] | None) -> None:
        """None: the watchdog relay has cut the supply of all outputs."""
        if coils != self.cabinets[controller].coils:
            self.cabinets[controller].coils = coils
            if self._started:
                self._drive(controller)

    def mirror(self, controller: str, name: str, detected: str, held: bool) -> None:
        machine = self.machines[name]
        assert isinstance(machine, Mirror)
        machine.show(detected)
        if detected == "unknown":
            self.monitor.undetected.setdefault(name, self.now)
        else:
            self.monitor.undetected.pop(name, None)
        self.monitor.indicator(name, held)
        self._note_states(controller)

    def _drive(self, controller: str) -> None:
        cabinet = self._busy[controller] = self.cabinets[controller]
        for machine in cabinet.machines:
            machine.drive(cabinet.coils or frozenset())
            if isinstance(machine, PointMachine) and cabinet.coils is not None:
                self.monitor.indicator(machine.id, machine.indicated)
        self._note_states(controller)

    def advance(self, now: float) -> None:
        interval, self.now = now - self.now, now
        self.faults.step(now)
        self.operator.step(now)
        self.ctc_operator.actions.step(now)
        for script in self.depot.to_put_on(now):
            self._put_on(script)
        for name, cabinet in list(self._busy.items()) if self._busy else ():
            for machine in cabinet.machines:
                machine.advance(interval)
                if isinstance(machine, PointMachine) and machine.burnt:
                    self.monitor.burnt(machine.id)
            self._note_states(name)
            if not any(machine.busy for machine in cabinet.machines):
                del self._busy[name]
        arrived = True
        for name, train in list(self.trains.items()):
            driver = self.drivers[name]
            driver.step(now, interval)
            arrived = arrived and driver.arrived
            if move := train.advance(interval, self._lies_reverse):
                self.stirred = self._ready_since[name] = now
                self._sweep(train, move, interval)
                self.monitor.moved(train, move)
                self._meters[name].moved(now)
            elif (
                train.script.leaves
                and self.depot.may_take_off(train, driver.arrived, now)
                and now >= self._timekeepers[name].call_ends - TIME_EPSILON
            ):
                self.take_off(train)
        if self.depot.waiting or not arrived:
            self._all_arrived = None
        elif self._all_arrived is None:
            self._all_arrived = now

    def _add(self, script: TrainScript) -> Train:
        name = script.id
        train = self.trains[name] = Train(script, self._line, Random(f"{self._seed} train {name}"))
        self.drivers[name], self._meters[name] = self._driver_of(train), Meter(train)
        self.tags_read[name], self._timekeepers[name], self._ready_since[name] = [], Timekeeper(script), self.now
        self._set_switches_under(script)
        return train

    def _driver_of(self, train: Train) -> Driver | Onlooker | Attendant:
        if train.id in self._carried:
            return Onlooker(train, self._report)
        return Attendant(train, self._report) if train.script.ato else Driver(train, self.machines, self._report)

    def _put_on(self, script: TrainScript) -> None:
        train = self._add(script)
        self._report({"event": "entered", "train": train.id, "stop": script.journey.origin.id})
        for controller in self.cabinets:
            self._note_states(controller)
        self.monitor.put_on(train)
        for kind in ("tacho_error", "stop_button", "train_split"):
            self._afflict(train, kind)
        self.came_or_went.append(train.id)

    def take_off(self, train: Train) -> None:
        del self.trains[train.id]
        self.monitor.taken_off(train)
        self._report({"event": "left", "train": train.id, "stop": self._timekeepers[train.id].stop})
        if train.script.under_centre:
            self.operator.taken_off(train.id)
        self.stirred = self.now
        self.came_or_went.append(train.id)

    def _state(self, script: TrainScript) -> TrainState:
        name = script.id
        if name not in self.drivers:
            return "never_entered" if self.now >= (script.enters or 0.0) else "not_due"
        if self.drivers[name].arrived:
            return "arrived"
        ready = max(self._ready_since[name], script.depart, self._timekeepers[name].call_ends)
        return "stuck" if self.now - ready >= _STUCK else "under_way"

    def _sweep(self, train: Train, move: Move, interval: float) -> None:
        left = abs(move.distance)
        for track, first, last in move.front:
            for schedule in self._schedules:
                if schedule.watched:
                    schedule.swept(train.id, track, first, last)
            places = self._tag_places[track]
            near, far = (first, last) if first <= last else (last, first)
            low = bisect_left(places, near)
            if low < len(places) and places[low] <= far and first != last:
                for tag in self._line.tags_on[track][low : bisect_right(places, far)][:: 1 if first < last else -1]:
                    # A tag exactly at `first` was read a step ago, unless it is on the node just passed.
                    again = tag.at == first and (track, first, last) == move.front[0]
                    if not again and not self.faults.use("tag_missing", train.id):
                        ago = (left - abs(tag.at - first)) / abs(move.distance) * interval
                        self.tags_read[train.id].append((self.now - self.skipped - ago, tag.id))
            left -= abs(last - first)

    def _note_states(self, controller: str) -> None:
        cabinet = self.cabinets[controller]
        for machine in cabinet.machines:
            if (state := machine.state) != (before := self._states[machine.id]):
                self._states[machine.id] = state
                self._report({"event": "object", "object": machine.id, "state": state})
                self.monitor.object_changed(machine.id, before)
        contacts = cabinet.contacts
        cabinet.sense()
        if cabinet.contacts != contacts:
            self.sensed.append(controller)

    def _fault_changed(self, fault: Fault, begins: bool) -> None:
        kind, target = fault.kind, fault.target
        event: Event = {"event": "fault", "kind": kind, "target": target, "state": "begin" if begins else "end"}
        self._report(event | {"network": fault.network} if fault.network else event)
        present = self.faults.on(kind, target)
        self.monitor.gaps.changed(fault, begins, self.now)
        if kind in HOST_FAULTS:
            self._host_fault(fault, begins)
        elif kind == "detection_lost":
            if present:
                self.monitor.undetected.setdefault(target, self.now)
            else:
                del self.monitor.undetected[target]
            self._note_states((self._line.switches.get(target) or self._line.crossings[target]).controller)
        elif target in self.trains:
            self._afflict(self.trains[target], kind)

    def _afflict(self, train: Train, kind: str) -> None:
        present = self.faults.on(kind, train.id)
        if kind == "tacho_error":
            train.tacho_factor = present[-1].factor if present else None
        elif kind == "stop_button":
            train.stop_button = bool(present)
        elif kind == "train_split":
            train.split(bool(present))

    def _set_switches_under(self, script: TrainScript) -> None:
        """A switch that a train is put down on is set by hand, to lie the way the train does."""
        run = script.journey.runs[0]
        for place, turn in run.path.turns():
            if (switch := turn.switch) is None:
                continue
            low, high = (place, place + switch.blades) if turn.facing else (place - switch.blades, place)
            if low < run.start + _PLACING_ERROR and high > run.start - script.stock.length - _PLACING_ERROR:
                for name in (switch.id, switch.twin or switch.id):
                    self.machines[name].travel = float(turn.lie == "reverse")

    def _lies_reverse(self, switch: Switch) -> bool:
        return self.machines[switch.id].travel > 0.5

    def _report(self, event: Event, time: float | None = None) -> None:
        time = self.now if time is None else time
        if event["event"] in ("arrived", "departed"):
            event = self._timekeepers[str(event["train"])].stamp(event, time)
        self._log(time, event)

"""A scenario in simulated time. One seed gives one run, byte for byte."""

import heapq
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from random import Random

from bench.results import Log, RunResult
from bench.scenario import Scenario
from bench.simulated_ato import OnboardAto, Trackside
from bench.simulated_nodes import CentreNode, Sent, TrainNode, WaysideNode
from bench.world.air import Frame
from bench.world.script import HOST_FAULTS, Fault
from bench.world.train import METRES_PER_PULSE, Train
from bench.world.world import World
from centre.logic.cycle import CentrePlan
from onboard.vital.cycle import Settings, TrainPlan
from railway.dispatch import shortened
from railway.events import Event
from railway.files import InputError
from railway.journey import JourneyError
from railway.line_file import CENTRE
from railway.route import PlannedRoute, plan_routes
from railway.signals import CYCLE
from railway.train_setup import particulars_of
from railway.units import TIME_EPSILON
from safelink import frames, join_address
from safelink.networks import BROADCAST
from safelink.pair import clear_header
from wayside.logic.controller import WaysidePlan

_WARM_UP = 90  # cycles before time 0, in which the controllers start
_PROGRESS_CYCLES = 200
# Before idle time is skipped, all has been still for longer than any timer in a board runs: a controller calls the
# centre every 10 s, and tells of a train's abandoned lock after 60 s.
_STILL_WHEN_EMPTY, _STILL = 15.0, 65.0
_WAKING = 1.0  # before the next thing is due
_ATO_WAKING = 8.0  # the new time has to reach the train, which then plans its run
_IDLE_CYCLES = 20  # how often that is looked into; and a skip is a multiple, so that periods keep their phase


class Simulation:
    def __init__(
        self, scenario: Scenario, log: Log, settings: Settings | None = None, *, one_channel: bool = False
    ) -> None:
        line, wirings = scenario.line, scenario.rigs.wirings
        parts = line, scenario.trains, wirings, scenario.faults, scenario.seed, log.event, self._host_fault
        self.world = World(*parts, actions=scenario.actions, ctc_actions=scenario.ctc_actions)
        self.after_cycle: Callable[[float], None] | None = None  # it may look, but must change nothing
        self.skips_idle_time = True  # in `run`
        self._scenario, self._log, self._end = scenario, log, scenario.duration
        log.one_channel = one_channel
        random = self._random = Random(f"{scenario.seed} nodes")
        keys = self._keys = _keys(scenario, random)
        links = {name: scenario.link(peers) for name, peers in keys.items()}
        self._settings = settings or Settings(metres_per_pulse=METRES_PER_PULSE)
        self.trackside = scenario.ato and Trackside(scenario.ato, self.world, Random(f"{scenario.seed} ato"))
        self.trains = {name: self._train_node(train) for name, train in self.world.trains.items()}  # on the line now
        self.waysides = {
            name: WaysideNode(WaysidePlan(name, line, wired, keys[name], link=links[name]), self.world, random)
            for name, wired in wirings.items()
        }
        self._nodes: dict[str, TrainNode | WaysideNode | CentreNode] = {**self.waysides, **self.trains}
        self.centre: CentreNode | None = None
        if scenario.centre:
            centre = CentrePlan(line, scenario.timetable, keys[CENTRE], link=links[CENTRE], began=0.0)
            self.centre = CentreNode(centre, self.world, random)
            self._nodes[CENTRE] = self.centre
        names = [*self._nodes, *self.world.depot.waiting]
        self._ids = {frames.node_id(name): name for name in names}
        self._alarm_clocks: list[tuple[float, str]] = []
        self._sources = {
            (name, network): join_address(network - 1, f"127.0.{n // 250}.{n % 250 + 1}:1")
            for n, name in enumerate(names)
            for network in (1, 2)
        }
        self._addressees = {address: node for node, address in self._sources.items()}
        # A controller with nothing to do is not stepped until a frame, a contact or a fault concerns it.
        self._awake = dict(self.waysides)
        self._in_flight: list[Frame] = []
        self._due = self._last_due = 0.0
        self._cycle = -_WARM_UP
        while self._cycle < 0:
            self.world.warm_up(CYCLE)
            self._compute(self._cycle * CYCLE)
            self._cycle += 1
        self.world.warm_up(CYCLE)
        self.world.start()
        self._finish_cycle(0.0)

    def step(self) -> None:
        self._cycle += 1
        now = self._cycle * CYCLE
        self.world.advance(now)
        while self.world.came_or_went:
            self._switch(self.world.came_or_went.pop(0))
        self._finish_cycle(now)

    def skip_idle_time(self) -> None:
        """Step the world's and the timetable's clock to just before the next thing is due, if all is still.

        The boards' own clocks stand still meanwhile, so none of them sees a gap.
        """
        world, events = self.world, self._log.events
        if self._due <= world.now:
            self._last_due = world.now  # what follows from it may take a moment to show
        due = self._due = min([world.next_due, *(host.next_due for host in (self.centre, self.trackside) if host)])
        last = max(world.stirred, self._last_due, float(events[-1]["t"]) if events else 0.0)
        if world.now - last < (_STILL if self.trains else _STILL_WHEN_EMPTY):
            return
        due = min(due, self._end, world.ends_at) - (_ATO_WAKING if self.trackside else _WAKING)
        if (cycles := int((due - world.now) / CYCLE) // _IDLE_CYCLES * _IDLE_CYCLES) > 0:
            self._cycle += cycles
            world.skip_to(self._cycle * CYCLE)
            self._log.stand_until(world.now, world.trains.values())

    def run(self, progress: Callable[[float], None] | None = None) -> RunResult:
        world, began, interrupted = self.world, time.perf_counter(), False
        end = self._end - TIME_EPSILON
        try:
            while world.now < end and not world.over:
                if self.skips_idle_time and self._cycle % _IDLE_CYCLES == 0:
                    self.skip_idle_time()
                self.step()
                if progress and self._cycle % _PROGRESS_CYCLES == 0:
                    progress(world.now)
        except KeyboardInterrupt:
            interrupted = True
        wall = time.perf_counter() - began
        held = {} if interrupted else self._held()  # Ctrl-C may have left a cycle half done
        return self._log.close(world.now, wall, world.finished, interrupted, world.states(), world.measured(), held)

    def run_on_without(self, trains: Iterable[str]) -> RunResult:
        """After `run`: people take these trains off the line, and the others get the scenario's time once more."""
        for name in trains:
            self.world.take_off(self.world.trains[name])
        self._end = self.world.now + self._scenario.duration
        return self.run()

    def _held(self) -> dict[str, str]:
        """Why each train stands, as its cab shows it, but with the whole of a refusal that the radio cut short."""
        held = {name: node.core.view().held for name, node in self.trains.items() if node.channels and node.core}
        if self.centre and self.centre.logic:
            for train in self.centre.logic.view(self.world.now - self.world.skipped).trains:
                if train.refused and held.get(train.id) == shortened(train.refused):
                    held[train.id] = train.refused
        return {name: why for name, why in held.items() if why}

    def _train_node(self, train: Train) -> TrainNode:
        script, line, settings, keys = train.script, self._scenario.line, self._settings, self._keys[train.id]
        routes, told = self._scenario.routes[train.id], None
        if script.under_centre:
            told = particulars_of(line, train.stock, settings.bound, script.start, [call.stop for call in script.calls])
            routes = routes if script.enters is None else self._start_of(train)
        plan = TrainPlan(train.id, line, train.stock, routes, keys, {}, settings, told, link=self._scenario.link(keys))
        ato = OnboardAto(plan, self.trackside, self.world) if self.trackside and script.ato else None
        disturbed = any(f.kind == "channel_diverge" and f.target == train.id for f in self._scenario.faults)
        return TrainNode(plan, self.world, self._random, ato, alone=self._log.one_channel and not disturbed)

    def _start_of(self, train: Train) -> tuple[PlannedRoute, ...]:
        """At the platform that the centre has chosen. The rest of its way is the centre's business too."""
        journey = train.script.journey
        try:
            start = replace(journey, runs=(replace(journey.runs[0], halts=()),))
            return plan_routes(start, train.stock, self._settings.bound)
        except JourneyError as error:
            cause = f"it cannot enter at {journey.origin.id} ({error}); give another platform as its start"
            raise InputError(f'{self._scenario.path}: train "{train.id}": {cause}') from None

    def _switch(self, name: str) -> None:
        """On as a train is put on the line, with the faults that have been waiting for it, or off as it leaves."""
        if name not in self.world.trains:
            self.trains.pop(name).halt(power_lost=False)
            del self._nodes[name]
            return
        self._nodes[name] = self.trains[name] = self._train_node(self.world.trains[name])
        for active in self.world.faults.active:
            if active.what.target == name and active.what.kind in HOST_FAULTS:
                self._host_fault(active.what, True)

    def _finish_cycle(self, now: float) -> None:
        world = self.world
        self._compute(now - world.skipped)
        world.monitor.step(now)
        self._log.sample(now, world.trains.values())
        if self.after_cycle:
            self.after_cycle(now)

    def _compute(self, now: float) -> None:
        """Deliver what was sent in the last cycle, and let every node answer. `now` is on the boards' clocks."""
        world = self.world
        arrived, self._in_flight = self._in_flight + world.air.backlog(), []
        for sender, receiver, data, network in arrived:
            if node := self._nodes.get(receiver):
                node.inbox.append((now, self._sources[sender, network], data))
                self._wake(receiver)
        while world.sensed:
            self._wake(world.sensed.pop())
        while self._alarm_clocks and self._alarm_clocks[0][0] <= now:
            due, name = heapq.heappop(self._alarm_clocks)
            if due == self.waysides[name].wakes_at:
                self._wake(name)
        events: list[Event] = []
        for name, wayside in list(self._awake.items()):
            if sent := wayside.step(now, events):
                self._send(name, sent)
            if wayside.resting:
                del self._awake[name]
                if wayside.wakes_at < math.inf:
                    heapq.heappush(self._alarm_clocks, (wayside.wakes_at, name))
        if self.centre:
            self._send(CENTRE, self.centre.step(now, events))
        if self.trackside:
            self.trackside.step(now, events)
        for name, train in self.trains.items():
            if sent := train.step(now, events):
                self._send(name, sent)
        for event in events:
            self._log.event(world.now, event)

    def _send(self, sender: str, datagrams: Sent) -> None:
        for given, data in datagrams:
            if given in self._addressees:
                name, network = self._addressees[given]
                receivers: Iterable[str] = (name,)
            else:
                network, receivers = BROADCAST.index(given) + 1, self._listeners(data)
            for receiver in receivers:
                if receiver != sender and (frame := self.world.air.carry(Frame(sender, receiver, data, network))):
                    self._in_flight.append(frame)

    def _listeners(self, broadcast: bytes) -> Iterable[str]:
        """All but its addressee would drop it after the header, so they are spared the work."""
        header = clear_header(broadcast)
        return (self._ids[header[2]],) if header and header[2] in self._ids else self._nodes

    def _wake(self, name: str) -> None:
        if name in self.waysides:
            self._awake[name] = self.waysides[name]

    def _host_fault(self, fault: Fault, begins: bool) -> None:
        if node := self._nodes.get(fault.target):
            node.fault(fault, begins)
            self._wake(fault.target)
        elif self.trackside and fault.target in self.trackside.setup.nodes:
            self.trackside.fault(fault, begins)


def _keys(scenario: Scenario, random: Random) -> dict[str, dict[str, bytes]]:
    trains, controllers = [train.id for train in scenario.trains], list(scenario.line.controllers)
    pairs = [(train, controller) for train in trains for controller in controllers]
    pairs += [(CENTRE, node) for node in (*trains, *controllers)] if scenario.centre else []
    keys: dict[str, dict[str, bytes]] = {node: {} for node in (*trains, *controllers, CENTRE)}
    for one, other in pairs:
        keys[one][other] = keys[other][one] = random.randbytes(32)
    return keys

"""Keep a live run's world in step with the clock, and leave nothing behind."""

import asyncio
import signal
import threading
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bench.audience import Audience
from bench.live.programs import Program, command_for
from bench.live.stage import Stage
from bench.results import Log, RunResult
from bench.rig_file import OBSERVER
from bench.scenario import Scenario
from bench.world.script import Fault
from bench.world.world import World
from railway.ato.peers import CTC
from railway.events import Event
from railway.files import InputError
from railway.line_file import CENTRE
from railway.units import TIME_EPSILON

if TYPE_CHECKING:
    from bench.live.panel import Panel

_STEP = 0.01
_SENSOR_STEPS = 2  # the vehicle reports every 20 ms
_TENDING_STEPS = 5
_PROGRESS_STEPS = 25
_START_TIME = 60.0


class LiveRun:
    def __init__(self, scenario: Scenario, log: Log, audience: Audience | None = None) -> None:
        rigs = scenario.rigs
        actions, driven = (*scenario.actions, *scenario.ctc_actions), [each.id for each in scenario.trains if each.ato]
        if objection := rigs.centre_objection(scenario.centre, actions) or rigs.ato_objection(driven):
            raise InputError(f"{scenario.path}: {objection}")
        if passing := next((each.id for each in scenario.trains if each.enters is not None or each.leaves), None):
            cause = "a live run keeps every train on the line from start to end, so it takes no `enters` or `leaves`"
            raise InputError(f'{scenario.path}: train "{passing}": {cause}; leave them out, or run it without --live')
        self.world = World(
            scenario.line,
            [script for script in scenario.trains if script.id not in rigs.unseen],
            rigs.wirings,
            scenario.faults,
            scenario.seed,
            log.event,
            self._host_fault,
            carried={name for name, rig in rigs.trains.items() if rig.real or rig.vehicle.startswith("dcc")},
            mirrored=rigs.real_waysides,
            actions=scenario.actions,
            ctc_actions=scenario.ctc_actions,
        )
        self.stage = Stage(scenario, self.world, self.launch, lambda event: self._node_event(time.monotonic(), event))
        self.programs = self.stage.programs
        self.zero: float | None = None  # the monotonic clock at time 0
        self.stopping = False
        self.traced = True  # only a train on CAN, with no centre, cab or ATO, can be driven without its trace
        self._scenario, self._log, self._audience = scenario, log, audience or Audience()
        self._steered = False  # a person has used the panel
        self._lingering = False
        self._still_out = set(rigs.unseen)  # real trains that have not said that they are at their last call
        self._arrivals: dict[str, int] = {}
        self._interrupted = False
        self._steps = 0

    @property
    def panel(self) -> "Panel":
        """Only of a run with a centre, once it is under way."""
        assert self.stage.centre is not None
        return self.stage.centre.panel

    def launch(self, name: str, package: str, config: Path) -> Program:
        report: Callable[[float, Event], None] = self._centre_event if name == CENTRE else self._node_event
        if package == "dmi":
            report = partial(self._cab_event, name)
        return Program(name, command_for(package, config, self.traced), report, self.stage.environment(name))

    def run(self, progress: Callable[[float], None] | None = None) -> RunResult:
        """`progress` is called every quarter of a second, from time 0 on."""
        began = time.perf_counter()
        asyncio.run(self._run(progress))
        finished = self.world.finished and not self._still_out
        world, wall = self.world, time.perf_counter() - began
        return self._log.close(world.now, wall, finished, self._interrupted, world.states(), world.measured())

    async def _run(self, progress: Callable[[float], None] | None) -> None:
        async with AsyncExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                    stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            await self.stage.build(stack)
            # Trains go last: the rush of other programs starting could make a running pair late.
            cabs = [cab.name for cab in self.stage.cabs.values()]
            trackside = self._scenario.ato.nodes if self._scenario.ato else []
            await self._warm_up(
                [*self._scenario.line.controllers, *[CENTRE] * self._scenario.centre, *cabs, *trackside]
            )
            await self._warm_up(list(self._scenario.rigs.trains))
            if self.stage.ato and not self.stopping:
                await self._brief_ctc()
            if self.stage.centre and not self.stopping:
                await self._brief_centre()
            if not self.stopping:
                for train, cab in self.stage.cabs.items():
                    self._audience.show_cab(train, str(cab.url))
                await self._play(progress)

    async def _warm_up(self, nodes: list[str]) -> None:
        programs = [] if self.stopping else [self.programs[name] for name in nodes if name in self.programs]
        for program in programs:
            program.start()
        await self._stand_by(lambda: next((name for name in nodes if not self.stage.ready(name)), None), programs)

    async def _brief_ctc(self) -> None:
        """The orders of time 0, and a clock that is nearly right, before any unit can ask."""
        ato = self.stage.ato
        assert ato is not None

        def briefing() -> str | None:
            ato.step()
            return None if ato.settled else CTC

        self.world.ctc_operator.actions.step(0.0)
        ato.set_clock()
        await self._stand_by(briefing, [self.programs[CTC]])

    async def _brief_centre(self) -> None:
        """The orders of time 0, and then the clock."""
        centre, programs = self.stage.centre, [self.programs[CENTRE]]
        assert centre is not None

        def ordering() -> str | None:
            centre.step()
            return None if centre.actions.settled else CENTRE

        self.world.operator.actions.step(0.0)
        await self._stand_by(ordering, programs)
        clock = centre.set_clock(0.0)
        await self._stand_by(lambda: None if clock.done() else CENTRE, programs)
        if self.stopping:
            return
        if (answer := clock.result()).status != 200:
            raise InputError(f"{self._scenario.path}: the centre's clock cannot be set: {answer.body.get('error')}")
        self.stage.network.apart.clear()
        centre.injector.open = True
        self._audience.invite(centre.panel.link, centre.panel.user, centre.panel.password)

    async def _stand_by(self, awaited: Callable[[], str | None], programs: list[Program]) -> None:
        """Keep the devices going, before time 0, for as long as `awaited` names a node."""
        last = began = time.monotonic()
        while not self.stopping and (late := awaited()):
            await asyncio.sleep(_SENSOR_STEPS * _STEP)
            now = time.monotonic()
            self.world.warm_up(now - last)
            last = now
            self.stage.listen()
            self.stage.speak(sensors=True)
            for program in programs:
                program.tend(restart=False)
                if not program.running:
                    raise self._not_started(program.name, "did not start")
            if now - began > _START_TIME:
                raise self._not_started(late, f"was not ready after {_START_TIME:g} s")

    def _not_started(self, name: str, what: str) -> InputError:
        said = [event for event in self._log.events if name in (event.get("node"), event.get("train"))]
        why = self.stage.trouble(name) or next((event["text"] for event in said[::-1] if "text" in event), None)
        return InputError(f"{self._scenario.path}: {name} {what}: {why or 'it gave no reason'}")

    async def _play(self, progress: Callable[[float], None] | None) -> None:
        world, self.zero = self.world, time.monotonic()
        world.start()
        if self.stage.ato:
            self.stage.ato.begin(self.zero)
        self._log.sample(0.0, world.trains.values())
        while not self.stopping and self._goes_on():
            await asyncio.sleep(max(0.0, self.zero + (self._steps + 1) * _STEP - time.monotonic()))
            self._steps += 1
            now = self._steps * _STEP
            # After a stall of the bench, catch up on what the devices last said before listening again:
            # what has arrived since belongs to the present, not to the steps that were missed.
            present = self.zero + now + _STEP > time.monotonic()
            if present or self._steps % _PROGRESS_STEPS == 0:
                self.stage.listen()
            world.advance(now)
            world.sensed.clear()
            world.monitor.step(now)
            if self.stage.centre:
                self.stage.centre.step()
            if self.stage.ato:
                self.stage.ato.step()
            self.stage.speak(sensors=self._steps % _SENSOR_STEPS == 0)
            self._log.sample(now, world.trains.values())
            if self._steps % _TENDING_STEPS == 0:
                for program in self.programs.values():
                    program.tend(restart=True)
            if progress and self._steps % _PROGRESS_STEPS == 0:
                progress(now)

    def _goes_on(self) -> bool:
        if self._lingering or (self.world.over and not self._still_out):
            self._lingering = True
            return self.stage.centre is not None and self._audience.stays()
        steered = self._steered or any(cab.taken for cab in self.stage.cabs.values())
        overtime = self._audience.overtime if steered else 0.0
        return self.world.now < self._scenario.duration + overtime - TIME_EPSILON

    def _centre_event(self, at: float, event: Event) -> None:
        self.world.heard(event)
        self._node_event(at, event)

    def _cab_event(self, name: str, at: float, event: Event) -> None:
        """The train tells of its display's line, so only the program's own complaints are news."""
        if not str(event.get("text")).startswith("line to the train: "):
            self._node_event(at, event | {"node": name})

    def _node_event(self, at: float, event: Event) -> None:
        kind, train = event["event"], str(event.get("train"))
        if kind == "trace":
            self.stage.trace(at, event)
            return
        if kind == "alarm" and (cab := self.stage.cabs.get(str(event["node"]))) and cab.is_routine(str(event["text"])):
            return
        if kind == "alarm" and self.stage.ato and self.stage.ato.is_routine(str(event["text"])):
            return
        if kind == "operator":
            if event["by"] == self.panel.script.user and event["action"] in ("login", "set_clock"):
                return  # the bench's own business, which a simulated run does not have
            self._steered |= event["by"] == self.panel.user and not str(event["action"]).startswith("log")
        if kind == "link" and event["peer"] == OBSERVER and OBSERVER not in self._scenario.rigs.trains:
            return
        if kind in ("departed", "arrived") and train in self.world.trains:
            return  # the world knows better than the automatic driver
        if kind == "arrived":
            self._arrivals[train] = self._arrivals.get(train, 0) + 1
            if self._arrivals[train] == next(len(s.calls) for s in self._scenario.trains if s.id == train):
                self._still_out.discard(train)
        self._log.event(0.0 if self.zero is None else at - self.zero, event)

    def _host_fault(self, fault: Fault, begins: bool) -> None:
        self.programs[fault.target].fault(fault, begins)

    def _interrupt(self, *_: object) -> None:
        self.stopping, self._interrupted = True, not self._lingering

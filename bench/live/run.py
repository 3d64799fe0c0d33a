"""Set a live run up, keep the world in step with the clock, and leave nothing behind."""

import asyncio
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from bench.devices.relay_board import EmulatedRelayBoard
from bench.devices.tag_reader import fits
from bench.live.configs import Configs
from bench.live.network import Network
from bench.live.programs import Program, adopt_orphans
from bench.live.rigs import TrainRig, WaysideRig
from bench.results import Log, RunResult
from bench.scenario import Scenario
from bench.world.script import Fault
from bench.world.world import World
from railway.events import Event
from railway.files import InputError
from railway.line import tag_code
from railway.units import TIME_EPSILON

_STEP = 0.01
_SENSOR_STEPS = 2  # the vehicle reports every 20 ms
_TENDING_STEPS = 5
_PROGRESS_STEPS = 25
_START_TIME = 120.0


class LiveRun:
    def __init__(self, scenario: Scenario, log: Log) -> None:
        self.world = World(scenario.line, scenario.trains, scenario.faults, scenario.seed, log.event, self._host_fault)
        self.programs: dict[str, Program] = {}
        self.trains: dict[str, TrainRig] = {}
        self.waysides: dict[str, WaysideRig] = {}
        self.zero: float | None = None  # the monotonic clock at time 0
        self.stopping = False
        self._scenario, self._log = scenario, log
        self._interrupted = False
        self._steps = 0

    def run(self, progress: Callable[[float], None] | None = None) -> RunResult:
        """`progress` is called every quarter of a second, from time 0 on."""
        began = time.perf_counter()
        asyncio.run(self._run(progress))
        return self._log.close(self.world.now, time.perf_counter() - began, self.world.finished, self._interrupted)

    async def _run(self, progress: Callable[[float], None] | None) -> None:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                    stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            await self._build(stack)
            await self._warm_up()
            if not self.stopping:
                await self._play(progress)

    async def _build(self, stack: ExitStack) -> None:
        scenario, line = self._scenario, self._scenario.line
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="branchline-")))
        self.network = Network([*self.world.trains, *line.controllers], self.world.air)
        stack.callback(self.network.close)
        configs = Configs(scenario, self.network, folder)
        protocol = "id12" if all(fits("id12", tag_code(tag.id)) for tag in line.tags) else "text"
        if misfit := next((tag.id for tag in line.tags if not fits(protocol, tag_code(tag.id))), None):
            raise InputError(f"{scenario.line_path}: tag {misfit!r}: no reader can send this id")
        for name, objects in line.controllers.items():
            board = await EmulatedRelayBoard.start(self.network.addresses[name], 1 + 4 * len(objects), 2 * len(objects))
            stack.callback(board.close)
            self.waysides[name] = WaysideRig(name, self.world, board)
            self.programs[name] = Program(name, "wayside", configs.wayside(name, board.port), self._node_event)
        for script in scenario.trains:
            rig = self.trains[script.id] = TrainRig(script.id, self.world, protocol)
            stack.callback(rig.close)
            config = configs.train(script, protocol, rig.reader.port, rig.vehicle.ports)
            self.programs[script.id] = Program(script.id, "onboard", config, self._node_event)
        adopt_orphans(True)
        stack.callback(adopt_orphans, False)
        for program in self.programs.values():
            stack.callback(program.kill)

    async def _warm_up(self) -> None:
        """Trains go last: the rush of other programs starting could make a running pair late."""
        deadline = time.monotonic() + _START_TIME
        for name in self.waysides:
            self.programs[name].start()
        await self._warm_until(lambda: all(rig.supplied for rig in self.waysides.values()), deadline)
        for name in self.trains:
            self.programs[name].start()
        await self._warm_until(lambda: all(train.permitted for train in self.world.trains.values()), deadline)

    async def _warm_until(self, ready: Callable[[], bool], deadline: float) -> None:
        started = [program for program in self.programs.values() if program.running]
        last = time.monotonic()
        while not self.stopping and not ready():
            await asyncio.sleep(_SENSOR_STEPS * _STEP)
            now = time.monotonic()
            self.world.warm_up(now - last)
            last = now
            self._listen()
            for rig in self.trains.values():
                rig.speak(sensors=True)
            for program in started:
                program.tend(restart=False)
                if not program.running:
                    raise InputError(
                        f"{self._scenario.path}: {program.name} did not start: {self._last_words(program)}"
                    )
            if now > deadline:
                raise InputError(f"{self._scenario.path}: the boards were not ready after {_START_TIME:g} s")

    def _last_words(self, program: Program) -> str:
        said = [event for event in self._log.events if program.name in (event.get("node"), event.get("train"))]
        return str(said[-1].get("text", "it gave no reason")) if said else "it gave no reason"

    async def _play(self, progress: Callable[[float], None] | None) -> None:
        world, self.zero = self.world, time.monotonic()
        world.start()
        self._log.sample(0.0, world.trains.values())
        while not (self.stopping or world.over or world.now >= self._scenario.duration - TIME_EPSILON):
            await asyncio.sleep(max(0.0, self.zero + (self._steps + 1) * _STEP - time.monotonic()))
            self._steps += 1
            now = self._steps * _STEP
            # After a stall of the bench, catch up on what the devices last said before listening again:
            # what has arrived since belongs to the present, not to the steps that were missed.
            present = self.zero + now + _STEP > time.monotonic()
            if present or self._steps % _PROGRESS_STEPS == 0:
                self._listen()
            world.advance(now)
            world.sensed.clear()
            world.monitor.step(now)
            self.network.flush()
            for rig in self.trains.values():
                rig.speak(sensors=self._steps % _SENSOR_STEPS == 0)
            self._log.sample(now, world.trains.values())
            if self._steps % _TENDING_STEPS == 0:
                for program in self.programs.values():
                    program.tend(restart=True)
            if progress and self._steps % _PROGRESS_STEPS == 0:
                progress(now)

    def _listen(self) -> None:
        for train in self.trains.values():
            train.listen()
        now = time.monotonic()
        for wayside in self.waysides.values():
            wayside.exchange(now)

    def _node_event(self, at: float, event: Event) -> None:
        self._log.event(0.0 if self.zero is None else at - self.zero, event)

    def _host_fault(self, fault: Fault, begins: bool) -> None:
        self.programs[fault.target].fault(fault, begins)

    def _interrupt(self, *_: object) -> None:
        self.stopping = self._interrupted = True

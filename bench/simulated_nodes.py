"""The real controllers' logic, hosted in simulated time: what a board and its processes do around it."""

import math
from random import Random

import msgspec

from bench.simulated_ato import OnboardAto
from bench.world.script import ATO_FAULTS, Fault
from bench.world.world import World
from centre.logic.centre import Centre
from centre.logic.commands import Command, Request
from centre.logic.cycle import CentrePlan, Record, RowKey
from onboard.vital import channel
from onboard.vital.core import Core
from onboard.vital.cycle import Cause, Inputs, Outputs, TrainPlan
from onboard.vital.memory import decode_record
from railway.events import Event
from railway.line_file import CENTRE
from railway.signals import FAILED, LATE, PERMIT_TIMEOUT
from railway.units import TIME_EPSILON
from railway.wiring import WATCHDOG_TIME
from wayside.logic.controller import Controller, WaysidePlan
from wayside.logic.locks import decode_locks

Sent = list[tuple[str | None, bytes]]
_THINKING = 20  # slices of a search that fit into a cycle


class Node:
    """A board: it has a disk, a radio inbox, and a service manager that starts it when it can run."""

    def __init__(self, name: str, world: World, random: Random) -> None:
        self.name = name
        self.inbox: list[tuple[float, str, bytes]] = []
        self.disk: bytes | None = None
        self._world, self._random = world, random
        self._faults: list[Fault] = []
        self._stored = 0

    def _write(self, record: tuple[int, bytes] | None) -> None:
        if record is not None:
            self._stored, self.disk = record


class TrainNode(Node):
    def __init__(
        self, plan: TrainPlan, world: World, random: Random, ato: OnboardAto | None = None, alone: bool = False
    ) -> None:
        """Channel A `alone` computes the same, and faster, but nothing would notice a disturbance."""
        super().__init__(plan.name, world, random)
        self.ato, self._alone = ato, alone
        self.channels: dict[str, channel.Channel] = {}
        self.core: Core | None = None  # channel A's, as of the last boot
        self.cycle: tuple[Inputs, Outputs] | None = None  # the last on which the channels agreed
        self._plan = plan
        self._train = world.trains[plan.name]
        self._completed = -math.inf
        self._cause: Cause | None = None

    def fault(self, fault: Fault, begins: bool) -> None:
        if fault.kind in ATO_FAULTS:
            return  # its host looks at them in each cycle, and they do not keep the channels down
        if not begins:
            self._faults.remove(fault)
            return
        self._faults.append(fault)
        if fault.kind == "restart":
            self.halt(power_lost=True)
        elif fault.kind == "channel_crash":
            self._cause = channel.fault(f"channel {fault.channel} has died")
        elif fault.kind == "channel_diverge" and self.channels:
            self.channels[fault.channel].disturb()

    def halt(self, *, power_lost: bool) -> None:
        self.channels = {}
        if self.ato:
            self.ato.halt(power_lost=power_lost)

    def step(self, now: float, events: list[Event]) -> Sent:
        train, tags = self._train, self._world.tags_read[self.name]
        if not self.channels and not self._boot(now):
            self.inbox.clear()
            tags.clear()
            return []
        if self.ato:
            self.ato.run_process(now)
        frozen = [fault.channel for fault in self._faults if fault.kind == "channel_freeze"] if self._faults else ()
        if frozen and self._cause is None:
            if now - self._completed <= LATE + TIME_EPSILON:
                return []
            self._cause = channel.fault(f"channel {frozen[0]} is late")
        if self._cause is None:
            inputs = Inputs(now, train.reading(now), self.inbox, tags, self._stored)
            self.inbox, self._world.tags_read[self.name] = [], []
            if self.ato:
                inputs = self.ato.before(inputs, events)
            if outputs := self._agree(inputs):
                self._completed, self.cycle = now, (inputs, outputs)
                train.permitted, train.demand = outputs.permit, outputs.demand
                if outputs.way:
                    train.follow(outputs.way)
                if self.ato and self.core:
                    self.ato.after(inputs, outputs, self.core.view())
                self._write(outputs.record)
                events += outputs.events
                return outputs.datagrams
            self._cause = channel.DISAGREEMENT
        events.append(self._cause.event(self.name))
        self.halt(power_lost=False)
        train.permitted, train.demand = False, FAILED
        return []

    def _agree(self, inputs: Inputs) -> Outputs | None:
        if self._alone and self.core:
            return self.core.step(inputs)
        outputs, digest = self.channels["A"].step(inputs)
        return outputs if digest == self.channels["B"].step(inputs)[1] else None

    def _boot(self, now: float) -> bool:
        # With the power gone nothing is withdrawn: the vehicle's own watchdog has to notice.
        if now - self._completed >= PERMIT_TIMEOUT:
            self._train.permitted, self._train.demand = False, None
        if self._faults:
            return False
        seed, record = self._random.randbytes(32), decode_record(self.disk) if self.disk else None
        cores = {name: Core(self._plan, seed, record, True) for name in channel.NAMES}
        self.core, self.channels = cores["A"], {name: channel.Channel(core) for name, core in cores.items()}
        self._stored, self._cause, self._completed = 0, None, now
        self.inbox.clear()
        if self.ato:
            self.ato.boot()
        return True


class WaysideNode(Node):
    def __init__(self, plan: WaysidePlan, world: World, random: Random) -> None:
        super().__init__(plan.name, world, random)
        self.controller: Controller | None = None
        self.resting = False
        self.wakes_at = math.inf
        self._plan = plan
        self._cabinet = world.cabinets[plan.name]
        self._died = -math.inf

    def fault(self, fault: Fault, begins: bool) -> None:
        if begins:
            self._faults.append(fault)
            if self.controller is not None:
                self.controller, self._died = None, self._world.now - self._world.skipped
        else:
            self._faults.remove(fault)

    def step(self, now: float, events: list[Event]) -> Sent:
        frames, self.inbox = self.inbox, []
        self.resting = False
        if self._faults:
            # The relay board keeps its coils until the watchdog relay cuts their supply.
            if now - self._died >= WATCHDOG_TIME - TIME_EPSILON:
                self._world.set_coils(self.name, None)
            return []
        if self.controller is None:
            self.controller = Controller(self._plan, self._random.randbytes(32), decode_locks(self.disk), now)
            self._stored, frames = 0, []
        outputs = self.controller.step(now, frames, (now, self._cabinet.contacts), self._stored)
        self._world.set_coils(self.name, outputs.coils)
        self._write(outputs.record)
        if self.controller.resting:
            self.resting, self.wakes_at = True, self.controller.wakes_at
        events += outputs.events
        return [*outputs.datagrams]


class CentreNode(Node):
    """Its disk takes a cycle to write, so a power cut loses the newest record."""

    def __init__(self, plan: CentrePlan, world: World, random: Random) -> None:
        super().__init__(CENTRE, world, random)
        self.logic: Centre | None = None
        self.rows: dict[RowKey, bytes] = {}
        self.log: list[Event] = []
        self.disk_works = True
        self._plan = plan
        self._writing: list[Record] = []
        self._unanswered: set[int] = set()

    @property
    def next_due(self) -> float:
        """In the world's time."""
        return self._world.now if self.logic is None or self.logic.busy else self.logic.next_due

    def fault(self, fault: Fault, begins: bool) -> None:
        if not begins:
            self._faults.remove(fault)
            return
        self._faults.append(fault)
        self.logic, self._writing = None, []
        while self._unanswered:
            self._world.operator.unanswered(self._unanswered.pop())

    def step(self, now: float, events: list[Event]) -> Sent:
        frames, self.inbox, operator = self.inbox, [], self._world.operator
        if self._faults:
            return []
        if self.logic is None:
            self.logic = Centre(self._plan, self._random.randbytes(32), dict(self.rows), now)
            self._stored, frames = 0, []
        while self._writing and self.disk_works:
            self._store(self._writing.pop(0))
        requests = [Request(n, "scenario", msgspec.convert(command, Command)) for n, command in operator.due()]
        self._unanswered.update(request.ticket for request in requests)
        sent: Sent = []
        for _ in range(_THINKING):
            outputs = self.logic.step(now, max(0.0, self._world.now), frames, requests, self._stored)
            frames, requests = [], []
            sent += outputs.datagrams
            events += outputs.events
            self._writing += [outputs.record] if outputs.record else []
            for event in outputs.events:
                self._world.heard(event)
            for reply in outputs.replies:
                self._unanswered.remove(reply.ticket)
                operator.answered(reply.ticket, reply.ok, reply.id)
            if not self.logic.busy:
                break
        return sent

    def _store(self, record: Record) -> None:
        self._stored = record.serial
        self.log += record.log
        for key, value in record.rows.items():
            if value is None:
                self.rows.pop(key, None)
            else:
                self.rows[key] = value

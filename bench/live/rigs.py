"""The wires between the world and the emulated devices of each board."""

import math
import time

from bench.devices.can_vehicle import EmulatedCanVehicle
from bench.devices.relay_board import EmulatedRelayBoard
from bench.devices.tag_reader import EmulatedTagReader
from bench.live.configs import HEARTBEAT
from bench.world.world import World
from railway.line import tag_code
from railway.wiring import WATCHDOG_TIME


class TrainRig:
    def __init__(self, name: str, world: World, protocol: str) -> None:
        self.reader = EmulatedTagReader(protocol)
        self.vehicle = EmulatedCanVehicle()
        self.vehicle.on_withdraw = self._look
        self.braked_at: float | None = None  # when the brake last came on, by the monotonic clock
        self._train, self._tags = world.trains[name], world.tags_read[name]

    def listen(self) -> None:
        self.vehicle.drain()
        self._look()
        self._train.demand = self.vehicle.demand(time.monotonic())

    def speak(self, sensors: bool) -> None:
        for _, tag in self._tags:
            self.reader.show(tag_code(tag))
        self._tags.clear()
        if sensors:
            self.vehicle.publish(self._train.reading(0.0))

    def close(self) -> None:
        self.reader.close()
        self.vehicle.close()

    def _look(self) -> None:
        now = time.monotonic()
        permitted = self.vehicle.permits(now)
        if self._train.permitted and not permitted:
            self.braked_at = now
        self._train.permitted = permitted


class WaysideRig:
    """A relay board whose outputs get their supply through a watchdog relay on the heartbeat coil."""

    def __init__(self, name: str, world: World, board: EmulatedRelayBoard) -> None:
        self.board = board
        self.supplied = False
        self._name, self._world = name, world
        self._beat, self._beat_at = False, -math.inf

    def exchange(self, now: float) -> None:
        coils = self.board.coils
        if (HEARTBEAT in coils) != self._beat:
            self._beat, self._beat_at = not self._beat, now
        self.supplied = now - self._beat_at < WATCHDOG_TIME
        self._world.set_coils(self._name, coils - {HEARTBEAT} if self.supplied else None)
        self.board.inputs = set(self._world.cabinets[self._name].contacts)

"""The wires between a controller's relays and the objects in the world."""

import math
from contextlib import ExitStack, closing

from bench.devices.gpio_board import EmulatedGpioBoard
from bench.devices.relay_board import EmulatedRelayBoard
from bench.live.tables import Tables, as_table
from bench.world.world import World
from hw.settings.gpio import GpioBoardSettings
from railway.wiring import WATCHDOG_TIME, SwitchWiring, Wiring, terminals
from wayside.config import WaysideConfig

HEARTBEAT = 0


class WaysideRig:
    """A relay board whose outputs get their supply through a watchdog relay on the heartbeat coil."""

    def __init__(self, name: str, world: World, board: EmulatedRelayBoard | EmulatedGpioBoard, tables: Tables) -> None:
        self.board = self.contacts = board
        self.tables = tables
        self.environment = board.environment if isinstance(board, EmulatedGpioBoard) else {}
        self.supplied = False
        self._name, self._world = name, world
        self._beat, self._beat_at = (False, 0), -math.inf

    def exchange(self, now: float) -> None:
        coils = self.board.coils
        # A bench that lags looks seldom, and a relay would not miss a whole pulse in between.
        if (beat := (HEARTBEAT in coils, self.board.pulses(HEARTBEAT))) != self._beat:
            self._beat, self._beat_at = beat, now
        self.supplied = now - self._beat_at < WATCHDOG_TIME
        self._world.set_coils(self._name, coils - {HEARTBEAT} if self.supplied else None)
        self.contacts.inputs = set(self._world.cabinets[self._name].contacts)


async def wayside_rig(
    name: str, world: World, kind: str, wirings: list[Wiring], host: str, stack: ExitStack
) -> WaysideRig:
    coils = {HEARTBEAT} | {number for wiring in wirings for _, number in terminals(wiring, False)}
    inputs = {number for wiring in wirings for _, number in terminals(wiring, True)}
    tables = _objects(name, HEARTBEAT, wirings)
    board: EmulatedRelayBoard | EmulatedGpioBoard
    if kind.endswith("gpio"):
        settings = GpioBoardSettings(library="gpiod" if kind == "gpio" else "rpi-gpio")
        board, tables["relays"] = EmulatedGpioBoard(settings, coils, inputs), as_table(settings)
    elif kind == "modbus-tcp":
        board = await EmulatedRelayBoard.start(host, len(coils), len(inputs))
        tables["relays"] = {"driver": kind, "host": host, "port": board.port}
    else:
        make = "r421a08" if kind == "r421a08" else "coils"
        board = EmulatedRelayBoard.serial(*((8, 0) if kind == make else (len(coils), len(inputs))), board=make)
        tables["relays"] = {"driver": "modbus-rtu", "port": board.path, "board": make}
    rig = WaysideRig(name, world, stack.enter_context(closing(board)), tables)
    if kind == "r421a08" and inputs:  # it has none of its own
        contacts = stack.enter_context(closing(await EmulatedRelayBoard.start(host, 0, len(inputs))))
        rig.contacts, tables["contacts"] = contacts, {"driver": "modbus-tcp", "host": host, "port": contacts.port}
    return rig


def real_relays(config: WaysideConfig) -> Tables:
    heartbeat = "none" if config.heartbeat is None else config.heartbeat
    devices = as_table({"relays": config.relays, "contacts": config.contacts})
    return {**_objects(config.board.name, heartbeat, list(config.plan.wirings)), **devices}


def _objects(name: str, heartbeat: int | str, wirings: list[Wiring]) -> Tables:
    return {
        "wayside": {"id": name, "heartbeat": heartbeat},
        "switch": [as_table(wiring) for wiring in wirings if isinstance(wiring, SwitchWiring)],
        "crossing": [as_table(wiring) for wiring in wirings if not isinstance(wiring, SwitchWiring)],
    }

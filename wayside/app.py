"""The wayside process: drivers around the controller's logic."""

import gc
import os
import select
import time
from contextlib import ExitStack, closing

from hw.board import StopSignal, open_radio, open_store
from hw.console import Console
from hw.modbus_relays import ModbusRelayBoard
from railway.wiring import HEARTBEAT_PERIOD
from wayside.config import WaysideConfig
from wayside.logic.controller import Controller
from wayside.stored_locks import locks_to_restore

_CYCLE = 0.025  # a frame starts the next one sooner
_RESTING_CYCLE = 0.1
_SHORTEST_CYCLE = 0.004  # so that a flood of frames cannot take the whole processor


def run(config: WaysideConfig, as_json: bool) -> None:
    name, wires, stop = config.board.name, config.relays, StopSignal()
    with ExitStack() as stack:
        store = stack.enter_context(closing(open_store(config.state_file)))
        locks = locks_to_restore(config)
        radio = stack.enter_context(closing(open_radio(config.board, config.path)))
        now = time.monotonic()
        console = stack.enter_context(closing(Console(name, as_json, now)))
        relays = stack.enter_context(
            closing(ModbusRelayBoard(wires.host, wires.port, wires.unit, config.coils, config.inputs))
        )
        controller = Controller(config.plan, os.urandom(32), locks, now)
        console.report(now, [{"event": "started", "node": name}])
        gc.freeze()
        beat, beat_at = False, now
        while not stop:
            frames, contacts = radio.receive(), relays.read()
            now = time.monotonic()
            outputs = controller.step(now, frames, contacts, store.stored)
            # Only this loop toggles the heartbeat, so the watchdog relay drops whatever it is that stops it.
            if now - beat_at >= HEARTBEAT_PERIOD:
                beat, beat_at = not beat, now
            if outputs.coils is not None:
                relays.write(outputs.coils | {wires.heartbeat} if beat else outputs.coils)
            if outputs.record:
                store.save(*outputs.record)
            for address, data in outputs.datagrams:
                radio.send(address, data)
            console.report(now, outputs.events)
            for part, device in (("relay board", relays), ("radio", radio), ("state folder", store)):
                console.watch(now, part, device)
            time.sleep(_SHORTEST_CYCLE)
            select.select(radio.sockets, [], [], (_RESTING_CYCLE if controller.resting else _CYCLE) - _SHORTEST_CYCLE)

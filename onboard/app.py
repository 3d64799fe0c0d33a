"""The input/output process: it gathers each cycle's inputs for the two channels, and carries out what they agree."""

import gc
import os
import time
from contextlib import ExitStack, closing

from hw.board import StopSignal, open_radio, open_store, read_state
from hw.can_vehicle import CanVehicle
from hw.console import Console
from hw.store import RecordStore
from hw.tag_reader import SerialTagReader
from hw.udp_radio import UdpRadio
from onboard.config import OnboardConfig
from onboard.pair import Pair, PairFailure
from onboard.vital import channel
from onboard.vital.cycle import Inputs
from onboard.vital.memory import decode_record, fingerprint
from onboard.wire import Boot
from railway.events import alarm
from railway.files import InputError
from railway.signals import CYCLE, FAILED

# What one cycle takes from the radio, so that a flood can neither delay it nor overfill its message.
_MOST_FRAMES, _MOST_BYTES = 400, 60_000
_NEW_JOURNEY = "put the train at its start, then run once with --new-journey"


def run(config: OnboardConfig, as_json: bool, new_journey: bool) -> bool:
    """Until a signal asks us to stop (True), or the pair fails (False)."""
    name, bus, stop = config.board.name, config.vehicle, StopSignal()
    with ExitStack() as stack:
        store = stack.enter_context(closing(open_store(config.state_file)))
        boot = _boot(config, new_journey)
        radio = stack.enter_context(closing(open_radio(config.board, config.path)))
        console = stack.enter_context(closing(Console(name, as_json, time.monotonic())))
        reader = SerialTagReader(config.reader.port, config.reader.protocol, config.reader.baud)
        stack.enter_context(closing(reader))
        vehicle = stack.enter_context(closing(CanVehicle(bus.interface, bus.channel, bus.bitrate)))
        pair = stack.enter_context(closing(Pair(config.path)))
        try:
            pair.boot(boot)
            _announce(config, boot, pair, console)
            gc.freeze()
            _cycle(pair, reader, vehicle, radio, store, console, stop)
        except PairFailure as failure:
            if not stop:
                console.report(time.monotonic(), [channel.fault(str(failure)).event(name)])
        finally:
            vehicle.write(FAILED)
    return bool(stop)


def _boot(config: OnboardConfig, new_journey: bool) -> Boot:
    try:
        record = read_state(config.state_file, decode_record, _NEW_JOURNEY)
    except InputError:
        if not new_journey:
            raise
        record = None
    resume = record is not None and not new_journey and record.journey == fingerprint(config.plan)
    if record is not None and record.under_way and not resume and not new_journey:
        raise InputError(f"{config.state_file}: the train was last part way through another journey; {_NEW_JOURNEY}")
    return Boot(os.urandom(32), record, resume)


def _announce(config: OnboardConfig, boot: Boot, pair: Pair, console: Console) -> None:
    name, now = config.board.name, time.monotonic()
    pids = {f"channel_{letter.lower()}": process.pid for letter, process in pair.processes.items()}
    console.report(now, [{"event": "started", "node": name, **pids}])
    if boot.resume:
        console.report(now, [alarm(name, f"going on from the stored place; to start afresh, {_NEW_JOURNEY}")])


def _cycle(
    pair: Pair,
    reader: SerialTagReader,
    vehicle: CanVehicle,
    radio: UdpRadio,
    store: RecordStore,
    console: Console,
    stop: StopSignal,
) -> None:
    due = time.monotonic()
    while not stop:
        frames, tags, reading = _bounded(radio.receive()), reader.read(), vehicle.read()
        faults = tuple(
            f"{part}: {text}" for part, d in (("tag reader", reader), ("vehicle", vehicle)) if (text := d.fault)
        )
        now = time.monotonic()
        outputs = pair.cycle(Inputs(now, reading, frames, tags, store.stored, faults))
        vehicle.write(outputs.demand)
        for address, data in outputs.datagrams:
            radio.send(address, data)
        if outputs.record:
            store.save(*outputs.record)
        console.report(now, outputs.events)
        for part, device in (("brake permit", pair), ("radio", radio), ("state folder", store)):
            console.watch(now, part, device)
        due = max(due + CYCLE, time.monotonic())
        pair.rest(due)


def _bounded(frames: list[tuple[float, str, bytes]]) -> list[tuple[float, str, bytes]]:
    kept, room = [], _MOST_BYTES
    for frame in frames[:_MOST_FRAMES]:
        if len(frame[2]) <= room:
            kept.append(frame)
            room -= len(frame[2])
    return kept

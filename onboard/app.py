"""The input/output process: it gathers each cycle's inputs for the two channels, and carries out what they agree."""

import gc
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import msgspec
from msgspec.structs import asdict, replace

from hw.board import StopSignal, link_warnings, open_screened_radio, open_store
from hw.console import Console
from hw.journal_console import RecordedConsole
from hw.notify import ServiceManager
from hw.screened_radio import ScreenedRadio
from hw.store import RecordStore
from onboard.config import OnboardConfig
from onboard.data_entry import DataEntry, acceptance, refusal
from onboard.devices import Devices
from onboard.dmi.messages import TrainData
from onboard.entered_data import in_words, store_data, with_stored_data
from onboard.pair import Pair, PairFailure
from onboard.recorder.train import TrainRecorder
from onboard.stored_place import NEW_JOURNEY, boot_from_disk
from onboard.vital import channel
from onboard.vital.cycle import Inputs, Outputs
from onboard.vital.objects import link_seed
from onboard.wire import Boot
from railway.events import Event, alarm
from railway.files import InputError
from railway.signals import CYCLE, FAILED
from railway.units import KMH

T = TypeVar("T")
_TEND = 3.5 * CYCLE  # more often than the store tries again, so that no failure of it goes untold


def run(configured: OnboardConfig, as_json: bool, trace: bool) -> bool:
    """Until a signal asks us to stop (True), or the pair fails (False)."""
    stop, config = StopSignal(), with_stored_data(configured)
    with ExitStack() as stack:
        # First, since its lock keeps a second instance off the devices.
        files = stack.enter_context(ExitStack())
        store = files.enter_context(closing(open_store(config.state_file)))
        boot = boot_from_disk(config)
        devices = Devices(configured, boot.resume, stack)
        pair = stack.enter_context(closing(Pair(config.path)))
        manager = stack.enter_context(closing(ServiceManager()))
        worker = stack.enter_context(ThreadPoolExecutor(1, "train data"))
        stack.callback(devices.vehicle.write, FAILED)
        board = _Board(configured, stop, devices, pair, manager, worker, as_json, trace)
        news: list[Event] = []
        while data := _Life(board, config, boot, store, files).run(news):
            devices.vehicle.write(FAILED)
            config, store, boot, news = board.wait_for(partial(_take_up, configured, data, files))
    return bool(stop)


def _take_up(
    configured: OnboardConfig, data: TrainData, files: ExitStack
) -> tuple[OnboardConfig, RecordStore, Boot, list[Event]]:
    """The next boot has what is on the disk, so a power cut at any moment changes nothing more."""
    name, trouble = configured.board.name, None
    try:
        store_data(configured, data)
    except InputError as error:
        trouble = error
    files.close()
    # A new store too: the next boot numbers its records from 1, and must not take the old ones for its own.
    store = files.enter_context(closing(open_store(configured.state_file)))
    config = with_stored_data(configured)
    news = acceptance(name, data) if config.entered == data else refusal(name, trouble or "it could not be stored")
    return config, store, replace(boot_from_disk(config), resume=False), [news]


@dataclass
class _Board:
    """What outlasts a boot of the pair."""

    configured: OnboardConfig
    stop: StopSignal
    devices: Devices
    pair: Pair
    manager: ServiceManager
    worker: Executor
    as_json: bool
    trace: bool
    booted: bool = False

    def wait_for(self, job: Callable[[], T]) -> T:
        """Between two boots no cycle feeds the service's watchdog. Each job has a time limit of its own."""
        if not self.booted:
            return job()
        future = self.worker.submit(job)
        while not wait([future], CYCLE).done:
            self.manager.cycled(time.monotonic())
        return future.result()


class _Life:
    """One boot of the pair, with one plan, which is one run of the recording."""

    def __init__(self, board: _Board, config: OnboardConfig, boot: Boot, store: RecordStore, files: ExitStack) -> None:
        self._board, self._config, self._boot, self._store = board, config, boot, store
        self._radio = files.enter_context(closing(open_screened_radio(config.board, config.path, link_seed(boot.seed))))
        settings, now = config.recorder, time.monotonic()
        recorder = TrainRecorder(settings.place(config.board.state), settings.bound, config.plan, now)
        self._recorder = files.enter_context(closing(recorder))
        console = RecordedConsole(config.board.name, board.as_json, now, recorder.journal)
        self._console = files.enter_context(closing(console))
        self._entry = DataEntry(board.configured, config, board.worker)
        self._unanswered: Inputs | None = None
        self._asked = self._blind = False
        self._tended_at = -math.inf

    def run(self, news: list[Event]) -> TrainData | None:
        """Returns train data to boot again with, or None at a signal or a failure."""
        board, pair, boot = self._board, self._board.pair, self._boot
        board.devices.begin(self._config)
        try:
            if first := board.wait_for(partial(pair.boot, boot)):
                self._recorder.checkpoint(time.monotonic(), first.data, first.trouble)
            _announce(self._config, boot, pair, self._console, again=board.booted)
            gc.unfreeze()
            gc.freeze()
            due, board.booted = time.monotonic(), True
            while not board.stop:
                if data := self._cycle(news):
                    pair.stand_down()
                    return data
                due, news = max(due + CYCLE, time.monotonic()), []
                self._radio.rest(due, pair.rest)
        except PairFailure as failure:
            if not board.stop:
                cause = channel.fault(str(failure)).event(self._config.board.name)
                self._console.show(time.monotonic(), [cause])
                self._recorder.failed(time.monotonic(), self._unanswered, cause)
                if board.devices.display:
                    board.devices.display.fail([cause])
        return None

    def _cycle(self, own_events: list[Event]) -> TrainData | None:
        board, config, store, recorder, console = self._board, self._config, self._store, self._recorder, self._console
        pair, devices, radio = board.pair, board.devices, self._radio
        began = time.monotonic()
        self._unanswered = inputs = _gather(pair, devices, radio, store)
        now = inputs.now
        asked, self._asked = self._asked, False
        outputs, digest, checkpoint = pair.cycle(inputs, asked)
        # The host's events stay out of `outputs`, which is recorded as it was agreed.
        devices.write(inputs, outputs, own_events)
        _pass_on(outputs, radio, store)
        took, view, self._unanswered = time.monotonic() - began, None, None
        try:
            view = pair.view(inputs)
        finally:  # what was carried out is recorded and told, even if a channel has failed since
            if checkpoint:
                recorder.checkpoint(now, checkpoint.data, checkpoint.trouble)
            recorder.cycle(inputs, outputs, digest, view)
            if outputs.events:
                console.show(now, outputs.events)
        devices.show(inputs, outputs, view, own_events)
        data = self._entry.step(devices.given.data, outputs, own_events)
        devices.entering = self._entry.busy
        if pair.view_fault and not self._blind:
            self._blind = True
            own_events.append(alarm(config.board.name, f"the cab's view {pair.view_fault}; supervision is unaffected"))
        if devices.display and view:
            events = [*outputs.events, *own_events]
            devices.display.show(now, view, events, config.plan.stock, view.networks, devices.ato)
        if own_events:
            console.report(now, own_events)
        if board.trace:
            console.show(now, [_trace(config, inputs, outputs, devices) | {"began": began, "took": took}])
        if now - self._tended_at >= _TEND:
            self._tend(now)
        board.manager.cycled(now)
        return data

    def _tend(self, now: float) -> None:
        """What need not be done in every cycle."""
        recorder, display = self._recorder, self._board.devices.display
        self._tended_at, self._asked = now, recorder.journal.wants_checkpoint(now)
        self._console.tell_losses(now)
        watched = ("radio", self._radio), ("state folder", self._store), ("recorder", recorder), ("display", display)
        for part, device in watched:
            if device is not None:
                self._console.watch(now, part, device)


def _announce(config: OnboardConfig, boot: Boot, pair: Pair, console: Console, again: bool) -> None:
    name, now = config.board.name, time.monotonic()
    pids = {f"channel_{letter.lower()}": process.pid for letter, process in pair.processes.items()}
    console.report(now, [{"event": "started", "node": name, **pids}])
    console.report(now, [alarm(name, text) for text in link_warnings(config.board)])
    if (config.speeds_file or config.ato) and (again or not (config.ato or config.driving).unattended):
        console.report(now, [alarm(name, "it leaves once you run `branchline-onboard CONFIG --press start`")])
    if config.entered:
        console.report(now, [alarm(name, f"the driver's train data is in force: {in_words(config.entered)}")])
    if boot.resume:
        console.report(now, [alarm(name, f"going on from the stored place; to start afresh, {NEW_JOURNEY}")])


def _gather(pair: Pair, devices: Devices, radio: ScreenedRadio, store: RecordStore) -> Inputs:
    frames, tags, reading = radio.receive(), devices.reader.read(), devices.read()
    now = time.monotonic()
    # A model has no watchdog, so a channel that could not stop it must not be left to be needed.
    faults = devices.faults() + ((f"brake permit: {pair.fault}",) if pair.fault else ())
    return Inputs(now, reading, frames, tags, store.stored, faults, devices.hold(), devices.order, devices.ato or "off")


def _pass_on(outputs: Outputs, radio: ScreenedRadio, store: RecordStore) -> None:
    for address, data in outputs.datagrams:
        radio.send(address, data)
    if outputs.record:
        store.save(*outputs.record)


def _trace(config: OnboardConfig, inputs: Inputs, outputs: Outputs, devices: Devices) -> Event:
    """What a cab would show, and the distance that the vehicle has counted."""
    demand = outputs.demand
    counted = inputs.vehicle.pulses * config.plan.settings.metres_per_pulse if inputs.vehicle else 0.0
    brake = "emergency" if demand.emergency_brake else "service" if demand.service_brake else "no"
    text = f"counted {counted:.2f} m, permitted {demand.permitted / KMH:.1f} km/h, {brake} brake"
    event: Event = {"event": "trace", "node": config.board.name, "text": text, "counted": counted, **asdict(demand)}
    if devices.ato:  # its requests and the display's lever reach the vehicle by wire
        event["ato"] = devices.ato
    elif devices.touched:  # on a bench, this moves the emulated vehicle
        event["lever"] = -1.0 if devices.given.lever is None else devices.given.lever
    if outputs.way is not None:
        event["way"] = msgspec.json.encode(outputs.way).decode()
    return event

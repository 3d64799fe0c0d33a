"""Presses on their way to the vital logic, through the controller's own cycle, with a standing vehicle."""

import dataclasses
import re
from contextlib import ExitStack
from itertools import pairwise
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from hw import store
from hw.console import Console
from hw.desk import press
from onboard import app, devices
from onboard.automatic import Driving
from onboard.data_entry import DataEntry
from onboard.dmi.train_end import DriverInput
from onboard.vital.core import Core
from railway.signals import CYCLE, Button, Mode, VehicleReading
from tests.onboard.test_entered_data import LONGER, Later, configure

pytestmark = pytest.mark.verifies("ON-15")
NOTHING = DriverInput(0, None, None)


class Cab:
    def __init__(self, config, stack, patch):
        self.config, self.now, self.given, self.wired, self.wired_stop = config, 100.0, NOTHING, 0, False
        self.worker, self.said, self.taken = Later(), [], None
        patch.setattr(devices, "open_reader", lambda _: MagicMock(fault=None, read=list))
        patch.setattr(devices, "open_vehicle", lambda _: MagicMock(fault=None, read=self._reading))
        patch.setattr(app, "time", SimpleNamespace(monotonic=lambda: self.now))
        config.desk_file.parent.mkdir(exist_ok=True)
        self.devices = devices.Devices(config, False, stack)
        self.devices.display = MagicMock(holds_train=False, read=lambda: self.given)

    def boot(self):
        self.core, self.outputs = Core(self.config.plan, bytes(32), None, False), None
        self.devices.begin(self.config)
        life = self.life = app._Life.__new__(app._Life)
        pair = SimpleNamespace(fault=None, view_fault=None, cycle=self._step, view=lambda _: self.core.view())
        life._board, life._config = MagicMock(devices=self.devices, pair=pair, trace=False), self.config
        life._store = SimpleNamespace(
            stored=0, fault=None, save=lambda serial, _: setattr(life._store, "stored", serial)
        )
        life._radio, life._recorder, life._console = MagicMock(receive=list), MagicMock(), MagicMock()
        life._entry, life._asked = DataEntry(self.config, self.config, self.worker), False
        life._tended_at = 0.0
        return self

    def run(self, seconds):
        for _ in range(round(seconds / CYCLE)):
            self.now += CYCLE
            self.taken = self.life._cycle(own := []) or self.taken
            self.said += [event.get("text") for event in own]
            self.given = NOTHING
        return self

    @property
    def mode(self):
        return self.outputs.demand.mode

    def _step(self, inputs, _):
        self.outputs = self.core.step(inputs)
        return self.outputs, b"", None

    def _reading(self):
        braked = not (self.outputs and self.outputs.permit)
        return VehicleReading(self.now, self.now, 0, 0.0, False, braked, self.wired_stop, True, True, self.wired)


@pytest.fixture
def cab(tmp_path, monkeypatch):
    with ExitStack() as stack:
        yield Cab(configure(tmp_path), stack, monkeypatch)


@pytest.mark.parametrize("phase", range(4))
def test_a_write_that_fails_once_is_told(cab, phase):
    told = []
    cab.boot().life._console.watch = lambda _, part, device: told.append((part, device.fault))
    cab.run(1 + phase * CYCLE).life._store.fault = "cannot store"
    cab.run(store._RETRY - CYCLE)
    assert ("state folder", "cannot store") in told


def test_lost_lines_of_the_log_are_told_though_nothing_else_happens(cab, capfd):
    cab.boot().run(8).life._console = console = Console("T1", False, cab.now)
    console._dropped = 7
    cab.run(1)
    console._dropped += 2  # and these only at the end
    console.close()
    assert re.findall(r"(\d+) lines of this log were lost", capfd.readouterr().out) == ["7", "2"]


def test_a_checkpoint_is_not_asked_for_again_before_it_can_have_come(cab):
    asked, step = [], cab._step
    cab.boot().life._board.pair.cycle = lambda inputs, wanted: asked.append(bool(wanted)) or step(inputs, wanted)
    cab.run(1)
    assert any(asked)
    assert (True, True) not in pairwise(asked)


def test_a_stop_during_the_brake_test_trips_the_train_once(cab):
    press(cab.boot().run(1).config.desk_file, "stop")
    assert cab.run(5).mode is Mode.TRIP
    press(cab.config.desk_file, "acknowledge")
    assert cab.run(1).mode is Mode.POST_TRIP


def test_a_wired_stop_button_at_start_up_only_delays_the_brake_test(cab):
    cab.wired_stop = True
    cab.boot().run(1).wired_stop = False
    assert (cab.run(5).mode, cab.outputs.permit) == (Mode.STANDBY, True)


@pytest.mark.parametrize("delay", [0, 0.2])
@pytest.mark.parametrize("source", ["desk", "wired"])
def test_start_cannot_overtake_train_data(cab, source, delay):
    cab.boot().run(5).given = DriverInput(0, LONGER, None)
    cab.run(delay)
    if source == "desk":
        press(cab.config.desk_file, "start")
    else:
        cab.wired = Button.START
    assert cab.run(0.5).mode is Mode.STANDBY
    assert cab.said == ["start refused: the train data is still being checked"]
    cab.worker.finish()
    assert (cab.run(0.5).taken, cab.mode) == (LONGER, Mode.STANDBY)
    cab.wired = 0
    press(cab.run(0.1).config.desk_file, "start")
    assert cab.run(0.2).mode is Mode.STAFF_RESPONSIBLE


@pytest.mark.verifies("ON-13")
def test_an_unattended_model_leaves_by_itself_only_at_the_first_boot(cab):
    cab.config = dataclasses.replace(cab.config, driving=Driving(unattended=True, depart=1))
    cab.devices._model = MagicMock()
    assert cab.boot().run(7).mode is Mode.STAFF_RESPONSIBLE
    assert cab.boot().run(7).mode is Mode.STANDBY
    press(cab.config.desk_file, "start")
    assert cab.run(2).devices._model.drive.call_args.args[0] > 0

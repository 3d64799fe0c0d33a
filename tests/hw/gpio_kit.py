"""Runs the GPIO drivers in this process, on the stand-in libraries."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bench.devices.gpio_header import STAND_INS
from bench.devices.gpio_stand_ins.shared_pins import VARIABLE
from hw.settings.gpio import GpioVehicleSettings

LIBRARIES = ("gpiod", "rpi-gpio")
PINS = {
    "permit_a": 17,
    "permit_b": 27,
    "brake_readback": 22,
    "service_release": 23,
    "traction_enable": 24,
    "tachometer": 25,
    "direction": 16,
    "stop_button": 12,
    "stop_circuit": 13,
    "integrity": 26,
    "traction": 20,
    "buttons": {"start": 5, "acknowledge": 6},
}


def vehicle_settings(library="gpiod", **changes):
    return GpioVehicleSettings(library=library, **PINS | changes)


def _take_libraries():
    names = [name for name in sys.modules if name.split(".")[0] in ("gpiod", "RPi") or name == "hw.gpio_gpiod"]
    return {name: sys.modules.pop(name) for name in names}


@contextlib.contextmanager
def stand_ins(device, folder=STAND_INS):
    """Drivers made inside keep the libraries that they found, so the block may end before they do."""
    before = _take_libraries()
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(folder)
            patch.setenv(VARIABLE, device.environment[VARIABLE])
            yield
    finally:
        _take_libraries()
        sys.modules.update(before)


def attach(rig, device, driver, *args):
    with stand_ins(device):
        return rig.driver(driver(*args))


def child(rig, device, code, *args):
    command = [sys.executable, "-c", code, *map(str, args)]
    rig.children.append(subprocess.Popen(command, cwd=Path(__file__).parents[2], env=os.environ | device.environment))
    return rig.children[-1]

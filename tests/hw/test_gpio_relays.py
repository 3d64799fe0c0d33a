"""Relays and contacts on GPIO."""

import pytest

from bench.devices.gpio_board import EmulatedGpioBoard
from hw.gpio_relays import GpioRelayBoard
from hw.settings.gpio import GpioBoardSettings
from tests.hw.gpio_kit import LIBRARIES, attach, child, stand_ins
from tests.hw.relay_contract import RelayContract

pytestmark = pytest.mark.live
both = pytest.mark.parametrize("library", LIBRARIES)
COILS, INPUTS = {17, 27}, {22, 23}
WAYSIDE = """
import sys, time
from hw.gpio_relays import GpioRelayBoard
from hw.settings.gpio import GpioBoardSettings
board = GpioRelayBoard(GpioBoardSettings(library=sys.argv[1]), {17, 27}, set())
board.write({17})
time.sleep(60)
"""


class OnGpio(RelayContract):
    def make_device(self, rig):
        return rig.device(EmulatedGpioBoard, self.SETTINGS, set(self.COILS), set(self.INPUTS))

    def make_driver(self, device, coils, inputs):
        with stand_ins(device):
            return GpioRelayBoard(self.SETTINGS, coils, inputs)


class TestGpiod(OnGpio):
    SETTINGS = GpioBoardSettings()


class TestRpiGpio(OnGpio):
    SETTINGS = GpioBoardSettings(library="rpi-gpio")


class TestActiveHigh(OnGpio):
    SETTINGS = GpioBoardSettings(active_low=False)


def build(rig, **changes):
    settings = GpioBoardSettings(**changes)
    device = rig.device(EmulatedGpioBoard, settings, COILS, INPUTS)
    return device, attach(rig, device, GpioRelayBoard, settings, COILS, INPUTS)


@both
def test_an_active_low_relay_never_twitches_at_the_start(rig, library):
    device, board = build(rig, library=library)
    assert [(device.header.pins[pin].driven, device.header.pins[pin].count) for pin in COILS] == [(True, 0)] * 2
    board.write({17})
    assert not device.header.pins[17].is_high()


@both
def test_one_coil_goes_off_before_the_other_comes_on(rig, library):
    device, board = build(rig, library=library)
    board.write({17})
    for old, new in ((17, 27), (27, 17)):
        board.write({new})
        off, on = (device.header.pins[pin] for pin in (old, new))
        assert off.time_of(off.count - 1) < on.time_of(on.count - 1)


@both
def test_a_coil_outlives_a_kill_until_the_pins_are_claimed_again(rig, library):
    settings = GpioBoardSettings(library=library)
    device = rig.device(EmulatedGpioBoard, settings, COILS, set())
    wayside = child(rig, device, WAYSIDE, library)
    rig.until(lambda: device.coils)
    wayside.kill()
    wayside.wait()
    assert device.coils == {17}
    attach(rig, device, GpioRelayBoard, settings, COILS, set())
    assert device.coils == set()


def test_a_failing_chip_is_a_fault_and_its_reading_ages(rig):
    device, board = build(rig)
    last = board.read()
    device.header.board.gone = True
    board.write({17})
    assert board.read() == last
    assert "No such device" in board.fault
    device.header.board.gone = False
    assert board.read() == last  # the coils are still not as they were told
    board.write({17})
    assert board.read().at > last.at
    assert (board.fault, device.coils) == (None, {17})

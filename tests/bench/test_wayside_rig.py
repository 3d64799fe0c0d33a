"""The emulated watchdog relay of a wayside controller."""

from contextlib import closing
from unittest.mock import MagicMock

import pytest

from bench.devices.gpio_board import EmulatedGpioBoard
from bench.devices.relay_board import EmulatedRelayBoard
from bench.live.wayside_rigs import HEARTBEAT, WaysideRig
from hw.settings.gpio import GpioBoardSettings
from railway.wiring import WATCHDOG_TIME


def modbus():
    board = EmulatedRelayBoard(8, 0)
    return board, lambda on: board.answer(bytes([5, 0, HEARTBEAT, 0xFF * on, 0]))


def gpio():
    board = EmulatedGpioBoard(GpioBoardSettings(active_low=False), {HEARTBEAT}, set())
    return board, board.header.pins[HEARTBEAT].drive


@pytest.mark.parametrize("make", [modbus, gpio])
def test_it_holds_on_pulses_that_fall_between_two_looks_and_drops_without_them(make):
    board, switch = make()
    with closing(board):
        rig = WaysideRig("W", MagicMock(), board, {})
        switch(False)
        rig.exchange(0.0)
        assert not rig.supplied
        for now in (0.5, 1.0, 1.5):
            switch(True)
            switch(False)
            rig.exchange(now)
            assert rig.supplied
        rig.exchange(1.5 + WATCHDOG_TIME)
        assert not rig.supplied

"""The bench's side of an emulated 40-pin header."""

import ctypes
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from bench.devices.gpio_stand_ins.shared_pins import VARIABLE, Board, Pin, map_board

STAND_INS = Path(__file__).with_name("gpio_stand_ins")


class Header:
    """`environment` makes a program's GPIO libraries use this header."""

    def __init__(self, model: int = 4) -> None:
        self._folder = tempfile.mkdtemp(prefix="branchline-gpio-")
        with Path(self._folder, "pins").open("wb") as file:
            file.truncate(ctypes.sizeof(Board))
        self.board = map_board(self._folder)
        self.board.model = model
        self.pins: Sequence[Pin] = self.board.pins
        path = os.pathsep.join(filter(None, (str(STAND_INS), os.environ.get("PYTHONPATH"))))
        self.environment = {VARIABLE: self._folder, "PYTHONPATH": path}

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

"""Coils that burn if held. Their pulses are timed here, apart from the cycle, whatever the cycle does next."""

import threading
import time
from collections.abc import Mapping, Set

from hw.interfaces import ContactReading, RelayBoard


class PulsedBoard:
    """Energising one of these coils gives one pulse of its length. Another needs it released first."""

    def __init__(self, board: RelayBoard, pulses: Mapping[int, float]) -> None:
        self._board, self._pulses = board, pulses
        self._asked: frozenset[int] = frozenset()
        self._ends: dict[int, float] = {}
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._end_pulses, name="pulses", daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        return self._board.fault

    def read(self) -> ContactReading | None:
        return self._board.read()

    def write(self, energised: Set[int]) -> None:
        with self._changed:
            for coil in self._pulses.keys() & (energised - self._asked):
                self._ends.setdefault(coil, time.monotonic() + self._pulses[coil])
                self._changed.notify()
            self._asked = frozenset(energised)
            self._apply()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        self._board.close()

    def _apply(self) -> None:
        self._board.write(self._asked.difference(self._pulses).union(self._ends))

    def _end_pulses(self) -> None:
        with self._changed:
            while not self._closed:
                now = time.monotonic()
                if any(end <= now for end in self._ends.values()):
                    self._ends = {coil: end for coil, end in self._ends.items() if end > now}
                    self._apply()
                self._changed.wait(min(self._ends.values()) - now if self._ends else None)

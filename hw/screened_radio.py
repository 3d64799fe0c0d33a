"""A train's radio. Each frame that it hands on goes to both channels and into the recording, so a flood stops here."""

import socket
import time
from collections import deque
from collections.abc import Callable, Sequence

from hw.radio import Radio
from hw.udp_radio import Arrival
from safelink.screen import Screen

_MOST_FRAMES, _MOST_BYTES = 400, 60_000  # for one cycle, whose inputs travel in one message
_AT_A_TIME = 32  # from each network
_CYCLE_TIME = 0.002  # how long a cycle goes on sifting before it starts without the rest
_FLOOD = 8  # datagrams dropped at one go
_SLICE = 0.004  # the kernel's usual buffer holds 5 ms of the largest frames at 5,000 a second


class ScreenedRadio:
    def __init__(self, radio: Radio, screen: Screen) -> None:
        self._radio, self._screen = radio, screen
        self._unsifted: deque[Arrival] = deque()  # refilled only when it is empty
        self._admitted: deque[Arrival] = deque(maxlen=_MOST_FRAMES)

    @property
    def fault(self) -> str | None:
        return self._radio.fault

    def receive(self) -> list[Arrival]:
        """One cycle's frames. Any that do not fit wait for the next."""
        self._sift(time.monotonic() + _CYCLE_TIME)
        frames, room = [], _MOST_BYTES
        while self._admitted and (room := room - len(self._admitted[0][2])) >= 0:
            frames.append(self._admitted.popleft())
        return frames

    def rest(self, until: float, wait: Callable[[float, Sequence[socket.socket]], bool]) -> None:
        """Sift what comes before the next cycle, which spares the cycle and keeps the kernel's buffer from filling.

        `wait` returns at a time, or sooner and with True if one of the sockets can be read.
        """
        while self._unsifted or wait(until, self._radio.sockets):
            pause = min(until, time.monotonic() + _SLICE)
            self._sift(pause)
            wait(pause, ())  # so that a flood cannot wake us for each datagram
            if time.monotonic() >= until:
                return

    def send(self, address: str | None, data: bytes) -> None:
        self._radio.send(address, data)

    def close(self) -> None:
        self._radio.close()

    def _sift(self, deadline: float) -> None:
        """The clock is read for each datagram, since a forged one can cost as much to refuse as a true one to read."""
        dropped, more = 0, True
        while True:
            if not self._unsifted and more:
                self._unsifted += self._radio.receive(_AT_A_TIME)
                more = len(self._unsifted) >= _AT_A_TIME
            if not self._unsifted:
                return
            at, source, data = arrival = self._unsifted.popleft()
            if self._screen.admits(data, source, at):
                self._admitted.append(arrival)
            else:
                dropped += 1
            if time.monotonic() >= deadline and dropped >= _FLOOD:  # a stall alone must not hold back true frames
                return

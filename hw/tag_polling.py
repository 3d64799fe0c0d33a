"""The dialogue with one Chafon reader, on a line that may echo and that others may share."""

import threading
import time
from collections.abc import Iterator

import serial

from hw.tag_chafon import ANY_ADDRESS, INVENTORY, MORE_FRAMES, SET_MODE, Reply, ReplyFinder, build

_SCAN = 1.2  # the longest wait for an inventory
_SET_UP = 0.3
_QUIET = 0.1  # after a damaged reply: longer than a USB adapter holds bytes back
_GIVE_UP = 2.0  # so that one lost poll is no fault
_LONGEST_PAUSE = 600.0
_REFUSALS = range(0xFD, 0x100)

_SILENT = "does not answer; check its power, wiring, baud rate and address"
_ONLY_ECHO = "does not answer, though the adapter echoes; check its power, A and B wires, baud rate and address"
_DAMAGED = (
    "sends replies that are cut off or damaged; the adapter may switch direction too late, so use one that "
    "switches by itself, and check the baud rate and that no two readers have one address"
)


class PolledReader:
    def __init__(self, line: serial.Serial, address: int, closing: threading.Event) -> None:
        self.problem: str | None = "has not answered yet"
        self.answered = False  # the last poll, to its end
        self._line, self._address, self._closing = line, address, closing
        self._answered_at = time.monotonic()
        self._cause = _SILENT
        self._set_up_at = self._set_up_pause = 0.0

    def poll(self) -> Iterator[str]:
        """The tags in its field, as they arrive."""
        # It may have restarted in a mode in which it talks unasked. The mode is kept in EEPROM, so ask ever less often.
        if not self.problem:
            self._set_up_pause = 0.0
        elif time.monotonic() - self._set_up_at >= self._set_up_pause:
            self._set_up_at = time.monotonic()
            self._set_up_pause = min(_LONGEST_PAUSE, 2 * self._set_up_pause or _SET_UP)
            list(self._ask(SET_MODE, bytes(6), _SET_UP))
        self.answered = False
        for reply in self._ask(INVENTORY, b"", _SCAN):
            if reply.status in _REFUSALS:
                self._cause = f"refuses the poll (status {reply.status:02X}); check that it is a UHFReader18"
                break
            self._answered_at, self.problem = time.monotonic(), None
            self.answered = reply.status != MORE_FRAMES
            yield from reply.tags
        if not self.answered and time.monotonic() - self._answered_at > _GIVE_UP:
            self.problem = self._cause

    def _ask(self, command: int, data: bytes, patience: float) -> Iterator[Reply]:
        request = build(self._address, command, data)
        self._line.reset_input_buffer()
        self._line.write(request)
        finder, head = ReplyFinder(), b""  # the head is enough of what arrived to tell an echo
        heard_at = time.monotonic()
        deadline, in_frame = heard_at + patience, False
        while (now := time.monotonic()) < deadline and not self._closing.is_set():
            if received := self._line.read(self._line.in_waiting or 1):
                head = (head + received)[: len(request) + 1]
                heard_at, in_frame = time.monotonic(), not request.startswith(head)
            elif in_frame and now - heard_at > _QUIET:
                break
            for reply in finder.feed(received):
                in_frame = False
                if reply.command == command and self._address in (ANY_ADDRESS, reply.address):
                    yield reply
                    if reply.status != MORE_FRAMES:
                        return
        self._cause = _DAMAGED if in_frame else _ONLY_ECHO if head == request else _SILENT

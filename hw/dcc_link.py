"""A conversation with a DCC-EX command station, kept up in the background."""

import threading
import time
from typing import Protocol

from hw.dcc_frames import BANNER, STATUS, MessageDecoder
from hw.dcc_port import BOOT_TIME, explain, is_network, open_port, receive, transmit

POLL = 0.1
_RETRY = 0.25
# Counted in polls and not in seconds, so that a stall of our own is not blamed on the station.
_MOST_UNANSWERED = 15
_SIGNS_OF_LIFE = (BANNER, "l", "#")  # a station prints others while it is still starting


class Listener(Protocol):
    """Called from the link's thread, with its lock held."""

    def connected(self) -> None: ...

    def poll(self) -> None:
        """Called every POLL. It must now and then send something that the station answers."""

    def message(self, at: float, words: list[str]) -> None: ...

    def disconnected(self) -> None: ...


class DccLink:
    def __init__(self, port: str, listener: Listener, *, discard: bool) -> None:
        self.name = f"command station {port}"
        self.lock = threading.Condition()  # notified after each message
        self._port = port
        self._listener = listener
        self._discard = discard
        self._descriptor: int | None = None  # set only while the station may be written to
        self._broken: OSError | None = None
        self._banners_due = 0
        self._poll_at = 0.0
        self._fault: str | None = f"{self.name} is not connected yet"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    @property
    def fault(self) -> str | None:
        return f"{self.name} is closed" if self._closing.is_set() else self._fault

    def start(self) -> None:
        self._thread.start()

    def send(self, data: bytes) -> bool:
        """Now or never: nothing is kept for a later connection."""
        with self.lock:
            if self._descriptor is None or self._broken:
                return False
            try:
                transmit(self._descriptor, data)
            except OSError as error:
                self._broken = error
                return False
            self._banners_due += data.count(STATUS)
            return True

    def poll_by(self, when: float) -> None:
        """For the listener's `poll`: bring the next one forward."""
        self._poll_at = min(self._poll_at, when)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2 * POLL)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with open_port(self._port, discard=self._discard) as descriptor:
                    self._serve(descriptor)
            # pyserial lets termios.error, ValueError and others through beside its own exception.
            except Exception as error:
                self._fault = explain(self._port, error)
            self._closing.wait(_RETRY)

    def _serve(self, descriptor: int) -> None:
        if is_network(self._port):
            if not self._closing.is_set():
                self._converse(descriptor)
            return
        # Opening the port resets most boards, so it stays open through a silence.
        self._fault = f"{self.name} may be starting: waiting up to {BOOT_TIME:g} s for it"
        restarted = False
        while not self._closing.is_set() and (restarted or self._await_boot(descriptor)):
            restarted = self._converse(descriptor)

    def _await_boot(self, descriptor: int) -> bool:
        """Write nothing: that could keep it rebooting. One that was up all along says nothing, and costs the wait."""
        decoder, deadline = MessageDecoder(), time.monotonic() + BOOT_TIME
        while not self._closing.is_set() and time.monotonic() < deadline:
            if any(words[0] in _SIGNS_OF_LIFE for words in decoder.feed(receive(descriptor, POLL))):
                break
        return not self._closing.is_set()

    def _converse(self, descriptor: int) -> bool:
        """Until the station restarts (True), or falls silent, or we close."""
        try:
            with self.lock:
                self._descriptor, self._broken, self._banners_due = descriptor, None, 0
                self._listener.connected()
            return self._exchange(descriptor)
        finally:
            with self.lock:
                self._listener.disconnected()
                self._descriptor = None
                self._fault = self._fault or f"{self.name} was lost; check its power and its connection"
                self.lock.notify_all()

    def _exchange(self, descriptor: int) -> bool:
        decoder, self._poll_at, unanswered = MessageDecoder(), 0.0, 0
        while not self._closing.is_set():
            messages = decoder.feed(receive(descriptor, self._poll_at - time.monotonic()))
            with self.lock:
                now = time.monotonic()
                for words in messages:
                    if words[0] == BANNER:
                        if not self._banners_due:
                            self._fault = f"{self.name} has restarted; check its power supply"
                            return True
                        self._banners_due -= 1
                    if words[0] in _SIGNS_OF_LIFE:
                        self._fault, unanswered = None, 0
                    self._listener.message(now, words)
                    self.lock.notify_all()
                if self._broken:
                    raise self._broken
                if now >= self._poll_at:
                    if unanswered >= _MOST_UNANSWERED:
                        self._fault = f"{self.name} does not answer: check its power, and that it runs DCC-EX"
                        return False
                    self._poll_at, unanswered = now + POLL, unanswered + 1
                    self._listener.poll()
        return False

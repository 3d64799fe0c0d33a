"""One serial port with tag readers on it, served by a thread of its own."""

import select
import socket
import threading
import time
from collections.abc import Callable, Sequence

import serial
from serial.rs485 import RS485Settings

from hw.serial_faults import explain
from hw.settings.reader import ReaderSettings
from hw.tag_chafon import ANY_ADDRESS
from hw.tag_frames import Sighting, TagDecoder, reader_of
from hw.tag_polling import PolledReader

BACKLOG = 256  # tags that a driver keeps for a cycle that does not collect them
_REOPEN = 0.25
# A byte ends either wait at once. The shorter is for readers whose silence means something.
_READ_TIMEOUT, _IDLE_TIMEOUT = 0.05, 0.25
_WRITE_TIMEOUT = 1.0
_BETWEEN_POLLS = 0.01
_CLOSE = 0.5
_MOST_IN_FIELD = 256


class _Field:
    """The tags that lie over a reader, so that one which is repeated counts once, when it enters."""

    def __init__(self, gone_after: float) -> None:
        self._gone_after = gone_after
        self._seen: dict[Sighting, float] = {}

    @property
    def empty(self) -> bool:
        return not self._seen

    def enters(self, sighting: Sighting, now: float) -> bool:
        new = sighting not in self._seen
        if self._gone_after and (not new or len(self._seen) < _MOST_IN_FIELD):
            self._seen[sighting] = now
        return new

    def forget(self, now: float) -> None:
        self._seen = {sighting: at for sighting, at in self._seen.items() if now - at < self._gone_after}


class TagPort:
    """Only polled readers can be several. `deliver` gets the time, the reader's index and what entered its field."""

    def __init__(self, readers: Sequence[ReaderSettings], deliver: Callable[[float, int, Sighting], None]) -> None:
        self._readers, self._deliver = readers, deliver
        self._kind = reader_of(readers[0].protocol)
        self._name = f"tag reader {readers[0].port}"
        self._fault: str | None = f"{self._name} is not open yet"
        self._closing = threading.Event()
        self._waker, self._woken = socket.socketpair()  # closing the one ends a wait on the other
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        return f"{self._name} is closed" if self._closing.is_set() else self._fault

    @staticmethod
    def close_all(ports: Sequence["TagPort"]) -> None:
        """Together, so that many dead ports take no longer than one."""
        deadline = time.monotonic() + _CLOSE
        for port in ports:
            port._closing.set()
            port._waker.close()
        for port in ports:
            port._thread.join(max(0.0, deadline - time.monotonic()))

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._serve(self._readers[0])
            # pyserial lets termios.error, ValueError and others through beside its own exception.
            except Exception as error:
                self._fault = self._name + explain(error)
            self._closing.wait(_REOPEN)
        self._woken.close()

    def _serve(self, settings: ReaderSettings) -> None:
        with serial.serial_for_url(
            settings.port,
            settings.baud or self._kind.baud,
            timeout=_READ_TIMEOUT if self._kind.polled or self._kind.gone_after else _IDLE_TIMEOUT,
            rtscts=self._kind.handshake,
            exclusive=True,
        ) as line:
            if isinstance(line, serial.Serial):  # rfc2217:// refuses a time limit on writes
                line.write_timeout = _WRITE_TIMEOUT
            if settings.direction == "kernel":
                line.rs485_mode = RS485Settings()
            if self._kind.polled:
                self._poll(line)
            else:
                self._listen(line, TagDecoder(settings.protocol))

    def _listen(self, line: serial.Serial, decoder: TagDecoder) -> None:
        field = _Field(self._kind.gone_after)
        if self._kind.set_up:
            line.write(self._kind.set_up)
        self._fault = None
        while not self._closing.is_set():
            if field.empty and isinstance(line, serial.Serial):  # a port on the network cannot be waited for so
                select.select([line.fileno(), self._woken.fileno()], [], [])
            asked = time.monotonic()
            data = line.read(line.in_waiting or 1)
            now = time.monotonic()
            for sighting in decoder.sightings(data):
                if field.enters(sighting, now):
                    self._deliver(now, 0, sighting)
            field.forget(asked)

    def _poll(self, line: serial.Serial) -> None:
        readers = [PolledReader(line, settings.address, self._closing) for settings in self._readers]
        fields = [_Field(self._kind.gone_after) for _ in readers]
        names = [self._name + ("" if s.address == ANY_ADDRESS else f" at address {s.address}") for s in self._readers]
        while True:
            for index, (reader, field) in enumerate(zip(readers, fields, strict=True)):
                asked = time.monotonic()
                for sighting in map(Sighting, reader.poll()):
                    if field.enters(sighting, now := time.monotonic()):
                        self._deliver(now, index, sighting)
                if reader.answered:  # an unanswered poll does not say that a tag has left
                    field.forget(asked)
                problems = (f"{name} {r.problem}" for name, r in zip(names, readers, strict=True) if r.problem)
                self._fault = next(problems, None)
                if self._closing.wait(_BETWEEN_POLLS):
                    return

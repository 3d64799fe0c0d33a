"""Readers under the track and a tag on the locomotive, presented as one reader that passes the line's tags."""

import functools
from collections import deque

from hw.settings.reader import Trackside, TracksideReader
from hw.tag_chafon import ANY_ADDRESS
from hw.tag_frames import Sighting, reader_of
from hw.tag_port import BACKLOG, TagPort
from railway.line import tag_code


def sharing_problem(settings: Trackside) -> str | None:
    """Why readers on one port could not be told apart, which would put the train in the wrong place."""
    for port, readers in _by_port(settings).items():
        if len(readers) == 1:
            continue
        kind = reader_of(readers[0].protocol)
        if not kind.polled or len({(r.protocol, r.baud or kind.baud, r.direction) for r in readers}) > 1:
            return f"readers can share {port} only if they are polled, with one protocol, baud rate and direction"
        if len({reader.address for reader in readers} - {ANY_ADDRESS}) < len(readers):
            return f"the readers on {port} each need an `address` of their own, from 0 to 254"
    return None


def _by_port(settings: Trackside) -> dict[str, list[TracksideReader]]:
    ports: dict[str, list[TracksideReader]] = {}
    for reader in settings.reader:
        ports.setdefault(reader.port, []).append(reader)
    return ports


class TracksideReaders:
    def __init__(self, settings: Trackside) -> None:
        self._locomotive = tag_code(settings.locomotive)
        self._tags: deque[tuple[float, str]] = deque(maxlen=BACKLOG)
        self._problem = sharing_problem(settings)
        groups = [] if self._problem else _by_port(settings).values()
        self._ports = [TagPort(readers, functools.partial(self._sighted, readers)) for readers in groups]

    @property
    def fault(self) -> str | None:
        """The other readers go on reporting while one is at fault."""
        faults = [fault for port in self._ports if (fault := port.fault)]
        if len(faults) > 1:
            return f"{faults[0]} ({len(faults)} ports are at fault)"
        return faults[0] if faults else self._problem

    def read(self) -> list[tuple[float, str]]:
        return sorted(self._tags.popleft() for _ in range(len(self._tags)))

    def close(self) -> None:
        TagPort.close_all(self._ports)

    def _sighted(self, readers: list[TracksideReader], at: float, index: int, sighting: Sighting) -> None:
        reader = readers[index]
        place = reader.tags.get(sighting.port) if reader.tags else reader.tag
        if place is not None and tag_code(sighting.tag) == self._locomotive:
            self._tags.append((at, place))

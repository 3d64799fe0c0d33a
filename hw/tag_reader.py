"""A tag reader that rides on the train."""

from collections import deque

from hw.settings.reader import ReaderSettings
from hw.tag_port import BACKLOG, TagPort


class SerialTagReader:
    def __init__(self, settings: ReaderSettings) -> None:
        self._tags: deque[tuple[float, str]] = deque(maxlen=BACKLOG)
        self._port = TagPort([settings], lambda at, _, sighting: self._tags.append((at, sighting.tag)))

    @property
    def fault(self) -> str | None:
        return self._port.fault

    def read(self) -> list[tuple[float, str]]:
        return [self._tags.popleft() for _ in range(len(self._tags))]

    def close(self) -> None:
        TagPort.close_all([self._port])

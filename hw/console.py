"""An app's log on standard output, written off the cycle: a reader that stalls must not stall the train."""

import contextlib
import json
import os
import queue
import threading
from collections.abc import Iterable

from hw.interfaces import Device
from railway.events import Event, alarm
from railway.narration import describe

_BACKLOG = 2000
_OPENING_TIME = 3.0


class Console:
    def __init__(self, node: str, as_json: bool, now: float) -> None:
        self._node, self._as_json, self._began = node, as_json, now
        self._faults: dict[str, str | None] = {}
        self._dropped, self._dropped_at = 0, now
        self._queue: queue.SimpleQueue[tuple[float, Event] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="console", daemon=True)
        self._thread.start()

    def report(self, now: float, events: Iterable[Event]) -> None:
        self.tell_losses(now)
        for event in events:
            if self._queue.qsize() < _BACKLOG:
                self._queue.put_nowait((now, event))
            else:
                self._dropped, self._dropped_at = self._dropped + 1, now

    def tell_losses(self, now: float) -> None:
        if self._dropped and self._queue.empty():
            self._tell(now)

    def _tell(self, now: float) -> None:
        self._queue.put_nowait((now, alarm(self._node, f"{self._dropped} lines of this log were lost")))
        self._dropped = 0

    def watch(self, now: float, name: str, device: Device) -> None:
        """Raise an alarm when a device's fault changes, once it has had time to open."""
        fault = device.fault
        if fault != self._faults.get(name) and now - self._began >= _OPENING_TIME:
            self._faults[name] = fault
            self.report(now, [alarm(self._node, f"{name}: {fault or 'working again'}")])

    def close(self) -> None:
        if self._dropped:
            self._tell(self._dropped_at)
        self._queue.put(None)
        self._thread.join(1.0)

    def _write(self) -> None:
        while (item := self._queue.get()) is not None:
            now, event = item
            line = json.dumps({"at": now, **event}) if self._as_json else f"{now - self._began:9.2f}  {describe(event)}"
            data = f"{line}\n".encode()
            # Not through sys.stdout: a thread stuck holding its lock would hang the exit.
            with contextlib.suppress(OSError):
                while data:
                    data = data[os.write(1, data) :]

"""One vital channel's own way to stop a model. The station has no watchdog, so a permit is a stop not yet sent."""

import os
import select

from hw.dcc_frames import PING, emergency_stop
from hw.dcc_link import DccLink
from hw.dcc_port import explain, is_network, transmit
from hw.settings.dcc import DccVehicleSettings

_CLOSE = 0.3
_POLLS_PER_PING = 5


class DccPermit:
    def __init__(self, settings: DccVehicleSettings) -> None:
        stop = emergency_stop(settings.cab, not settings.reversed)
        self._way = (_OwnConnection if is_network(settings.port) else _SharedPort)(settings.port, stop)
        self._stop_owed = False

    @property
    def fault(self) -> str | None:
        return self._way.fault

    def renew(self) -> None:
        self._stop_owed = True
        self._way.prepare()

    def withdraw(self) -> None:
        if self._stop_owed:
            self._stop_owed = not self._way.stop()

    def close(self) -> None:
        self._stop_owed = False
        self._way.close()


class _OwnConnection:
    def __init__(self, port: str, stop: bytes) -> None:
        self._stop = stop
        self._withdrawn = False
        self._polls = self._pings = 0
        self._link = DccLink(port, self, discard=False)
        self._link.start()

    @property
    def fault(self) -> str | None:
        return self._link.fault

    def prepare(self) -> None:
        self._withdrawn = False

    def stop(self) -> bool:
        self._withdrawn = True
        return self._link.send(self._stop)

    def close(self) -> None:
        with self._link.lock:
            # Closing over unread broadcasts resets the connection, and could take the stop with it.
            if self.stop() and self._ping():
                self._link.lock.wait_for(lambda: self._pings <= 0, _CLOSE)
        self._link.close()

    def connected(self) -> None:
        self._polls = self._pings = 0
        if self._withdrawn:  # the stop may have gone into a connection that was already dead
            self._link.send(self._stop)

    def poll(self) -> None:
        if self._polls % _POLLS_PER_PING == 0:
            self._ping()
        self._polls += 1

    def message(self, at: float, words: list[str]) -> None:
        self._pings -= words[0] == "#"

    def disconnected(self) -> None:
        pass

    def _ping(self) -> bool:
        self._pings += 1
        return self._link.send(PING)


class _SharedPort:
    """Only a port's first opening resets the board. So it is opened at a renewal, when the vehicle's driver has it."""

    def __init__(self, port: str, stop: bytes) -> None:
        self._port, self._stop = port, stop
        self._descriptor: int | None = None
        self._fault: str | None = None
        self._closed = False

    @property
    def fault(self) -> str | None:
        if self._closed:
            return f"command station {self._port} is closed"
        self._drop_if_unplugged()
        if self._descriptor is None and not os.access(self._port, os.W_OK):
            return f"command station {self._port} cannot be opened: check its cable, the port's name and permissions"
        return self._fault

    def prepare(self) -> None:
        self._drop_if_unplugged()
        if self._descriptor is not None or self._closed:
            return
        try:
            self._descriptor = os.open(self._port, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
            if not os.isatty(self._descriptor):
                raise OSError("not a serial port")
            self._fault = None
        except (OSError, ValueError) as error:
            self._drop()
            self._fault = explain(self._port, error)

    def stop(self) -> bool:
        # A port that was unplugged is not opened again for this: its board is starting, with track power off.
        if self._descriptor is None:
            return False
        try:
            transmit(self._descriptor, self._stop)
        except OSError as error:
            self._fault = explain(self._port, error)
            return False
        self._fault = None
        return True

    def close(self) -> None:
        self.stop()
        self._drop()
        self._closed = True

    def _drop_if_unplugged(self) -> None:
        if self._descriptor is not None:
            poll = select.poll()
            poll.register(self._descriptor, 0)  # a hang-up or an error is reported unasked
            if poll.poll(0):
                self._drop()
                self._fault = None

    def _drop(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

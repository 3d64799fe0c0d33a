"""A board's radio on one network or two, with addresses as safelink writes them."""

import errno
import math
import socket
import time
from collections.abc import Sequence
from operator import itemgetter

from hw.udp_radio import MOST_AT_ONCE, Arrival, UdpRadio
from railway.board import NetworkSettings
from safelink import join_address, split_address

_RETRY = 1.0


class CannotListen(Exception):
    def __init__(self, network: int, error: OSError) -> None:
        super().__init__(error.strerror or str(error))
        self.network = network


class Radio:
    """Of two networks, one whose address the board does not have yet is opened as soon as it has."""

    def __init__(self, networks: Sequence[NetworkSettings]) -> None:
        """Raises CannotListen."""
        self._settings = networks
        self.sockets: list[socket.socket] = []  # more may come, so look before each wait
        self._open: dict[int, UdpRadio] = {}
        self._troubles: dict[int, str] = {}
        self._tried_at = -math.inf
        for network, error in self._open_missing():
            if len(networks) == 1 or error.errno != errno.EADDRNOTAVAIL:
                self.close()
                raise CannotListen(network, error)

    @property
    def fault(self) -> str | None:
        if len(self._settings) == 1:
            return self._open[0].fault
        for network, radio in self._open.items():
            if fault := radio.fault:
                self._troubles.setdefault(network, fault)  # the first, or the text would change with every peer
            else:
                self._troubles.pop(network, None)
        return "; ".join(f"network {n + 1}: {text}" for n, text in sorted(self._troubles.items())) or None

    def receive(self, most: int = MOST_AT_ONCE) -> list[Arrival]:
        """Oldest first. `most` is for each network, so that a flood on one cannot hold up the other."""
        if len(self._open) < len(self._settings) and time.monotonic() - self._tried_at >= _RETRY:
            self._open_missing()
        arrivals = []
        for network, radio in self._open.items():
            for at, source, data in radio.receive(most):
                arrivals.append((at, join_address(network, source), data))
        return sorted(arrivals, key=itemgetter(0)) if len(arrivals) > 1 else arrivals

    def send(self, address: str | None, data: bytes) -> None:
        network, address = split_address(address)
        if radio := self._open.get(network):
            radio.send(address, data)

    def close(self) -> None:
        for radio in self._open.values():
            radio.close()

    def _open_missing(self) -> list[tuple[int, OSError]]:
        self._tried_at, failures = time.monotonic(), []
        for network, each in enumerate(self._settings):
            if network not in self._open:
                try:
                    self._open[network] = UdpRadio(each.address, each.port, each.broadcast, each.their_port)
                    self.sockets = [*self.sockets, *self._open[network].sockets]
                    self._troubles.pop(network, None)
                except OSError as error:
                    failures.append((network, error))
                    why = f"cannot listen on {each.address}:{each.port} ({error.strerror}); it is tried every second"
                    self._troubles[network] = why
        return failures

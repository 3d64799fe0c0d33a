"""One vital channel's brake permit, as a CAN frame with a changing counter."""

import math
import time

from hw.can_frames import PERMIT_IDS, permit_frame
from hw.can_link import CanLink
from railway.signals import LATE


class CanPermit:
    def __init__(self, name: str, interface: str, channel: str, bitrate: int) -> None:
        if name not in PERMIT_IDS:
            raise ValueError(f"a permit belongs to channel A or B, not {name!r}")
        self._name = name
        self._counter = 0
        self._renewed_at = math.inf  # inf while no renewal stands
        self._withdrawn = False
        self._link = CanLink(interface, channel, bitrate, PERMIT_IDS[name])

    @property
    def fault(self) -> str | None:
        return self._link.fault

    def renew(self) -> None:
        if self._send(release=True):
            self._renewed_at, self._withdrawn = time.monotonic(), False
        elif time.monotonic() - self._renewed_at > LATE:
            # The last renewal may be stuck in hardware, beyond recall. Queue its cancellation behind it.
            self.withdraw()

    def withdraw(self) -> None:
        if self._send(release=False):
            self._renewed_at, self._withdrawn = math.inf, True

    def close(self) -> None:
        self.withdraw()
        self._link.close()

    def _send(self, release: bool) -> bool:
        # Only the first withdrawal may join a stuck queue: repeats would fill it.
        first_withdrawal = not release and not self._withdrawn
        sent = self._link.send(permit_frame(self._name, self._counter, release), first_withdrawal)
        self._counter += sent
        return sent

"""The radio medium. It knows who sent a frame and who is to get it, and nothing of what is inside."""

from collections import deque
from random import Random
from typing import NamedTuple

from bench.world.faults import Faults
from bench.world.script import Fault

_REMEMBERED = 50
_MOST_HELD = 5000


class Frame(NamedTuple):
    sender: str
    receiver: str
    data: bytes
    network: int = 1


class Air:
    def __init__(self, faults: Faults, random: Random) -> None:
        self._faults = faults
        self._random = random
        self._earlier: dict[tuple[str, str, int], deque[bytes]] = {}
        self._held: deque[Frame] = deque(maxlen=_MOST_HELD)

    def carry(self, frame: Frame) -> Frame | None:
        """What arrives now, if anything."""
        sender, receiver, data, network = frame
        earlier = self._earlier.get((sender, receiver, network))
        if earlier is None:
            earlier = self._earlier[sender, receiver, network] = deque(maxlen=_REMEMBERED)
        if not self._faults.active:
            earlier.append(data)
            return frame
        replayed = False
        for active in self._faults.active:
            fault = active.what
            if not _strikes(fault, frame):
                continue
            if fault.kind == "radio_silence" or (fault.kind == "radio_loss" and self._random.random() < fault.rate):
                return None
            if fault.kind == "radio_replay" and fault.target == sender:
                if not earlier:
                    return None
                data, replayed = self._random.choice(earlier), True
            elif fault.kind == "radio_corrupt" and fault.target == sender and data:
                bit = self._random.randrange(8 * len(data))
                data = (int.from_bytes(data) ^ (1 << bit)).to_bytes(len(data))
        if not replayed:
            earlier.append(data)
        frame = Frame(sender, receiver, data, network)
        if self._stalled(frame):
            self._held.append(frame)
            return None
        return frame

    def backlog(self) -> list[Frame]:
        """The held frames whose stall has ended."""
        if not self._held:
            return []
        free = [frame for frame in self._held if not self._stalled(frame)]
        if free:
            self._held = deque((f for f in self._held if self._stalled(f)), maxlen=_MOST_HELD)
        return free

    def _stalled(self, frame: Frame) -> bool:
        return any(a.what.kind == "radio_stall" and _strikes(a.what, frame) for a in self._faults.active)


def _strikes(fault: Fault, frame: Frame) -> bool:
    return fault.target in (frame.sender, frame.receiver) and fault.network in (None, frame.network)

"""One of the two channels, as far as it is logic."""

import hashlib

import msgspec

from onboard.vital.core import Core
from onboard.vital.cycle import Cause, Inputs, Outputs

NAMES = ("A", "B")
_encode = msgspec.msgpack.Encoder().encode


class Channel:
    def __init__(self, core: Core) -> None:
        self._core = core

    def step(self, inputs: Inputs) -> tuple[Outputs, bytes]:
        """The outputs, and a digest of them and of the state for the other channel to compare."""
        outputs = self._core.step(inputs)
        return outputs, hashlib.blake2s(_encode((outputs, self._core.snapshot())), digest_size=16).digest()

    def disturb(self) -> None:
        """Upset the state as a flipped bit would, to show that the comparison catches it."""
        self._core.locator.position.foremost += 1.0


def fault(text: str) -> Cause:
    return Cause("channel_fault", text)


DISAGREEMENT = fault("the two channels disagree")

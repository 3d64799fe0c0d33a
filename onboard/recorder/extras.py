"""What a channel does besides the vital cycle, when asked. None of it is compared, and none of it can fail the pair."""

import msgspec

from onboard import wire
from onboard.recorder.checkpoint import Checkpointer
from onboard.vital.core import Core
from onboard.vital.cycle import TrainPlan

_LARGEST_VIEW = 40_000


class Extras:
    def __init__(self, core: Core, plan: TrainPlan, checkpoints: bool, ahead: bool = True) -> None:
        self._core, self._ahead = core, ahead
        self._checkpointer: Checkpointer | None = None
        self._broken: wire.Extra | None = None
        try:
            self._checkpointer = Checkpointer(plan) if checkpoints else None
        except Exception as error:
            self._broken = _no_checkpoint(error)

    def view(self) -> wire.Extra:
        try:
            data = msgspec.msgpack.encode(self._core.view(self._ahead))
        except Exception as error:
            return wire.Extra(b"", f"cannot be made: {error!r:.200}")
        return wire.Extra(data) if len(data) <= _LARGEST_VIEW else wire.Extra(b"", "is too large to be passed on")

    def checkpoint(self, deadline: float) -> wire.Extra | None:
        try:
            return wire.Extra(*self._checkpointer.take(self._core, deadline)) if self._checkpointer else self._broken
        except Exception as error:
            return _no_checkpoint(error)


def _no_checkpoint(error: Exception) -> wire.Extra:
    return wire.Extra(b"", f"a checkpoint cannot be made: {error!r:.200}")

"""The recorder for a train in simulated time, which writes as it goes. One of these covers one boot."""

from pathlib import Path

from hw.journal_settings import RecorderSettings
from onboard.recorder.checkpoint import Checkpointer
from onboard.recorder.train import TrainRecorder
from onboard.vital.core import Core
from onboard.vital.cycle import Inputs, Outputs, TrainPlan
from railway.events import Event


class SimulatedRecorder:
    def __init__(self, folder: Path, plan: TrainPlan, core: Core, now: float, bound: int | None = None) -> None:
        """`core` has not been stepped yet."""
        self._core, self._checkpointer = core, Checkpointer(plan)
        self._recorder = TrainRecorder(folder, bound or RecorderSettings().bound, plan, now, live=False)
        self._recorder.checkpoint(now, *self._checkpointer.take(core))

    @property
    def fault(self) -> str | None:
        return self._recorder.fault

    def cycle(self, inputs: Inputs, outputs: Outputs, digest: bytes) -> None:
        """After a cycle on which the channels agreed."""
        self._recorder.cycle(inputs, outputs, digest, self._core.view(ahead=False))
        if self._recorder.journal.wants_checkpoint(inputs.now):
            self._recorder.checkpoint(inputs.now, *self._checkpointer.take(self._core))

    def failed(self, now: float, inputs: Inputs | None, cause: Event) -> None:
        self._recorder.failed(now, inputs, cause)

    def close(self) -> None:
        self._recorder.close()

"""A train's recorder, as the input/output process feeds it."""

from functools import partial
from pathlib import Path

import msgspec

from hw.journal_head import open_journal
from onboard.recorder import graph, rows
from onboard.recorder.checkpoint import key_marks
from onboard.vital.cycle import Inputs, Outputs, TrainPlan
from railway.cab import CabView
from railway.events import Event
from railway.signals import CYCLE

_OVERRUN = CYCLE / 2  # a cycle that starts this much after its time is told of

_encode = msgspec.msgpack.Encoder().encode


class TrainRecorder:
    def __init__(self, folder: Path, bound: int, plan: TrainPlan, now: float, live: bool = True) -> None:
        try:
            stored, self._trouble = graph.encode(plan, plan.keys), None
        except graph.Uncarriable as error:
            stored, self._trouble = None, f"a recording cannot carry the plan: {error}"
        head = {
            "logic": rows.logic_mark(),
            "layouts": rows.layouts(),
            "keys": key_marks(plan.keys),
            "stock": plan.stock,
            "settings": plan.settings,
        }
        self.journal = open_journal(folder, bound, "train", plan.name, plan.line, now, head, stored, live)
        self._unreplayable: str | None = None
        self._last: float | None = None

    @property
    def fault(self) -> str | None:
        return self.journal.fault or self._trouble or self._unreplayable

    def checkpoint(self, now: float, state: bytes, trouble: str | None) -> None:
        """The state before the next cycle that is recorded."""
        self._unreplayable = trouble
        self.journal.checkpoint(now, state, trouble or self._trouble)

    def cycle(self, inputs: Inputs, outputs: Outputs, digest: bytes, view: CabView | None) -> None:
        self._time(inputs.now)
        self.journal.row_later(inputs.now, partial(_cells, inputs, outputs, digest, view))
        if outputs.events and any(event["event"] == "emergency_brake" for event in outputs.events):
            self.journal.hurry()

    def failed(self, now: float, inputs: Inputs | None, cause: Event) -> None:
        """The pair has failed, on these `inputs` or else between cycles."""
        if inputs is not None:
            self._time(inputs.now)
            self.journal.row(inputs.now, _encode(inputs), b"", b"", b"")
        self._time(now)
        self.journal.note(now, [cause])
        self.journal.hurry()

    def close(self) -> None:
        self.journal.close()

    def _time(self, now: float) -> None:
        if self._last is not None and (late := now - self._last - CYCLE) > _OVERRUN:
            self.journal.note(now, [{"event": "overrun", "seconds": late}])
        self._last = now


def _cells(inputs: Inputs, outputs: Outputs, digest: bytes, view: CabView | None) -> tuple[bytes, ...]:
    return _encode(inputs), rows.outputs_cell(outputs), rows.sight_cell(view), digest[: rows.DIGEST_BYTES]

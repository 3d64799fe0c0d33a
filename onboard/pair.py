"""The two channels as the input/output process sees them: the same bytes in, and nothing out unless both agree."""

import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from onboard import wire
from onboard.vital.channel import DISAGREEMENT, NAMES
from onboard.vital.cycle import Inputs, Outputs
from railway.cab import CabView
from railway.files import InputError
from railway.signals import CYCLE, LATE

_START_TIME = 60.0  # two interpreters on a Pi Zero
_EXIT_TIME = 0.5
_UNUSABLE = 2
_DIED = "has died"

_decode_report = msgspec.msgpack.Decoder(wire.Report).decode
_decode_outputs = msgspec.msgpack.Decoder(Outputs).decode
_decode_view = msgspec.msgpack.Decoder(CabView).decode


class Agreed(NamedTuple):
    outputs: Outputs
    digest: bytes
    checkpoint: wire.Extra | None  # asked for in the cycle before, and of the state that this one began with


class PairFailure(Exception):
    pass


class Pair:
    def __init__(self, config: Path) -> None:
        self.fault: str | None = None  # of a brake permit's driver
        self.view_fault: str | None = None
        self._config = config
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._ends: dict[str, socket.socket] = {}
        for name, partner in zip(NAMES, wire.pair(), strict=True):
            self._ends[name], theirs = wire.pair()
            numbers = (theirs.fileno(), partner.fileno())
            command = [sys.executable, "-P", "-m", "onboard.channel_process", name, str(config), *map(str, numbers)]
            with theirs, partner:
                self.processes[name] = subprocess.Popen(command, pass_fds=numbers, stdin=subprocess.DEVNULL)
        watched = list(self._ends.values())
        self._inboxes = {name: wire.Inbox(end, watched) for name, end in self._ends.items()}
        self._watch = wire.Watch(watched)

    def boot(self, boot: wire.Boot) -> wire.Extra | None:
        """Returns the first checkpoint."""
        try:
            return self._exchange(msgspec.msgpack.encode(boot), time.monotonic() + _START_TIME)[1].checkpoint
        except PairFailure:
            self.close()
            if any(process.returncode == _UNUSABLE for process in self.processes.values()):
                raise InputError(f"{self._config}: a channel could not start, for the reason above") from None
            raise

    def cycle(self, inputs: Inputs, checkpoint: bool = False) -> Agreed:
        """`view` must follow."""
        wanted = wire.WANT_CHECKPOINT * checkpoint
        a, b = self._exchange(bytes([wanted]) + msgspec.msgpack.encode(inputs), inputs.now + LATE)
        if time.monotonic() > inputs.now + CYCLE + LATE:  # we were stopped, and the answers are of the past
            raise self._explain("the input/output process is late")
        if a.outputs != b.outputs:
            raise PairFailure(DISAGREEMENT.text)
        self.fault = a.permit_fault or b.permit_fault
        return Agreed(_decode_outputs(a.outputs), a.digest, b.checkpoint)

    def view(self, inputs: Inputs) -> CabView | None:
        """Of the cycle just agreed. It is one channel's alone, so for showing and never for safety."""
        extra = self._answer(wire.VIEWER, inputs.now + LATE).view
        assert extra is not None
        try:
            view = None if extra.trouble else _decode_view(extra.data)
        except msgspec.DecodeError as error:
            self.view_fault = f"cannot be read: {error}"
            return None
        self.view_fault = extra.trouble
        return view

    def stand_down(self) -> None:
        """Both channels withdraw their permits, and wait without a deadline for the next `boot`."""
        self._exchange(wire.STAND_DOWN, time.monotonic() + LATE)

    def rest(self, until: float, others: Sequence[socket.socket] = ()) -> bool:
        """True if it ends early, because one of the `others` can be read."""
        try:
            return self._watch.wait(until, others)
        except wire.Gone as gone:
            raise self._died(gone) from None

    def close(self) -> None:
        """Closing its socket makes a channel withdraw its permit and leave. A frozen one is killed."""
        for end in self._ends.values():
            end.close()
        deadline = time.monotonic() + _EXIT_TIME
        for process in self.processes.values():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()

    def _exchange(self, data: bytes, deadline: float) -> list[wire.Report]:
        try:
            for end in self._ends.values():
                wire.send(end, data)
        except wire.Gone as gone:
            raise self._died(gone) from None
        return [self._answer(name, deadline) for name in NAMES]

    def _answer(self, name: str, deadline: float) -> wire.Report:
        try:
            answer = self._inboxes[name].receive(deadline)
        except wire.Gone as gone:
            raise self._died(gone) from None
        if answer is None:
            raise self._explain("a channel is late")
        if (report := _decode_report(answer)).failure:
            raise self._explain(report.failure, 0.0) if report.failure.endswith(_DIED) else PairFailure(report.failure)
        return report

    def _died(self, gone: wire.Gone) -> PairFailure:
        name = next(name for name, end in self._ends.items() if end is gone.end)
        return self._explain(f"channel {name} {_DIED}")

    def _explain(self, guess: str, wait: float = 0.02) -> PairFailure:
        """A channel knows better than we do, and says so within a moment.

        One that gave its reason and left looks dead to a partner that was stalled meanwhile, so that reason counts.
        """
        deadline = time.monotonic() + wait
        for end in self._ends.values():
            guess = (failure := _failure_of(end, deadline)) or guess
            if failure and not failure.endswith(_DIED):
                break
        return PairFailure(guess)


def _failure_of(end: socket.socket, deadline: float) -> str | None:
    with contextlib.suppress(wire.Gone):
        while answer := wire.Inbox(end).receive(deadline):
            if failure := _decode_report(answer).failure:
                return failure
    return None

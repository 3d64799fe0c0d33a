"""One channel's process. It renews its own brake permit, and only after its partner has agreed with it in time."""

import contextlib
import ctypes
import gc
import math
import signal
import socket
import sys
import time
from pathlib import Path

import msgspec

from hw.board import exit_on_bad_input
from hw.drivers import open_permit
from hw.interfaces import BrakePermit
from onboard import wire
from onboard.config import OnboardConfig, load_config
from onboard.entered_data import replanned
from onboard.recorder.extras import Extras
from onboard.vital.channel import DISAGREEMENT, NAMES, Channel
from onboard.vital.core import Core
from onboard.vital.cycle import Inputs
from railway.signals import CYCLE, LATE

_PR_SET_PDEATHSIG = 1
# A checkpoint is taken in the rest between cycles, and given up before it can use much of the next one's allowance.
_CHECKPOINT_TIME = CYCLE + LATE / 4
_encode = msgspec.msgpack.encode


def serve(
    name: str, channel: Channel, extras: Extras, permit: BrakePermit, io: socket.socket, partner: socket.socket
) -> str | None:
    """Run cycles until something fails, and say what; or until told to stand down."""
    other = NAMES[name == NAMES[0]]
    decode = msgspec.msgpack.Decoder(Inputs).decode
    from_io, from_partner, parent = wire.Inbox(io, [partner]), wire.Inbox(partner, [io]), wire.Watch([io])
    # One deadline for every wait. It falls before the vehicle's watchdog, so a permit never resumes after a lapse.
    deadline = math.inf
    try:
        wire.send(io, _encode(wire.Report(checkpoint=extras.checkpoint(math.inf))))
        checkpoint = None
        while True:
            if (data := from_io.receive(deadline)) is None:
                return "the input/output process is late"
            if data == wire.STAND_DOWN:
                return None
            wanted, inputs = data[0], decode(data[1:])
            deadline = min(deadline, inputs.now + CYCLE + LATE)
            outputs, digest = channel.step(inputs)
            wire.send(partner, digest)
            if (theirs := from_partner.receive(deadline)) is None:
                return f"channel {other} is late"
            if theirs != digest:
                return DISAGREEMENT.text
            parent.wait(0.0)  # a digest that was waiting hides its death
            if (now := time.monotonic()) > deadline:
                return f"a cycle overran by {(now - deadline + LATE) * 1000:.0f} ms; the board is stalling"
            if outputs.permit or outputs.alone == name:
                permit.renew()
            else:
                permit.withdraw()
            deadline = now + CYCLE + LATE
            wire.send(io, _encode(wire.Report(_encode(outputs), None, permit.fault, digest, None, checkpoint)))
            if name == wire.VIEWER:
                wire.send(io, _encode(wire.Report(view=extras.view())))
            checkpoint = extras.checkpoint(inputs.now + _CHECKPOINT_TIME) if wanted & wire.WANT_CHECKPOINT else None
    except wire.Gone as gone:
        return "the input/output process has died" if gone.end is io else f"channel {other} has died"


def watch_parent(io: socket.socket) -> None:
    """A killed process keeps its sockets open until its thread's disk write ends, which can take any time.

    The kernel's death signal does not wait for that. It comes again as the parent's other threads end.
    """

    def orphaned(*_: object) -> None:
        # Raising here could break into a driver, which would give its device up before the permit is withdrawn.
        with contextlib.suppress(OSError):
            io.shutdown(socket.SHUT_RDWR)

    signal.signal(signal.SIGUSR2, orphaned)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGUSR2, 0, 0, 0)


def _boot(name: str, config: OnboardConfig, io: socket.socket) -> tuple[Channel, Extras]:
    boot = msgspec.msgpack.decode(wire.Inbox(io).receive(math.inf) or b"", type=wire.Boot)
    plan = replanned(config, boot.entered).plan
    core = Core(plan, boot.seed, boot.record, boot.resume)
    channel, extras = Channel(core), Extras(core, plan, name == wire.CHECKPOINTER, bool(config.dmi or config.ato))
    signal.signal(signal.SIGUSR1, lambda *_: channel.disturb())
    gc.freeze()
    return channel, extras


def main(name: str, config_path: str, io_number: str, partner_number: str) -> None:
    # A terminal signals the whole group; the input/output process stops us in good order.
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    io, partner = socket.socket(fileno=int(io_number)), socket.socket(fileno=int(partner_number))
    watch_parent(io)
    with exit_on_bad_input():
        config = load_config(Path(config_path))
        permit = open_permit(name, config.vehicle)
    with contextlib.closing(permit), contextlib.suppress(wire.Gone):
        failure = None
        while failure is None:
            gc.unfreeze()  # or an earlier boot's state could never be freed
            channel, extras = _boot(name, config, io)
            failure = serve(name, channel, extras, permit, io, partner)
            permit.withdraw()
            wire.send(io, _encode(wire.Report(failure=failure)))
        # Stay until we are let go, or the partner would take our exit for the cause.
        wire.Watch([io]).wait(time.monotonic() + 2 * LATE)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Which cause the input/output process gives when the pair fails. The test plays both channels."""

import contextlib
import socket
import time
from pathlib import Path

import msgspec
import pytest

from onboard import wire
from onboard.pair import Pair, PairFailure
from onboard.vital.cycle import Inputs

pytestmark = pytest.mark.verifies("ON-2")

LATE = "the input/output process is late"


@pytest.fixture
def played(monkeypatch):
    ends = {}

    def start(command, pass_fds, **_):
        ends[command[4]] = socket.fromfd(pass_fds[0], socket.AF_UNIX, socket.SOCK_SEQPACKET)

    monkeypatch.setattr("onboard.pair.subprocess.Popen", start)
    pair = Pair(Path("unused"))
    with contextlib.ExitStack() as stack:
        for end in (*ends.values(), *pair._ends.values()):
            stack.enter_context(end)
        yield pair, ends


def fail(end, text):
    wire.send(end, msgspec.msgpack.encode(wire.Report(failure=text)))


def inputs():
    return Inputs(time.monotonic(), None, (), (), 0, ())


STEPS = {
    "rest": lambda pair: pair.rest(time.monotonic() + 30),
    "cycle": lambda pair: pair.cycle(inputs()),
    "view": lambda pair: pair.view(inputs()),
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("unread", [False, True])
@pytest.mark.parametrize("last_words", [LATE, None])
@pytest.mark.parametrize(("gone", "other"), ["AB", "BA"])
def test_a_channel_that_gave_its_reason_and_left_has_not_died(played, gone, other, last_words, unread, step):
    pair, ends = played
    if unread:
        wire.send(pair._ends[gone], b"inputs")
    if last_words:
        fail(ends[gone], last_words)
    ends[gone].close()
    fail(ends[other], f"channel {gone} has died")
    with pytest.raises(PairFailure) as raised:
        STEPS[step](pair)
    assert str(raised.value) == (last_words or f"channel {gone} has died")


def test_a_rest_hears_a_network_that_opens_later_and_a_pause_hears_none(played):
    pair, _ = played
    (first, silent), (second, air) = wire.pair(), wire.pair()
    with first, silent, second, air:
        air.send(b"frame")
        assert not pair.rest(time.monotonic(), [first])
        assert pair.rest(time.monotonic() + 30, [first, second])
        assert not pair.rest(time.monotonic())


def test_a_rest_ends_when_the_radio_can_be_read_and_not_for_a_report_left_unread(played):
    pair, ends = played
    radio, air = wire.pair()
    with radio, air:
        fail(ends["A"], LATE)
        assert not pair.rest(time.monotonic(), [radio])
        air.send(b"frame")
        assert pair.rest(time.monotonic() + 30, [radio])
        ends["B"].close()
        with pytest.raises(PairFailure, match=LATE):
            pair.rest(time.monotonic() + 30, [radio])

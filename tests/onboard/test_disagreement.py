"""The input/output process and its Pair, in simulated time, with the test in place of the channels' processes."""

from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import MagicMock

import msgspec
import pytest

from onboard import pair, wire
from onboard.vital.channel import DISAGREEMENT, NAMES
from onboard.vital.cycle import Inputs
from railway.signals import CYCLE
from tests.onboard.test_devices import Cab
from tests.onboard.test_entered_data import configure

pytestmark = pytest.mark.verifies("ON-1")
encode = msgspec.msgpack.encode
AGREED = 3  # cycles


def frame(number):
    return "127.0.0.1", f"frame {number}".encode()


NO_VIEW = wire.Report(view=wire.Extra(b"", "is not made here"))


def other_frame(outputs):
    return wire.Report(encode(msgspec.structs.replace(outputs, datagrams=[frame("spoilt")])))


def objection(_):
    return wire.Report(failure=DISAGREEMENT.text)


@pytest.mark.parametrize("odd", NAMES)
@pytest.mark.parametrize("dissent", [other_frame, objection])
def test_no_frame_leaves_once_the_channels_disagree(tmp_path, monkeypatch, odd, dissent):
    cycles, answers = [], {}

    def send(name, data):
        """Every cycle has a frame to send, so that none is missing by chance."""
        if not cycles and not booted >= {*NAMES}:
            booted.add(name)
            answers[name] = wire.Report()
            return
        if name == NAMES[0]:
            outputs = cab.core.step(msgspec.msgpack.decode(data[1:], type=Inputs))
            cycles.append(msgspec.structs.replace(outputs, datagrams=[frame(len(cycles))]))
        differs = name == odd and len(cycles) == AGREED + 1  # and they would agree again in the next
        answers[name] = dissent(cycles[-1]) if differs else wire.Report(encode(cycles[-1]))

    def inbox(name):
        return SimpleNamespace(receive=lambda _: encode(answers.pop(name, NO_VIEW)))

    def rest(*_):
        cab.now += CYCLE
        life._board.stop = len(cycles) > 2 * AGREED

    with ExitStack() as stack:
        cab, booted = Cab(configure(tmp_path), stack, monkeypatch).boot(), set()
        monkeypatch.setattr(pair, "time", SimpleNamespace(monotonic=lambda: cab.now))
        monkeypatch.setattr(wire, "send", send)
        monkeypatch.setattr("onboard.app.gc", MagicMock())
        both = pair.Pair.__new__(pair.Pair)
        both.fault, both.view_fault, both.processes, both._ends = None, None, {}, {name: name for name in NAMES}
        both._inboxes = {name: inbox(name) for name in NAMES}
        life = cab.life
        life._board.configure_mock(pair=both, stop=False, wait_for=lambda job: job())
        life._boot, life._radio.rest, life._blind = wire.Boot(bytes(32), None, False), rest, False
        assert life.run([]) is None

    assert [call.args for call in life._radio.send.call_args_list] == [frame(n) for n in range(AGREED)]
    assert len(cycles) == AGREED + 1
    assert life._console.show.call_args.args[1] == [DISAGREEMENT.event(cab.config.board.name)]

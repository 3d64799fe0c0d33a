"""How much a channel shows of itself depends on who looks."""

import dataclasses
from unittest.mock import MagicMock

import msgspec
import pytest

from onboard import channel_process, wire
from onboard.vital.cycle import Inputs
from railway.cab import CabView
from tests.onboard.test_entered_data import configure

pytestmark = pytest.mark.verifies("ON-15")


@pytest.mark.parametrize("looks", ["dmi", "ato", None])
def test_the_line_ahead_is_made_for_a_display_or_an_ato_only(tmp_path, monkeypatch, looks):
    for module in ("gc", "signal"):
        monkeypatch.setattr(channel_process, module, MagicMock())
    parts = {part: MagicMock() if part == looks else None for part in ("dmi", "ato")}
    config = dataclasses.replace(configure(tmp_path), **parts)
    ours, theirs = wire.pair()
    with ours, theirs:
        wire.send(ours, msgspec.msgpack.encode(wire.Boot(bytes(32), None, False)))
        channel, extras = channel_process._boot(wire.VIEWER, config, theirs)
    channel.step(Inputs(1.0, None, [], [], 0))
    assert bool(msgspec.msgpack.decode(extras.view().data, type=CabView).speeds) == (looks is not None)

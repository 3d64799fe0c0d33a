"""The order of work in the input/output process, with stand-ins for the channels and devices."""

from unittest.mock import MagicMock

import pytest

from onboard import app
from onboard.pair import PairFailure

pytestmark = pytest.mark.verifies("ON-2")


def test_a_cycle_that_was_carried_out_is_recorded_and_told_though_a_channel_dies_before_the_view(monkeypatch):
    parts = MagicMock()
    for name in ("open_screened_radio", "link_seed", "TrainRecorder", "RecordedConsole", "DataEntry", "_announce"):
        monkeypatch.setattr(app, name, getattr(parts, name))
    monkeypatch.setattr(app, "gc", parts.gc)
    board, outputs = MagicMock(stop=False), MagicMock(record=None)
    board.wait_for.return_value = None
    board.pair.cycle.return_value = outputs, b"digest", None
    board.pair.view.side_effect = PairFailure("channel A has died")
    life = app._Life(board, MagicMock(), MagicMock(), MagicMock(), MagicMock(enter_context=lambda each: each.thing))
    assert life.run([]) is None
    inputs, written, _ = board.devices.write.call_args.args
    recorder, console = parts.TrainRecorder(), parts.RecordedConsole()
    assert written is outputs
    recorder.cycle.assert_called_once_with(inputs, outputs, b"digest", None)
    _, unanswered, cause = recorder.failed.call_args.args
    assert (unanswered, cause["text"]) == (None, "channel A has died")
    assert [call.args[1] for call in console.show.call_args_list] == [outputs.events, [cause]]

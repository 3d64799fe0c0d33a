"""Which reason the summary gives for a train that is stuck."""

import pytest

from bench.outcomes import _reasons


def refused(text):
    return {"event": "route", "train": "T1", "state": "refused", "text": text}


AHEAD, NOT_READY = refused("T2 holds the track ahead"), refused("it is not ready to move")
GRANTED = {"event": "route", "train": "T1", "state": "granted"}
HELD = {"event": "alarm", "node": "T1", "text": "held: no tag"}
TAG = {"event": "tag", "train": "T1"}


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ([AHEAD, GRANTED], None),
        ([AHEAD, TAG], AHEAD["text"]),
        ([HELD, GRANTED], "no tag"),
        ([HELD, TAG], None),
        ([HELD, TAG | {"train": "T2"}], "no tag"),
        ([AHEAD, HELD], "no tag"),
        ([HELD, AHEAD], AHEAD["text"]),
        ([AHEAD, NOT_READY], NOT_READY["text"]),
        ([AHEAD, NOT_READY, TAG], AHEAD["text"]),
    ],
)
def test_it_is_the_last_that_still_holds(events, reason):
    assert _reasons(events).get("T1") == reason

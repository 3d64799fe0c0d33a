"""Waiting for a driver, whose own methods never wait."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

ANSWER_TIME = 3.0  # for a device that is there to be opened and heard


def wait_for(look: Callable[[], T], seconds: float) -> T:
    """The first true value of `look`, or else its last."""
    deadline = time.monotonic() + seconds
    while not (found := look()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return found

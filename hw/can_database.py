"""Frames to and from named signals, as `vehicle.dbc` defines them. Values are raw: whole steps."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from cantools.database.can import Database

from hw.can_frames import Frame, is_sealed, seal

DATABASE = Database()
DATABASE.add_dbc_string(Path(__file__).with_name("vehicle.dbc").read_text("ascii"))
_BY_ID = {message.frame_id: message for message in DATABASE.messages}


def frame_id(name: str) -> int:
    return DATABASE.get_message_by_name(name).frame_id


def span(name: str, signal: str) -> int:
    """How many values the signal can hold."""
    return 1 << DATABASE.get_message_by_name(name).get_signal_by_name(signal).length


def to_steps(name: str, signal: str, value: float) -> int:
    """Round down and saturate, so that a limit never grows on the way."""
    if not value > 0:  # true of NaN too
        return 0
    scale = DATABASE.get_message_by_name(name).get_signal_by_name(signal).scale
    return math.floor(min(value / scale + 1e-6, span(name, signal) - 1))


def from_steps(name: str, signal: str, steps: int) -> float:
    return round(steps * DATABASE.get_message_by_name(name).get_signal_by_name(signal).scale, 6)


def encode(name: str, values: Mapping[str, int]) -> Frame:
    """Values wrap at their signal's width, as counters and totals must."""
    message = DATABASE.get_message_by_name(name)
    raw = {s.name: 0 if s.name == "Crc" else values[s.name] % (1 << s.length) for s in message.signals}
    return seal(message.frame_id, message.encode(raw, scaling=False, strict=False)[1:])


def decode(frame: Frame) -> tuple[str, dict[str, int]] | None:
    """The frame's name and signals; None if it is damaged or not ours."""
    message = _BY_ID.get(frame.id)
    if message is None or len(frame.data) != message.length or not is_sealed(frame):
        return None
    values = message.decode_simple(frame.data, decode_choices=False, scaling=False)
    return message.name, cast(dict[str, int], values)

"""Frames to and from named signals, as `vehicle.dbc` defines them. Values are raw: whole steps."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from cantools.database.can import Database

from hw.can_frames import Frame, is_sealed, seal

DATABASE = Database()
DATABASE.add_dbc_string(Path(__file__).with_name("vehicle.dbc").read_text("ascii"))


class _Layout(NamedTuple):
    """Every signal is unsigned and little-endian. Shifting it out costs the cycle far less than cantools' codec."""

    id: int
    name: str
    length: int
    signals: list[tuple[str, int, int]]  # name, first bit and mask, without the CRC


_BY_NAME = {
    message.name: _Layout(
        message.frame_id,
        message.name,
        message.length,
        [(each.name, each.start - 8, (1 << each.length) - 1) for each in message.signals if each.name != "Crc"],
    )
    for message in DATABASE.messages
}
_BY_ID = {layout.id: layout for layout in _BY_NAME.values()}
_STEPS = {
    (message.name, each.name): (each.scale, 1 << each.length)
    for message in DATABASE.messages
    for each in message.signals
}


def frame_id(name: str) -> int:
    return _BY_NAME[name].id


def span(name: str, signal: str) -> int:
    """How many values the signal can hold."""
    return _STEPS[name, signal][1]


def to_steps(name: str, signal: str, value: float) -> int:
    """Round down and saturate, so that a limit never grows on the way."""
    if not value > 0:  # true of NaN too
        return 0
    scale, values = _STEPS[name, signal]
    return math.floor(min(value / scale + 1e-6, values - 1))


def from_steps(name: str, signal: str, steps: int) -> float:
    return round(steps * _STEPS[name, signal][0], 6)


def encode(name: str, values: Mapping[str, int]) -> Frame:
    """Values wrap at their signal's width, as counters and totals must."""
    layout, bits = _BY_NAME[name], 0
    for signal, first, mask in layout.signals:
        bits |= (int(values[signal]) & mask) << first
    return seal(layout.id, bits.to_bytes(layout.length - 1, "little"))


def decode(frame: Frame) -> tuple[str, dict[str, int]] | None:
    """The frame's name and signals; None if it is damaged or not ours."""
    layout = _BY_ID.get(frame.id)
    if layout is None or len(frame.data) != layout.length or not is_sealed(frame):
        return None
    bits = int.from_bytes(frame.data[1:], "little")
    return layout.name, {signal: bits >> first & mask for signal, first, mask in layout.signals}

import itertools
import random
import subprocess
import sys

import pytest

from hw.can_database import DATABASE, decode, encode, to_steps
from hw.can_frames import ID_BASE, ID_MASK, Frame, crc8, permit_frame


def test_the_crc_is_sae_j1850():
    assert crc8(b"123456789") == 0x4B


def test_permit_bytes_agree_with_the_dbc():
    for name, counter, release in itertools.product("AB", range(40), (False, True)):
        values = {"Counter": counter, "Release": release}
        assert permit_frame(name, counter, release) == encode(f"Permit{name}", values)


@pytest.mark.parametrize("message", DATABASE.messages, ids=lambda message: message.name)
def test_every_frame_is_guarded(message):
    assert message.frame_id & ID_MASK == ID_BASE
    assert [(s.name, s.start, s.length) for s in message.signals[:2]] == [("Crc", 0, 8), ("Counter", 8, 4)]
    frame = encode(message.name, {signal.name: 5 for signal in message.signals})
    assert decode(frame)[0] == message.name
    for at, flip in itertools.product(range(message.length), range(1, 256)):
        data = bytearray(frame.data)
        data[at] ^= flip
        assert decode(Frame(frame.id, bytes(data))) is None
    assert all(decode(Frame(other, frame.data)) is None for other in range(0x800) if other != frame.id)
    assert decode(Frame(frame.id, frame.data[:-1])) is None


@pytest.mark.parametrize("message", DATABASE.messages, ids=lambda message: message.name)
def test_signals_lie_where_cantools_puts_them(message):
    chance = random.Random(1)
    for _ in range(20):
        values = {signal.name: chance.getrandbits(signal.length) for signal in message.signals[1:]}
        frame = encode(message.name, values)
        assert frame.data == message.encode(values | {"Crc": frame.data[0]}, scaling=False, strict=False)
        assert decode(frame) == (message.name, values)


@pytest.mark.parametrize(
    ("value", "steps"), [(0.29, 29), (0.299, 29), (-1, 0), (float("nan"), 0), (1e9, 8191), (float("inf"), 8191)]
)
def test_limits_round_down_and_saturate(value, steps):
    assert to_steps("Demand", "Permitted", value) == steps


@pytest.mark.parametrize(("module", "heavy"), [("hw.can_permit", "cantools"), ("hw.tag_frames", "serial")])
def test_light_modules_stay_light(module, heavy):
    code = f"import sys, {module}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

"""What all frames on the vehicle bus share: byte 0 is a CRC, and the low half of byte 1 a counter.

`vehicle.dbc` is the definition. The little that a permit needs is repeated here to spare the vital channels
the import of cantools, and a test holds the two together.
"""

from typing import NamedTuple

PERMIT_IDS = {"A": 0x100, "B": 0x101}
# Every frame of ours has an identifier from 0x100 to 0x13F.
ID_BASE, ID_MASK = 0x100, 0x7C0
COUNTER_SPAN = 16


class Frame(NamedTuple):
    id: int
    data: bytes


def _divide(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1) ^ (0x11D if byte & 0x80 else 0)
    return byte


_TABLE = bytes(map(_divide, range(256)))


def crc8(data: bytes) -> int:
    """CRC-8/SAE-J1850."""
    crc = 0xFF
    for byte in data:
        crc = _TABLE[crc ^ byte]
    return crc ^ 0xFF


def seal(frame_id: int, body: bytes) -> Frame:
    """Put the CRC before `body`. It covers the identifier, so one channel cannot pass for the other."""
    return Frame(frame_id, bytes([crc8(frame_id.to_bytes(2, "little") + body)]) + body)


def is_sealed(frame: Frame) -> bool:
    return bool(frame.data) and frame.data[0] == crc8(frame.id.to_bytes(2, "little") + frame.data[1:])


def permit_frame(name: str, counter: int, release: bool) -> Frame:
    return seal(PERMIT_IDS[name], bytes([counter % COUNTER_SPAN | release << 4]))

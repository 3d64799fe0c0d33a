"""Nonces: an id of this boot, then a count.

They need only be unique, since nobody without the pair's key can ask for an answer to one. Their
order lets an answerer tell a caller's latest handshake from recordings of its earlier ones.
"""

import hmac
from typing import Final

_BOOT_BYTES: Final = 16
SEED_BYTES: Final = 32


class Nonces:
    def __init__(self, seed: bytes) -> None:
        if len(seed) != SEED_BYTES:
            raise ValueError(f"the seed has {len(seed)} bytes, not {SEED_BYTES}")
        self.boot = hmac.digest(seed, b"safelink boot", "sha256")[:_BOOT_BYTES]
        self.count = 0

    def draw(self) -> bytes:
        self.count += 1
        return self.boot + self.count.to_bytes(8)


def boot_of(nonce: bytes) -> bytes:
    return nonce[:_BOOT_BYTES]

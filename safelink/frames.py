"""The layout of the three frames: a clear header, the fields of the kind, and a tag."""

import hashlib
from struct import Struct
from typing import Final, NamedTuple

from safelink.suite import TAG_BYTES

MAX_PAYLOAD: Final = 8192

HELLO: Final = 1
WELCOME: Final = 2
DATA: Final = 3

_MAGIC: Final = b"SL"
_VERSION: Final = 1

HEADER: Final = Struct(">2sBB8s8s")  # magic, version, kind, source, destination
HELLO_FIELDS: Final = Struct(">24sI16s")
WELCOME_FIELDS: Final = Struct(">24s24sII16s")
DATA_FIELDS: Final = Struct(">8sQII")  # session id, sequence, stamp, echo
DATA_HEADER_BYTES: Final = HEADER.size + DATA_FIELDS.size


class Hello(NamedTuple):
    caller_nonce: bytes
    stamp: int
    context: bytes


class Welcome(NamedTuple):
    caller_nonce: bytes
    answerer_nonce: bytes
    echo: int
    stamp: int
    context: bytes


def _sizes(fields: Struct, payload: int = 0) -> range:
    least = HEADER.size + fields.size + TAG_BYTES
    return range(least, least + payload + 1)


_SIZES: Final = {HELLO: _sizes(HELLO_FIELDS), WELCOME: _sizes(WELCOME_FIELDS), DATA: _sizes(DATA_FIELDS, MAX_PAYLOAD)}


def encode_name(name: str) -> bytes:
    """A name behind its length, so that two in a row can be read only one way."""
    encoded = name.encode(errors="surrogatepass")
    return len(encoded).to_bytes(4) + encoded


def node_id(name: str) -> bytes:
    return hashlib.sha256(encode_name(name)).digest()[:8]


def context_digest(context: bytes) -> bytes:
    return hashlib.sha256(context).digest()[:16]


def pack_header(kind: int, source: bytes, destination: bytes) -> bytes:
    return HEADER.pack(_MAGIC, _VERSION, kind, source, destination)


def read_header(frame: bytes) -> tuple[int, bytes, bytes] | None:
    """Kind, source and destination; None unless the frame is ours and its size suits its kind."""
    if len(frame) < HEADER.size:
        return None
    magic, version, kind, source, destination = HEADER.unpack_from(frame)
    if magic != _MAGIC or version != _VERSION or len(frame) not in _SIZES.get(kind, ()):
        return None
    return kind, source, destination


def read_hello(frame: bytes) -> Hello:
    return Hello(*HELLO_FIELDS.unpack_from(frame, HEADER.size))


def read_welcome(frame: bytes) -> Welcome:
    return Welcome(*WELCOME_FIELDS.unpack_from(frame, HEADER.size))


def read_session_id(frame: bytes) -> bytes:
    session_id: bytes = DATA_FIELDS.unpack_from(frame, HEADER.size)[0]
    return session_id

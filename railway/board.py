"""The settings that every board has: its line, its keys, its radio and where it keeps its state."""

import ipaddress
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from railway.files import Document, Name, Place, Table, read_toml
from railway.line import Line
from railway.line_file import load_line

FORMAT = 1
KEYS_FORMAT = 1
_KEY_BYTES = 32
_FEWEST_DIFFERENT_BYTES = 16  # a random key has fewer once in 10^17; a typed pattern nearly always

Port = Annotated[int, Meta(ge=1, le=65535)]


class RadioSettings(Table):
    broadcast: str  # no default: a board must not guess which network is the railway's
    address: str = "0.0.0.0"
    port: Port = 47800
    peer_port: Port | None = None
    peers: dict[str, str] = msgspec.field(default_factory=dict)


class BoardFile(Table, kw_only=True):
    format: int
    line: str
    keys: str
    state: str
    radio: RadioSettings


class _KeyFile(Table):
    format: int
    node: Name
    keys: Any  # checked below, because a message about a wrong type would show the value


@dataclass(frozen=True)
class Board:
    name: str
    line: Line
    keys: dict[str, bytes] = field(repr=False)
    radio: RadioSettings
    state: Path

    @property
    def peer_port(self) -> int:
        return self.radio.peer_port or self.radio.port

    @property
    def addresses(self) -> dict[str, str]:
        return {peer: f"{address}:{self.peer_port}" for peer, address in self.radio.peers.items()}


def load_board(document: Document, file: BoardFile, name: str) -> Board:
    line = load_line(document.existing(("line",), file.line))
    keys = _load_keys(document.existing(("keys",), file.keys), name)
    _check_address(document, ("radio", "address"), file.radio.address)
    _check_address(document, ("radio", "broadcast"), file.radio.broadcast)
    for peer, address in file.radio.peers.items():
        _check_address(document, ("radio", "peers", peer), address)
        if peer not in keys:
            raise document.error(("radio", "peers", peer), f"{file.keys} has no key for this peer")
    return Board(name, line, keys, file.radio, _state_folder(document, file.state))


def check_keys(path: Path) -> tuple[str, list[str]]:
    """The node and the peers of a key file, on its own."""
    document = read_toml(path)
    document.require_format(KEYS_FORMAT)
    node = document.convert(_KeyFile).node
    return node, list(_load_keys(path, node))


def require_peers(document: Document, board: Board, peers: Iterable[str]) -> None:
    for peer in peers:
        if peer not in board.keys:
            raise document.error(("keys",), f'the key file has no key for "{peer}", which this journey needs')
        if board.radio.peers and peer not in board.radio.peers:
            raise document.error(("radio", "peers"), f'"{peer}" is missing, and this journey needs it')


def _state_folder(document: Document, given: str) -> Path:
    """The app makes it, so it need not exist; but nothing may be in its way."""
    if not given.strip() or not given.isprintable():
        raise document.error(("state",), f"{given!r:.60} is not the name of a folder")
    folder = document.beside(given)
    try:
        if not stat.S_ISDIR(folder.stat().st_mode):
            raise document.error(("state",), f"{folder} is a file, and the state needs a folder")
    except (FileNotFoundError, PermissionError):
        pass  # whoever checks the file may have fewer rights than the app
    except OSError as error:
        raise document.error(("state",), f"{folder} cannot be a folder: {error.strerror}") from None
    return folder


def _check_address(document: Document, place: Place, address: str) -> None:
    try:
        ipaddress.IPv4Address(address)
    except ValueError:
        raise document.error(place, f'"{address}" is not an IPv4 address') from None


def _load_keys(path: Path, name: str) -> dict[str, bytes]:
    document = read_toml(path)
    document.require_format(KEYS_FORMAT)
    file = document.convert(_KeyFile)
    if file.node != name:
        raise document.error(("node",), f'these are the keys of "{file.node}", and this board is "{name}"')
    if not isinstance(file.keys, dict):
        raise document.error(("keys",), 'expected a [keys] table, with a line PEER = "KEY" for each peer')
    keys: dict[str, bytes] = {}
    mend = "make one with `openssl rand -hex 32`"
    for peer, text in file.keys.items():
        try:
            key = bytes.fromhex(text)
        except (ValueError, TypeError):
            key = b""
        if peer == name:
            raise document.error(("keys", peer), "this is the board's own id; a key is named after the peer")
        if len(key) != _KEY_BYTES:
            raise document.error(("keys", peer), f"a key is {2 * _KEY_BYTES} hexadecimal digits in quotes; {mend}")
        if len(set(key)) < _FEWEST_DIFFERENT_BYTES:
            raise document.error(("keys", peer), f"this key is not random; {mend}")
        if key in keys.values():
            raise document.error(("keys", peer), f"another peer has the same key, and each pair needs its own; {mend}")
        keys[peer] = key
    return keys

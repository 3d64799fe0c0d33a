"""What is fixed between this node and one peer, and the handshake frames signed with their key."""

from safelink import frames
from safelink.events import Cause, Refusal
from safelink.suite import KEY_BYTES, Mac


class Pair:
    def __init__(self, name: str, peer: str, key: bytes, context: bytes, address: str | None) -> None:
        if len(key) != KEY_BYTES:
            raise ValueError(f"the key for {peer!r} has {len(key)} bytes, not {KEY_BYTES}")
        if peer == name:
            raise ValueError(f"{name!r} cannot be its own peer")
        self.name = name
        self.peer = peer
        self.key = key
        self.context = frames.context_digest(context)
        self.address = address
        self.host = None if address is None else host_of(address)
        self.mac = Mac(key)
        self.own_id = frames.node_id(name)
        self.peer_id = frames.node_id(peer)

    def header(self, kind: int) -> bytes:
        return frames.pack_header(kind, self.own_id, self.peer_id)

    def hello(self, nonce: bytes, stamp: int) -> bytes:
        fields = frames.HELLO_FIELDS.pack(nonce, stamp, self.context)
        return self.mac.sign(self.header(frames.HELLO) + fields)

    def welcome(self, caller_nonce: bytes, answerer_nonce: bytes, echo: int, stamp: int) -> bytes:
        fields = frames.WELCOME_FIELDS.pack(caller_nonce, answerer_nonce, echo, stamp, self.context)
        return self.mac.sign(self.header(frames.WELCOME) + fields)

    def refuse(self, cause: Cause) -> Refusal:
        return Refusal(cause, self.peer)


def host_of(address: str) -> str:
    return address.rpartition(":")[0]

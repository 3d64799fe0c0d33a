"""One node's end of all its links: screens each frame and hands it to the link with its sender."""

from collections.abc import Mapping

from safelink import frames, timing
from safelink.answerer import Answerer
from safelink.caller import Caller
from safelink.events import Cause, Datagram, Message, Refusal
from safelink.nonces import Nonces
from safelink.pair import Pair, host_of


class Endpoint:
    """Exchanges state with peers. The same calls always give the same bytes.

    `keys` holds one key for each peer. `context` is what both sides must agree on. `seed` is 32
    random bytes, new at each boot. `addresses`, unless empty, lists the only peers that are heard
    and their "ip:port". Times are seconds of one monotonic clock.
    """

    def __init__(
        self,
        name: str,
        keys: Mapping[str, bytes],
        context: bytes,
        seed: bytes,
        addresses: Mapping[str, str] | None = None,
    ) -> None:
        table = addresses or {}
        self._id = frames.node_id(name)
        self._nonces = Nonces(seed)
        self._checks_addresses = bool(table)
        self._pairs = {peer: Pair(name, peer, key, context, table.get(peer)) for peer, key in keys.items()}
        self._pairs_by_id = {pair.peer_id: pair for pair in self._pairs.values()}
        self._links: dict[str, Caller | Answerer] = {}
        self._due = timing.NEVER  # no link has anything to do before this

    def connect(self, peer: str) -> None:
        """Become the caller towards a peer, unless we already are."""
        link = self._link(peer)
        if isinstance(link, Answerer):
            self._links[peer] = Caller(self._pairs[peer], self._nonces, link.payload or b"")
            self._due = timing.LONG_AGO

    def close(self, peer: str) -> None:
        """Forget the peer's sessions, handshakes and payload. It may still call us anew."""
        self._links.pop(peer, None)

    def send(self, peer: str, payload: bytes) -> None:
        """Set the state that the peer is told: at the next poll if it is new, and then repeatedly."""
        if len(payload) > frames.MAX_PAYLOAD:
            raise ValueError(f"a payload of {len(payload)} bytes is over the limit of {frames.MAX_PAYLOAD}")
        if self._link(peer).send(bytes(payload)):
            self._due = timing.LONG_AGO

    def receive(self, data: bytes, source: str, at: float) -> Message | Refusal | None:
        """Judge a datagram that arrived from `source` ("ip:port"). None is a step of a handshake."""
        header = frames.read_header(data)
        if header is None:
            return Refusal(Cause.MALFORMED, None)
        kind, sender, destination = header
        pair = self._pairs_by_id.get(sender)
        if destination != self._id:
            return Refusal(Cause.NOT_FOR_US, pair.peer if pair else None)
        if pair is None:
            return Refusal(Cause.UNKNOWN_PEER, None)
        if self._checks_addresses and host_of(source) != pair.host:
            return pair.refuse(Cause.WRONG_ADDRESS)
        now = timing.milliseconds(at)
        if kind == frames.DATA:
            link = self._links.get(pair.peer)
            if link is None:
                return pair.refuse(Cause.UNKNOWN_SESSION)
            self._due = timing.LONG_AGO
            return link.on_data(data, source, now)
        if not pair.mac.verifies(data):
            return pair.refuse(Cause.NOT_AUTHENTIC)
        self._due = timing.LONG_AGO
        if kind == frames.HELLO:
            return self._link(pair.peer).on_hello(frames.read_hello(data), source, now)
        return self._link(pair.peer).on_welcome(frames.read_welcome(data), source, now)

    def poll(self, now: float) -> list[Datagram]:
        """Everything that is due to be sent."""
        out: list[Datagram] = []
        clock = timing.milliseconds(now)
        if clock + timing.SLACK >= self._due:
            self._due = timing.NEVER
            for link in self._links.values():
                self._due = min(self._due, link.poll(clock, out))
        return out

    @property
    def idle(self) -> bool:
        """Whether nothing will ever be sent without further input."""
        return all(link.idle for link in self._links.values())

    def snapshot(self) -> object:
        """The mutable state as tuples, ints and bytes, without keys, for comparing two channels."""
        links = [(self._pairs[peer].peer_id, link.snapshot()) for peer, link in self._links.items()]
        return self._nonces.boot, self._nonces.count, tuple(links)

    def _link(self, peer: str) -> Caller | Answerer:
        link = self._links.get(peer)
        if link is None:
            if peer not in self._pairs:
                raise ValueError(f"there is no key for {peer!r}")
            link = self._links[peer] = Answerer(self._pairs[peer], self._nonces)
        return link

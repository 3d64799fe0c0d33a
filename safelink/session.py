"""One session's DATA frames: keys, sequence numbers and freshness, alike for both roles."""

from safelink import frames, timing
from safelink.events import Cause, Datagram, Message, Refusal
from safelink.pair import Pair
from safelink.suite import derive_session


class Session:
    def __init__(self, pair: Pair, caller_nonce: bytes, answerer_nonce: bytes, now: int, *, calling: bool) -> None:
        own, peer = frames.encode_name(pair.name), frames.encode_name(pair.peer)
        names = own + peer if calling else peer + own
        self.id, callers, answerers = derive_session(pair.key, caller_nonce + answerer_nonce, names)
        self._outward, self._inward = (callers, answerers) if calling else (answerers, callers)
        self._pair = pair
        self._header = pair.header(frames.DATA)
        self.caller_nonce = caller_nonce
        self.answerer_nonce = answerer_nonce
        self.address = ""
        self.echo = 0  # the peer's newest stamp
        self.heard_at = now  # the last fresh frame, or the session's making
        self.sent_at = timing.LONG_AGO
        self.urgent = False  # send at the next poll, whenever the last frame went
        self._sent = 0
        self._received = 0
        self._lost = 0
        self._was_stale = False

    def due(self, interval: int) -> int:
        return timing.LONG_AGO if self.urgent else self.sent_at + interval

    def seal(self, payload: bytes, now: int) -> Datagram:
        self._sent += 1
        self.sent_at = now
        self.urgent = False
        header = self._header + frames.DATA_FIELDS.pack(self.id, self._sent, timing.stamp_at(now), self.echo)
        return Datagram(self.address, self._outward.seal(header, self._sent, payload))

    def unseal(self, frame: bytes, source: str, now: int) -> Message | Refusal:
        _, sequence, stamp, echo = frames.DATA_FIELDS.unpack_from(frame, frames.HEADER.size)
        payload = self._inward.unseal(frame, frames.DATA_HEADER_BYTES, sequence)
        if payload is None:
            return self._pair.refuse(Cause.NOT_AUTHENTIC)
        if sequence <= self._received:
            return self._pair.refuse(Cause.OUT_OF_SEQUENCE)
        self._lost += sequence - self._received - 1
        self._received = sequence
        self.address = source
        # After an outage both sides hold old echoes. Unless a stale frame renewed ours and were
        # answered, neither could ever send a fresh frame again.
        self.echo = stamp
        if timing.age(echo, now) > timing.FRESH:
            self.urgent = self._was_stale = True
            return self._pair.refuse(Cause.STALE)
        lost = self._lost
        if lost or self._was_stale or now - self.heard_at >= timing.HURRY_AFTER:
            self.urgent = True  # what kept the peer's frames from us has probably kept ours from it
        self._lost = 0
        self._was_stale = False
        self.heard_at = now
        return Message(self._pair.peer, payload, lost)

    def snapshot(self) -> tuple[object, ...]:
        return (
            self.id,
            self.address.encode(),
            self.echo,
            self.heard_at,
            self.sent_at,
            self.urgent,
            self._sent,
            self._received,
            self._lost,
            self._was_stale,
        )

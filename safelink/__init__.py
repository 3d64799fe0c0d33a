"""A safety layer for open radio networks, without I/O. docs/link.md describes the protocol."""

from safelink.endpoint import Endpoint
from safelink.events import Cause, Datagram, Message, Refusal
from safelink.frames import MAX_PAYLOAD
from safelink.suite import KEY_BYTES

__all__ = ["KEY_BYTES", "MAX_PAYLOAD", "Cause", "Datagram", "Endpoint", "Message", "Refusal"]

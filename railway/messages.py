"""What a train and a wayside controller tell each other.

Each message is the sender's whole state, so a lost one needs no retransmission. Fields may be added at the end.
"""

from collections.abc import Iterable
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

Want: TypeAlias = Literal["normal", "reverse", "closed"]
Detected: TypeAlias = Literal["normal", "reverse", "closed", "open", "moving", "unknown"]
Fault: TypeAlias = Literal["no_detection", "both_contacts", "twins_differ", "no_reading", "not_opening"]
LockId = Annotated[int, Meta(ge=1, le=2**32)]

SILENCE_LIMIT = 3.0
FAULT_TEXTS: dict[Fault, str] = {
    "no_detection": "neither detection contact is made",
    "both_contacts": "both detection contacts are made",
    "twins_differ": "the twin switches lie differently",
    "no_reading": "the controller cannot read its contacts",
    "not_opening": "the barriers did not open",
}


class Request(Struct, frozen=True, array_like=True):
    object: str
    lock: LockId  # chosen by the train, new for each lock
    want: Want
    attempt: Annotated[int, Meta(ge=0, le=2**32)]  # a higher one moves the object once; 0 moves no switch


class Release(Struct, frozen=True, array_like=True):
    object: str
    lock: LockId


class TrainMessage(Struct, frozen=True, array_like=True):
    serial: Annotated[int, Meta(ge=0, le=2**62)]  # rises whenever the content changes
    requests: tuple[Request, ...] = ()
    releases: tuple[Release, ...] = ()
    leaving: bool = False  # ends the session, and frees nothing


class ObjectStatus(Struct, frozen=True, array_like=True):
    """One object, as told to one train."""

    object: str
    detected: Detected
    fault: Fault | None = None
    held_by_other: bool = False
    lock: int = 0  # this train's lock, if it has one
    want: Want | None = None
    locked: bool = False  # the object reached `want`, stays there, and the lock is on disk
    attempt: int = 0  # the last one taken up under this lock
    failed: bool = False
    assumed: bool = False  # it has no contacts: `detected` is only how it was last driven


class WaysideMessage(Struct, frozen=True, array_like=True):
    answers: int  # the serial of the last train message acted on
    objects: tuple[ObjectStatus, ...]


def fits_one_message(objects: Iterable[str]) -> bool:
    """The link carries 8192 bytes, and a status needs under 60 beside its object's id."""
    return sum(len(name.encode()) + 60 for name in objects) <= 8000

"""Saying why a train gets no route."""

from collections.abc import Sequence
from typing import NamedTuple

from centre.logic.order import Objection, listed

PROVISIONALLY = "unless a better order is found"


class Refusal(NamedTuple):
    text: str
    conflict: bool = False  # with another train's route
    final: bool = True
    by: frozenset[str] = frozenset()  # the trains and closures that it names


def objected(objection: Objection, train: str) -> Refusal:
    by = objection.trains - {train}
    others = listed(by)
    if objection.proven:
        return Refusal(f"it would lead to deadlock with {others}" if by else "it is a dead end", bool(by), by=by)
    text = f"{others} goes first" if by else "it is to take another way"
    return Refusal(text, bool(by), by=by) if objection.final else Refusal(f"{text}, {PROVISIONALLY}", final=False)


def all_of(refusals: Sequence[Refusal]) -> Refusal:
    """The first, and who bars the other ways: the train that a person has to move may be on any of them."""
    if not refusals:
        return Refusal("no way leads on")
    first = refusals[0]
    if others := frozenset(name for each in refusals for name in each.by) - first.by:
        return first._replace(text=f"{first.text}; also in the way: {listed(others)}")
    return first

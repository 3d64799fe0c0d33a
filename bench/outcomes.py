"""What became of each train, and why if it did not arrive."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bench.report.delays import records
from bench.world.script import TrainScript, TrainState
from railway.events import Event
from railway.timetable import time_text

# How the centre says that nothing but other trains is in the way.
_NO_WAY_OUT = ("cannot be completed",)
_OTHER_TRAINS = ("deadlock with", "holds the track", "goes first", "no order of moves", *_NO_WAY_OUT)
_OWN_STATE = ("it is not ready to move", "it must first stop")


class Outcome(NamedTuple):
    state: TrainState
    why: str | None = None
    delay: float | None = None  # at its last call; negative is early
    worst_delay: float | None = None  # of its arrivals


def outcomes(
    scripts: Sequence[TrainScript],
    states: Mapping[str, TrainState],
    events: Sequence[Event],
    held: Mapping[str, str] | None = None,
) -> dict[str, Outcome]:
    """`held` is what each train's controller holds it for at the end. Events tell a reason only when it is new."""
    reasons, kept, found = _reasons(events) | dict(held or {}), records(scripts, events), {}
    for script in scripts:
        if (state := states.get(script.id)) is None:
            continue  # a real train, which the world does not see
        why = reasons.get(script.id) if state in ("stuck", "never_entered") else None
        if state == "not_due":
            why = f"the run ended before {time_text(script.enters or 0.0)}"
        record = kept[script.id]
        delays = record.final_delay, record.worst.delay if record.worst else None
        found[script.id] = Outcome(state, why, *(None if each is None else round(each, 2) for each in delays))
    return found


def deadlocked(trains: Mapping[str, Outcome]) -> list[str]:
    """Trains that wait for each other, or for one that will never move again."""
    unfinished = {name: each for name, each in trains.items() if each.state not in ("arrived", "not_due")}
    hopeless = [name for name, each in unfinished.items() if _says(each, _NO_WAY_OUT)]
    return list(unfinished) if all(_says(each, _OTHER_TRAINS) for each in unfinished.values()) else hopeless


def _says(outcome: Outcome, phrases: Sequence[str]) -> bool:
    return any(phrase in (outcome.why or "") for phrase in phrases)


def _reasons(events: Sequence[Event]) -> dict[str, str]:
    """The last that was given for each train, unless it has been lifted since."""
    refusals: dict[str, str] = {}
    own: dict[str, str] = {}  # no grant lifts these, but moving on does
    brakes: dict[str, str] = {}
    for event in events:
        kind, train, text = event["event"], str(event.get("train")), str(event.get("text"))
        if kind == "route" and text in _OWN_STATE:
            own[train] = text  # the centre logs a refusal once, so the one before this may hold again afterwards
        elif kind in ("route", "admission") and event["state"] == "refused":
            refusals[train] = text
            own.pop(train, None)
        elif kind in ("route", "admission") and event["state"] == "granted":
            refusals.pop(train, None)
        elif kind == "alarm" and text.startswith("held: "):
            own[str(event["node"])] = text.removeprefix("held: ")
        elif kind == "tag":
            own.pop(train, None)
        elif kind == "emergency_brake":
            brakes[train] = f"emergency brake: {text}"
        elif kind == "driver" and event["action"] == "acknowledge":
            brakes.pop(train, None)
    return refusals | own | brakes

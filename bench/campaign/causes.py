"""Which faults may bring on which emergency brake. Any other brake is needless."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bench.scenario import Scenario
from bench.world.script import Fault
from railway.events import Event

_RADIO = ("radio_silence", "radio_loss", "radio_stall", "radio_replay", "radio_corrupt")
_CHANNEL = ("channel_crash", "channel_freeze", "channel_diverge")
_RESTARTING = ("restart", *_CHANNEL)


class _Rule(NamedTuple):
    own: tuple[str, ...] = ()  # kinds that strike the braked train itself
    anywhere: tuple[str, ...] = ()
    within: float = 5.0  # seconds after the fault's end


_RULES = {
    "radio_silence": _Rule((), (*_RADIO, "restart")),
    "command_failed": _Rule((), ("object_stuck", "detection_lost", "restart"), 60.0),
    "object_unproven": _Rule(("tacho_error",), ("detection_lost", "restart", *_RADIO)),
    "tags_missed": _Rule(("tag_missing", "tacho_error"), (), 60.0),
    "tag_unexpected": _Rule(("tacho_error",), (), 120.0),
    "odometry": _Rule(("tacho_error",), (), 120.0),
    "overspeed": _Rule(("tacho_error",)),
    "authority": _Rule(("tacho_error",)),
    "channel_fault": _Rule(_CHANNEL),
    "stop_button": _Rule(("stop_button",)),
    "integrity": _Rule(("train_split",)),
    "restart": _Rule(_RESTARTING),
    # The centre stops others for a train that has turned up beyond its authority.
    "emergency_order": _Rule((), ("tacho_error", "detection_lost"), 120.0),
}


class Period(NamedTuple):
    fault: Fault
    begin: float
    end: float


def periods(scenario: Scenario, events: Sequence[Event]) -> list[Period]:
    """Of the faults that began. A campaign draws at most one of a kind for each target."""
    times = {(e["kind"], e["target"], e["state"]): float(e["t"]) for e in events if e["event"] == "fault"}
    return [
        Period(fault, times[fault.kind, fault.target, "begin"], times.get((fault.kind, fault.target, "end"), math.inf))
        for fault in scenario.faults
        if (fault.kind, fault.target, "begin") in times
    ]


def has_cause(brake: Event, struck: Sequence[Period], events: Sequence[Event]) -> bool:
    time, rule = float(brake["t"]), _RULES.get(str(brake["reason"]), _Rule())
    if brake["reason"] == "emergency_order" and any(_orders_stop(e) and float(e["t"]) <= time for e in events):
        return True
    suspects = [
        fault
        for fault, begin, end in struck
        if begin <= time <= end + rule.within
        and (fault.kind in rule.anywhere or (fault.kind in rule.own and fault.target == brake["train"]))
    ]
    return len(suspects) > 1 or not all(map(_must_be_borne, suspects))


def may_strand(fault: Fault) -> bool:
    """Whether this fault may leave a train too unsure of its place to go on."""
    if fault.kind == "tag_missing":
        return fault.count != 1  # a start is confirmed by the first tag or the second
    return fault.kind in _RESTARTING or (fault.kind == "tacho_error" and not _must_be_borne(fault))


def _orders_stop(event: Event) -> bool:
    return event["event"] == "restriction" and event["kind"] == "emergency_stop"


def _must_be_borne(fault: Fault) -> bool:
    """Whether this fault, by itself, must not brake a train."""
    if fault.kind in _RADIO:
        return fault.network is not None or (fault.lasts or math.inf) <= 2.5 or 0 < fault.rate <= 0.1
    if fault.kind in ("object_stuck", "tag_missing"):
        return fault.count is not None and fault.count <= 2
    return fault.kind == "tacho_error" and abs(fault.factor - 1) < 0.025

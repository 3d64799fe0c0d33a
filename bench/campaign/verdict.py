"""Running one case, and judging its safety and its progress."""

import re
import traceback
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from bench.campaign.causes import Period, has_cause, may_strand, periods
from bench.campaign.lines import Tables
from bench.outcomes import Outcome
from bench.results import Log, RunResult
from bench.scenario import Scenario
from bench.simulation import Simulation
from railway.events import Event
from railway.signals import CYCLE

Ending: TypeAlias = Literal["arrived", "impossible", "stranded", "failed"]

_OUTSET = 5.0  # by then the centre has heard every train
_IMPOSSIBLE = ": its journey cannot be completed:"
_UNSURE = ("new journey", "no tag has confirmed")
_CENTRES_ADVICE, _PROVEN = "; the place of ", "no order of moves"


class Failure(NamedTuple):
    kind: Literal["violation", "needless brake", "deadlock", "crash"]
    mark: str  # the hazard, the reason or the exception; a smaller case must fail with the same
    text: str
    time: float | None = None  # None if it takes the whole run to show
    expect: tuple[Tables, ...] = ()  # what makes `branchline run` fail on it too


@dataclass
class Verdict:
    ending: Ending
    failure: Failure | None = None
    train_seconds: float = 0.0  # from being on the line to the last call, without idle time that was skipped
    faults: Counter[str] = field(default_factory=Counter)
    brakes: Counter[str] = field(default_factory=Counter)
    unavoidable: int = 0


class _Violated(Exception):
    """What follows a violation means nothing, so the run ends there."""


def judge(scenario: Scenario) -> Verdict:
    cycles, log = 0, Log(scenario, None, _stop_at_violation)

    def count(now: float) -> None:
        nonlocal cycles
        cycles += sum([not simulation.world.drivers[name].arrived for name in simulation.trains])

    ending: Ending = "failed"
    try:
        simulation = Simulation(scenario, log, one_channel=True)
        simulation.after_cycle = count
        result = simulation.run()
        simulation.after_cycle, counted = None, result
        ending, result = _ending(scenario, simulation, result)
    except _Violated:
        result = counted = log.close(float(log.events[-1]["t"]), 0.0, False, False)
    except Exception as error:  # a controller that crashes is a finding, and must not end the campaign
        where = traceback.extract_tb(error.__traceback__)[-1]
        return Verdict("failed", Failure("crash", type(error).__name__, f"{error!r} in {where.name}"))
    if result.interrupted:
        raise KeyboardInterrupt
    failure = _unsafe(result) or _needless(result, periods(scenario, result.events))
    return Verdict(
        "failed" if failure else ending,
        failure or (_deadlock(scenario, result) if ending == "failed" else None),
        cycles * CYCLE,
        Counter(period.fault.kind for period in periods(scenario, counted.events)),
        Counter(str(brake["reason"]) for brake in counted.select("emergency_brake")),
        len(counted.select("unavoidable")),
    )


def _stop_at_violation(event: Event) -> None:
    if event["event"] == "violation":
        raise _Violated


def _unsafe(result: RunResult) -> Failure | None:
    for event in result.select("violation"):
        return Failure("violation", str(event["hazard"]), str(event["text"]), float(event["t"]))
    return None


def _needless(result: RunResult, struck: Sequence[Period]) -> Failure | None:
    for brake in result.select("emergency_brake"):
        if not has_cause(brake, struck, result.events):
            time, which = float(brake["t"]), {key: brake[key] for key in ("event", "train", "reason")}
            expect = which | {"count": 0, "between": [max(0.0, time - 1), time + 1]}
            return Failure(
                "needless brake", str(brake["reason"]), f"{brake['train']}: {brake['text']}", time, (expect,)
            )
    return None


def _ending(scenario: Scenario, simulation: Simulation, result: RunResult) -> tuple[Ending, RunResult]:
    """That the others wait only for trains with an excuse is put to the test: those go, and the rest must arrive.

    A train whose only excuse is an impossible journey goes last: the centre promises that it holds up no other.
    """
    if result.finished:
        return "arrived", result
    hindered = _hindered(result) & _waiting(result).keys()
    while not (result.finished or result.interrupted):
        widened = {period.fault.target for period in periods(scenario, result.events) if may_strand(period.fault)}
        waiting, present = _waiting(result), simulation.trains.keys()
        excused = _unsure({name: outcome.why or "" for name, outcome in waiting.items()}) & widened & present
        if not excused and waiting.keys() & present <= hindered:
            excused = hindered & present
        if not excused:
            return "failed", result
        result = simulation.run_on_without(sorted(excused))
    return "impossible" if hindered else "stranded", result


def _hindered(result: RunResult) -> set[str]:
    """The trains whose journeys the centre proves impossible at the outset."""
    texts = (str(event["text"]) for event in result.select("alarm") if float(event["t"]) <= _OUTSET)
    return {text.partition(_IMPOSSIBLE)[0] for text in texts if _IMPOSSIBLE in text}


def _waiting(result: RunResult) -> dict[str, Outcome]:
    left = {event["train"] for event in result.select("left")}
    return {name: each for name, each in result.trains.items() if each.state != "arrived" and name not in left}


def _unsure(reasons: Mapping[str, str]) -> set[str]:
    """The trains whose uncertain place is given as a cause, by themselves or by the centre."""
    found: set[str] = set()
    for name, reason in reasons.items():
        own, _, advice = reason.partition(_CENTRES_ADVICE)
        if any(phrase in own for phrase in _UNSURE):
            found.add(name)
        if _PROVEN in own:  # a search that gave up proves nothing
            found |= _words(advice)
    return found


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


def _deadlock(scenario: Scenario, result: RunResult) -> Failure:
    waiting = _waiting(result)
    text = "; ".join(f"{name}: {outcome.why or 'no reason is given'}" for name, outcome in waiting.items())
    last_calls = {train.id: train.calls[-1].stop for train in scenario.trains}
    expect = tuple({"event": "arrived", "train": name, "stop": last_calls[name]} for name in waiting)
    return Failure("deadlock", "", text, None, expect)

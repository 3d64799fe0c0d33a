"""A run's logs and verdict."""

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from bench.driving import Driving, driving
from bench.outcomes import Outcome, deadlocked, outcomes
from bench.scenario import Scenario
from bench.world.meter import Measured
from bench.world.script import TrainState
from bench.world.train import Train
from railway.events import Event, alarm
from railway.files import InputError
from railway.units import KMH, TIME_EPSILON

FORMAT = 1
_TRUTH_PERIOD = 0.1
_ROWS_AT_A_TIME = 10_000


@dataclass(frozen=True)
class RunResult:
    """`events` are the lines of events.jsonl; `unmet` describes each expectation that was not met."""

    events: tuple[Event, ...]
    unmet: tuple[str, ...]
    simulated_s: float
    wall_s: float
    finished: bool  # every train reached its last call
    interrupted: bool
    report: Path | None = None
    report_error: str | None = None  # why a run with `out` has no report
    trains: Mapping[str, Outcome] = field(default_factory=dict)
    driving: Mapping[str, Driving] = field(default_factory=dict)
    one_channel: bool = False  # the vital logic was computed once, not twice

    @property
    def deadlock(self) -> list[str]:
        """The trains that other trains keep from arriving for good."""
        return deadlocked(self.trains)

    @property
    def violations(self) -> int:
        return len(self.select("violation"))

    @property
    def ok(self) -> bool:
        return not (self.violations or self.unmet or self.interrupted)

    @property
    def tag_rates(self) -> dict[str, tuple[int, int]]:
        """For each tag that a train passed: how often it was read, and how often passed."""
        read, missed = (Counter(str(event["id"]) for event in self.select(kind)) for kind in ("tag", "tag_missed"))
        return {tag: (read[tag], passes) for tag, passes in (read + missed).items()}

    def select(self, event: str, **fields: str | int) -> list[Event]:
        """The events of one kind that have these fields."""
        return [e for e in self.events if e["event"] == event and fields.items() <= e.items()]


def verdict(result: RunResult) -> str:
    """Trains that cannot go on leave the exit status at 0, but such a run must not read as a plain OK."""
    if not result.ok:
        return "INTERRUPTED" if result.interrupted else "FAILED"
    if result.deadlock:
        return "DEADLOCK"
    states = {each.state for each in result.trains.values()}
    return "STUCK" if "stuck" in states else "NEVER ENTERED" if "never_entered" in states else "OK"


class Log:
    def __init__(self, scenario: Scenario, out: Path | None, observer: Callable[[Event], None] | None) -> None:
        self.events: list[Event] = []
        self.one_channel = False
        self._scenario, self._out, self._observer = scenario, out, observer
        self._file: IO[str] | None = None
        self._latched: set[str] = set()
        self._sampled = -1.0
        self._brakes: dict[str, str] = {}
        if out is not None:
            try:
                out.mkdir(parents=True, exist_ok=True)
                (out / "summary.json").unlink(missing_ok=True)  # an old verdict must not stand beside new logs
                self._file = (out / "truth.csv").open("w", encoding="utf-8", newline="")
            except OSError as error:
                raise InputError(f"{out}: cannot write the run's output there: {error.strerror}") from None
            self._rows = csv.writer(self._file, lineterminator="\n")
            self._rows.writerow(["t", "train", "track", "at", "heading", "speed_kmh", "brake"])

    def event(self, time: float, event: Event) -> None:
        if event["event"] == "emergency_brake":
            # A controller that restarts cannot know that its brake had latched already.
            if (train := str(event["train"])) in self._latched:
                event = alarm(train, str(event["text"]))
            self._latched.add(train)
        elif event["event"] == "driver" and event["action"] == "acknowledge":
            self._latched.discard(str(event["train"]))
        event = {"t": round(max(0.0, time), 3), **event}
        self.events.append(event)
        if self._observer:
            self._observer(event)

    def sample(self, time: float, trains: Iterable[Train]) -> None:
        """A row every period, and one whenever a brake changes."""
        if self._file is None:
            return
        due = time - self._sampled >= _TRUTH_PERIOD - TIME_EPSILON
        if due:
            self._sampled = time
        for train in trains:
            brake = train.brake
            if due or brake != self._brakes.get(train.id):
                self._brakes[train.id] = brake
                self._rows.writerow([f"{time:.2f}", *_truth(train)])

    def stand_until(self, time: float, trains: Iterable[Train]) -> None:
        """The rows of a time in which nothing changes."""
        if self._file is None:
            return
        text, first = io.StringIO(), self._sampled
        count = int((time - first + TIME_EPSILON) / _TRUTH_PERIOD)
        self._sampled += count * _TRUTH_PERIOD
        csv.writer(text, lineterminator="\n").writerows(["", *_truth(train)] for train in trains)
        rests = [f"{rest}\n" for rest in text.getvalue().split("\n")[:-1]]
        for begin in range(1, count + 1 if rests else 0, _ROWS_AT_A_TIME):
            times = [f"{first + n * _TRUTH_PERIOD:.2f}" for n in range(begin, min(begin + _ROWS_AT_A_TIME, count + 1))]
            self._file.write("".join([time + rest for time in times for rest in rests]))

    def truth_of(self, train: str) -> Iterator[tuple[float, str, float, bool, float, str]]:
        """After `close`, a train's rows of truth.csv: time, track, `at`, whether forward, m/s and brake."""
        assert self._out is not None
        cell, tracks = _text(train), {_text(track): track for track in self._scenario.line.tracks}
        with (self._out / "truth.csv").open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            next(rows)
            for time, name, track, at, heading, speed, brake in rows:
                if name == cell:
                    yield float(time), tracks[track], float(at), heading == "forward", float(speed) * KMH, brake

    def close(
        self,
        simulated: float,
        wall: float,
        finished: bool,
        interrupted: bool,
        states: Mapping[str, TrainState] | None = None,
        measured: Mapping[str, Measured] | None = None,
        held: Mapping[str, str] | None = None,
    ) -> RunResult:
        events = tuple(sorted(self.events, key=lambda event: float(event["t"])))
        counts = [(expectation, expectation.found(events)) for expectation in self._scenario.expectations]
        unmet = tuple(f"{wanted} (found {found})" for wanted, found in counts if not wanted.met_by(found))
        trains = outcomes(self._scenario.trains, states or {}, events, held)
        driven = driving(
            self._scenario.trains, {name: m for name, m in (measured or {}).items() if name in trains}, events
        )
        times = round(simulated, 3), round(wall, 3)
        result = RunResult(
            events, unmet, *times, finished, interrupted, trains=trains, driving=driven, one_channel=self.one_channel
        )
        if self._file is not None and self._out is not None:
            self._file.close()
            lines = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events)
            (self._out / "events.jsonl").write_text(lines, encoding="utf-8")
            summary = json.dumps(_summary(self._scenario, result), ensure_ascii=False, indent=2)
            (self._out / "summary.json").write_text(summary + "\n", encoding="utf-8")
        return result


def _summary(scenario: Scenario, result: RunResult) -> dict[str, object]:
    return {
        "format": FORMAT,
        "ok": result.ok,
        "violations": result.violations,
        "unavoidable": len(result.select("unavoidable")),
        "emergency_brakes": len(result.select("emergency_brake")),
        "unmet": result.unmet,
        "finished": result.finished,
        "deadlock": result.deadlock,
        "trains": {name: outcome._asdict() for name, outcome in result.trains.items()},
        "driving": {name: own.summary() for name, own in result.driving.items()},
        "interrupted": result.interrupted,
        "tags": {tag: {"read": read, "passed": passed} for tag, (read, passed) in result.tag_rates.items()},
        "one_channel": result.one_channel,
        "seed": scenario.seed,
        "simulated_s": result.simulated_s,
        "wall_s": result.wall_s,
    }


def _truth(train: Train) -> list[str]:
    leg, at = train.trail.locate(train.front)
    heading = "forward" if leg.forward == (train.heading > 0) else "backward"
    return [_text(train.id), _text(leg.track), f"{at:.2f}", heading, f"{abs(train.speed) / KMH:.2f}", train.brake]


def _text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{name}" if name.lstrip()[:1] in "=+-@" else name

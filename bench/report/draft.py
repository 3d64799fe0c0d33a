"""The report of a run, from before its first cycle to the file. Nothing that fails here can harm the run."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bench.replay.recording import open_recording
from bench.report import kept
from bench.report.page import write_page
from bench.report.places import Place
from bench.report.recorded import Reader, Witness
from bench.report.simulated import Follower, explainer_for
from bench.report.story import MOST_BRAKES, Brake, Expected, Story
from bench.report.trace import Truth
from bench.report.words import counted
from bench.results import Log, RunResult, verdict
from bench.scenario import Scenario
from bench.simulation import Simulation
from bench.world.world import World
from railway.files import InputError

NAME = "report.html"
_LEAD_IN, _IDLE_START = 300.0, 1800.0
_SAME_BRAKE = 2.0  # seconds between a brake in a recording and in the log
_OWN_EVENTS = frozenset(
    {"tag", "tag_missed", "link", "command", "passed", "mode", "driver", "alarm", "emergency_brake"}
)


class Draft:
    def __init__(self, scenario: Scenario, log: Log, out: Path, world: World) -> None:
        self._scenario, self._log, self._out, self._world = scenario, log, out, world
        self._story = Story(scenario.line, "run", scripts=scenario.trains)
        self._story.first_states = {name: machine.state for name, machine in world.machines.items()}
        self._simulation: Simulation | None = None
        self._followers: dict[str, Follower] = {}  # of the trains that are on the line
        self._folders = kept.folders(scenario, out)
        self._told = 0
        self._failure: Exception | None = None
        with suppress(OSError):
            (out / NAME).unlink(missing_ok=True)
        with suppress(OSError):
            kept.clear(out)

    def follow(self, simulation: Simulation) -> None:
        self._simulation = simulation
        simulation.after_cycle = self._sample
        self._sample(simulation.world.now)

    def keep(self, name: str, state: Path, keys: Path) -> None:
        """A live board's files, once its program has ended."""
        try:
            if name in self._folders:
                kept.keep(self._scenario, name, state, keys, self._folders[name])
        except OSError as error:
            folder = self._folders.pop(name).relative_to(self._out)
            self._story.note(f"The recording of {name} could not be kept in {folder}: {error.strerror}.")

    def finish(self, result: RunResult, zero: float | None) -> RunResult:
        """`zero` is the monotonic clock at a live run's time 0."""
        path = self._out / NAME
        self._sample(result.simulated_s, last=True)
        try:
            if self._failure:
                raise self._failure
            self._conclude(result)
            if not self._simulation:
                self._read_boards(result, zero)
            write_page(self._story, path)
        except OSError as error:
            return replace(result, report_error=f"{path}: {error.strerror}")
        except Exception as error:
            return replace(result, report_error=f"{path}: it could not be drawn: {error!r:.200}")
        return replace(result, report=path)

    def _sample(self, now: float, last: bool = False) -> None:
        if self._failure:
            return
        try:
            if self._simulation and self._simulation.trains.keys() != self._followers.keys():
                self._call_the_roll(self._simulation, now)
            events, self._told = self._log.events[self._told :], len(self._log.events)
            braked = [event["train"] for event in events if event["event"] == "emergency_brake"]
            for name, follower in self._followers.items():
                if last:
                    follower.end(now)
                else:
                    follower.step(now, name in braked)
            for event in events:
                own = self._followers.get(str(event.get("train", event.get("node"))))
                if own and event["event"] in _OWN_EVENTS:
                    own.told(event, self._story, self._world.skipped)
        except Exception as error:
            self._failure = error

    def _call_the_roll(self, simulation: Simulation, now: float) -> None:
        for name in self._followers.keys() - simulation.trains.keys():
            self._followers.pop(name).end(now)
        for name, node in simulation.trains.items():
            if name not in self._followers:
                trace = self._story.trace(name, len(self._scenario.trains))
                self._followers[name] = Follower(node, simulation.world.trains[name], trace)

    def _conclude(self, result: RunResult) -> None:
        story, scenario = self._story, self._scenario
        story.title = scenario.line.name or scenario.path.name
        how = "simulated time" if self._simulation else "live, with the boards' own programs"
        how += ", on one channel" * result.one_channel
        story.subtitle = f"{scenario.path.name} · seed {scenario.seed} · {how}"
        story.events, story.end = result.events, result.simulated_s
        story.driving = result.driving
        story.start = _beginning(scenario, result)
        for wanted in scenario.expectations:
            found = wanted.found(result.events)
            story.expectations.append(Expected(str(wanted), found, wanted.met_by(found)))
        story.verdict = verdict(result)
        story.good = None if result.ok and story.verdict != "OK" else result.ok
        total = len(scenario.expectations)
        parts = (
            "The run was stopped before its end." if result.interrupted else "",
            f"{counted(result.violations, 'safety violation')}." if result.violations else "No safety violation.",
            f"{total - len(result.unmet)} of {counted(total, 'expectation')} met." if total else "",
            f"Deadlock: {', '.join(result.deadlock[:20])}." if result.deadlock else "",
            "Every train reached its last call." if result.finished else "Not every train reached its last call.",
        )
        story.because = " ".join(filter(None, parts))

    def _read_boards(self, result: RunResult, zero: float | None) -> None:
        story, rigs = self._story, self._scenario.rigs
        for name, rig in rigs.trains.items():
            # Of a real train the world knows only what the train says of itself.
            witness = None if rig.real in ("train", "node") else Witness(self._truth(name))
            reader = Reader(story, story.trace(name, len(rigs.trains)), witness)
            try:
                if name not in self._folders or not self._folders[name].is_dir():
                    story.note(f"The bench has no recording of {name}, so what its controller saw is not shown.")
                elif zero is not None:
                    for run in open_recording(self._folders[name]):
                        reader.read(run, zero, (0.0, story.end))
            except InputError as error:
                story.note(f"The recording of {name} cannot be read: {error}")
            reader.catch_up(math.inf, to_the_end=True)
        recorded, story.brakes = story.brakes, []
        for event in result.select("emergency_brake")[:MOST_BRAKES]:
            time, train, reason = float(event["t"]), str(event["train"]), str(event["reason"])
            same = [each for each in recorded if each[1:3] == (train, reason) and abs(each.time - time) < _SAME_BRAKE]
            if found := min(same, key=lambda each: abs(each.time - time), default=None):
                story.brakes.append(found._replace(time=time))
            else:
                sample = min(story.traces[train].samples, key=lambda each: abs(each.time - time), default=None)
                lines = explainer_for(train).explain(time, event)[1:2]
                story.brakes.append(Brake(time, train, reason, str(event["text"]), lines, sample))

    def _truth(self, train: str) -> Iterator[tuple[float, Truth]]:
        covered, before = 0.0, None
        for time, track, at, forward, speed, brake in self._log.truth_of(train):
            if before:
                covered += (speed + before[1]) / 2 * (time - before[0])
            before = time, speed
            yield time, Truth(Place(track, at, forward), speed, covered, brake == "emergency")


def _beginning(scenario: Scenario, result: RunResult) -> float:
    """The graphs of a timetable's day leave out the night before its first train."""
    stirring = result.select("fault") + result.select("restriction") + result.select("emergency_brake")
    first = min(*(train.depart for train in scenario.trains), *(float(e["t"]) for e in stirring), result.simulated_s)
    return (first - _LEAD_IN / 2) // _LEAD_IN * _LEAD_IN if first >= _IDLE_START else 0.0

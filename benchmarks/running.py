"""What the real processes cost while nothing goes wrong: cycle time, CPU and memory."""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import tomli_w

from bench.cli import DEMO
from bench.live.programs import Program
from bench.live.run import LiveRun
from bench.results import Log, RunResult
from bench.scenario import load_scenario
from benchmarks.live import OVAL, play
from railway.events import Event
from railway.signals import CYCLE

# The bench follows a model by its trace, so that rig cannot be measured without.
_RIGS = {"CAN and Modbus TCP": (OVAL, False), "DCC-EX and Modbus RTU, traced": (DEMO.with_name("h0.toml"), True)}
_UNIT_PRIORITY = 20  # as in systemd/branchline-onboard.service
_SETTLED = 10.0
_SAMPLE = 60.0
_SHORTEST_LAP = 45.0


class Cycles(NamedTuple):
    took: list[float]
    jitter: list[float]  # of the time from one start to the next


class Use(NamedTuple):
    cpu: float  # share of a core
    peak: float  # MB


def cycles(seconds: float, as_service: bool, loaded: bool) -> Cycles:
    """`as_service`, the train has its unit's priority, which needs root. `loaded` is a busy loop on every core."""
    seen: list[Event] = []

    def script(run: LiveRun) -> Iterator[Callable[[], bool]]:
        with ExitStack() as stack:
            if as_service:
                for pid in run.programs["T"].pids.values():
                    for thread in Path(f"/proc/{pid}/task").iterdir():
                        os.sched_setscheduler(int(thread.name), os.SCHED_RR, os.sched_param(_UNIT_PRIORITY))
            if loaded:
                for _ in os.sched_getaffinity(0):
                    busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
                    stack.callback(busy.kill)
            yield lambda: run.world.now >= _SETTLED
            passed_on = run.stage.trace

            def note(at: float, event: Event) -> None:
                seen.extend([event] * ("took" in event))
                passed_on(at, event)

            run.stage.trace = note  # type: ignore[method-assign]
            yield lambda: run.world.now >= _SETTLED + seconds

    scenario = load_scenario(OVAL)
    play(script, scenario, Log(scenario, None, None))
    starts = [float(event["began"]) for event in seen]
    return Cycles([float(event["took"]) for event in seen], [abs(b - a - CYCLE) for a, b in pairwise(starts)])


def use(seconds: float) -> dict[str, Use]:
    """Of each app, summed over its processes, so that the pages which they share count in each."""
    found = {}

    def script(label: str, run: LiveRun) -> Iterator[Callable[[], bool]]:
        yield lambda: run.world.now >= _SETTLED
        began, before = time.monotonic(), {name: _cpu(program) for name, program in run.programs.items()}
        yield lambda: run.world.now >= _SETTLED + seconds
        for name, program in run.programs.items():
            share = (_cpu(program) - before[name]) / (time.monotonic() - began)
            found[f"{_app(run, name)}, {label}"] = Use(share, _megabytes(program, "VmHWM"))

    for label, (path, traced) in _RIGS.items():
        scenario = load_scenario(path)
        play(partial(script, label), scenario, Log(scenario, None, None), traced)
    return found


def soak(seconds: float) -> tuple[RunResult, dict[str, list[float]]]:
    """Laps by alternate loops, and each app's resident size at the end of every minute."""
    tables = tomllib.loads(OVAL.read_text(encoding="utf-8"))
    tables |= {"line": str(OVAL.parent / tables["line"]), "duration": seconds}
    tables["train"][0]["calls"] = ["Loop/2", "Loop/1"] * (1 + int(seconds / _SHORTEST_LAP / 2))
    sizes: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "soak.toml")).write_text(tomli_w.dumps(tables), encoding="utf-8")
        scenario = load_scenario(path)
        run = LiveRun(scenario, Log(scenario, None, None))

        def sample(now: float) -> None:
            for name, program in run.programs.items():
                if program.running and now >= _SAMPLE * (1 + len(taken := sizes.setdefault(_app(run, name), []))):
                    taken.append(_megabytes(program, "VmRSS"))

        return run.run(sample), sizes


def _app(run: LiveRun, name: str) -> str:
    return "onboard" if name in run.world.trains else "wayside"


def _cpu(program: Program) -> float:
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in program.pids.values()]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def _megabytes(program: Program, key: str) -> float:
    statuses = [Path(f"/proc/{pid}/status").read_text() for pid in program.pids.values()]
    return sum(int(status.split(f"{key}:")[1].split()[0]) for status in statuses) * 1024 / 1e6

"""Reaction times of the real processes, taken at the emulated vehicle's brake, on one monotonic clock."""

import asyncio
import os
import random
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.live.run import LiveRun
from bench.results import Log
from bench.scenario import Scenario, load_scenario
from bench.world.script import Fault

OVAL = Path(__file__).parent / "oval.toml"
_TRAIN, _CONTROLLER = "T", "W"

Script = Callable[[LiveRun], Iterator[Callable[[], bool]]]


def silence(trials: int) -> list[float]:
    """From the last frame that reached the train to its brake."""
    times = []

    def script(run: LiveRun) -> Iterator[Callable[[], bool]]:
        train = run.world.trains[_TRAIN]
        for _ in range(trials):
            yield lambda: train.permitted and train.speed > 1
            run.world.faults.add(Fault("radio_silence", _CONTROLLER, run.world.now + random.random(), lasts=4))
            yield lambda: not train.permitted
            times.append(_since(run, run.stage.network.delivered[_CONTROLLER, _TRAIN]))

    _play(script)
    return times


def strike(part: str, number: signal.Signals, trials: int) -> list[float]:
    """From a signal, sent at a random moment of the cycle, to the brake. Each trial is a run of its own."""
    return [_reaction(lambda run: os.kill(run.programs[_TRAIN].pids[part], number)) for _ in range(trials)]


def stop_button(trials: int) -> list[float]:
    """From the button going down, at a random moment, to the brake."""
    times, pressed = [], []

    def script(run: LiveRun) -> Iterator[Callable[[], bool]]:
        train = run.world.trains[_TRAIN]

        def press() -> None:
            pressed.append(time.monotonic())
            train.stop_button = True

        for _ in range(trials):
            yield lambda: train.permitted and train.speed > 0.5
            _at_random(press)
            yield lambda: not train.permitted
            times.append(_since(run, pressed[-1]))
            train.stop_button = False

    _play(script)
    return times


def wrong_tag(trials: int) -> list[float]:
    """From the reader sending a tag of another track to the brake. The train is then lost, so each trial is a run."""
    tag = next(tag.id for tag in load_scenario(OVAL).line.tags if tag.track == "main")
    return [_reaction(lambda run: run.stage.readers[_TRAIN].passed([tag])) for _ in range(trials)]


def _reaction(cause: Callable[[LiveRun], None]) -> float:
    times, caused = [], []

    def script(run: LiveRun) -> Iterator[Callable[[], bool]]:
        train = run.world.trains[_TRAIN]

        def act() -> None:
            caused.append(time.monotonic())
            cause(run)

        yield lambda: train.permitted and train.speed > 0.5
        _at_random(act)
        yield lambda: not train.permitted
        times.append(_since(run, caused[0]))

    _play(script)
    return times[0]


def _at_random(act: Callable[[], None]) -> None:
    asyncio.get_running_loop().call_later(random.random() / 4, act)


def _since(run: LiveRun, moment: float) -> float:
    return (run.stage.vehicles[_TRAIN].braked_at or 0.0) - moment


def _begun() -> bool:
    return True


def _play(script: Script) -> None:
    scenario = load_scenario(OVAL)
    play(script, scenario, Log(scenario, None, None))


def play(script: Script, scenario: Scenario, log: Log, traced: bool = True) -> None:
    """`script` yields each condition to wait for, and the run ends when it does."""
    run = LiveRun(scenario, log)
    run.traced, steps = traced, script(run)
    waiting: Callable[[], bool] | None = _begun

    def progress(now: float) -> None:
        nonlocal waiting
        if waiting is not None and waiting():
            waiting = next(steps, None)
            run.stopping = waiting is None

    if run.run(progress).interrupted:
        raise KeyboardInterrupt
    if waiting is not None:
        raise RuntimeError("the run ended before the trials did")

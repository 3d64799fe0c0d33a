"""Run the benchmarks, print each figure beside its limit, and exit with 1 if one is missed."""

import importlib
import math
import os
import re
import signal
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

import click

from bench import run_scenario
from benchmarks import live, running

_ERFTBAHN = Path(__file__).parents[2] / "shared/scenarios/erftbahn.toml"
_COMPILED = Path(__file__).parents[1] / "build/compiled/branchline"
# Each prints its own figures, and exits with 1 on a miss.
_MODULES = ("growth", "ato", "ato_driving", "centre", "dmi", "recorder", "dpst", "link", "imports", "timetables")
_PARTS = ("speed", "silence", "signals", "button", "tag", "cycle", "use", "soak", *_MODULES)
_MINUTE = 60.0
_MOST_GROWTH = 2.0  # MB


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
@click.option("--trials", default=20, show_default=True, help="For each reaction time.")
@click.option("--minutes", default=10.0, show_default=True, type=click.FloatRange(min=3), help="Of the soak.")
@click.option("--scenario", type=click.Path(path_type=Path), default=_ERFTBAHN, help="For the simulator's speed.")
def main(parts: tuple[str, ...], trials: int, minutes: float, scenario: Path) -> None:
    """Run the named parts, or all of them. Leave the machine otherwise idle."""
    parts, held = parts or _PARTS, list[bool]()
    if "speed" in parts:
        held += _speed(scenario)
    if "silence" in parts:
        held.append(_report("last frame to brake, ms", _ms(live.silence(trials)), 3000, 3100))
    if "signals" in parts:
        for number, limit in ((signal.SIGKILL, 100), (signal.SIGSTOP, 300)):
            for part in ("io", "A", "B"):
                times = _ms(live.strike(part, number, trials))
                held.append(_report(f"{number.name} of {part} to brake, ms", times, 0, limit))
    if "button" in parts:
        held.append(_report("stop button to brake, ms", _ms(live.stop_button(trials)), 0, 100))
    if "tag" in parts:
        held.append(_report("wrong tag to brake, ms", _ms(live.wrong_tag(trials)), 0, 100))
    if "cycle" in parts:
        held += _cycle()
    if "use" in parts:
        for rig, (cpu, peak) in running.use(_MINUTE).items():
            held.append(_report(f"CPU of {rig}, % of a core", [100 * cpu], 0, 5))
            held.append(_report(f"resident memory of {rig}, MB", [peak], 0, 130 if rig.startswith("onboard") else 50))
    if "soak" in parts:
        held += _soak(minutes)
    for module in (part for part in _MODULES if part in parts):
        try:
            importlib.import_module(f"benchmarks.{module}").main(*[trials] * (module == "ato"))
        except SystemExit as miss:
            click.echo(miss.code if isinstance(miss.code, str) else f"{module}: MISSED")
            held.append(False)
    raise SystemExit(not all(held))


def _speed(scenario: Path) -> Iterator[bool]:
    if not scenario.exists():
        click.echo(f"speed: skipped, since {scenario} is absent; name another with --scenario")
        return
    for name, one_channel, least in (("two channels", False, 100), ("one channel", True, 500)):
        results = [run_scenario(scenario, one_channel=one_channel) for _ in range(5)]
        paces = [result.simulated_s / result.wall_s for result in results]
        yield _report(f"simulated time over real time, {name}", paces, least, math.inf)
    if not _COMPILED.exists():
        click.echo("speed, compiled: skipped until `make compiled` has been run")
        return
    for name, flags in (("two channels", []), ("one channel", ["--one-channel"])):
        paces = [_compiled_pace(scenario, flags) for _ in range(5)]
        yield _report(f"simulated time over real time, compiled, {name}", paces, 500, math.inf)


def _compiled_pace(scenario: Path, flags: list[str]) -> float:
    """As the run itself tells it, so without starting up and loading, like the others."""
    said = subprocess.run([_COMPILED, "run", scenario, *flags], capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"([\d,]+) times real time", said)[-1].replace(",", ""))


def _cycle() -> Iterator[bool]:
    for name, as_service, loaded in (("idle", True, False), ("loaded", True, True), ("no priority", False, False)):
        if as_service and os.geteuid():
            click.echo(f"cycle, {name}: skipped, since the unit's priority needs root")
            continue
        took, jitter = running.cycles(2 * _MINUTE, as_service, loaded)
        click.echo(f"jitter, {name}, ms: {_spread(_ms(jitter))}")
        held = _percentile(_ms(took), 99) <= 2
        click.echo(f"cycle, {name}, ms: {_spread(_ms(took))}; limit 2 at the 99th: {'held' if held else 'MISSED'}")
        yield held


def _soak(minutes: float) -> Iterator[bool]:
    result, sizes = running.soak(_MINUTE * minutes)
    counts = {kind: len(result.select(kind)) for kind in ("emergency_brake", "alarm", "violation", "arrived", "tag")}
    click.echo(f"soak of {result.simulated_s:.0f} s: " + ", ".join(f"{kind} {n}" for kind, n in counts.items()))
    for brake in result.select("emergency_brake"):
        click.echo(f"  at {brake['t']} s: {brake['text']}")
    yield result.ok and not counts["emergency_brake"]
    for app, by_minute in sizes.items():
        click.echo(f"{app}, MB by the minute: " + " ".join(f"{size:.1f}" for size in by_minute))
        gained = max(by_minute[1:]) - by_minute[1]
        yield _report(f"memory that {app} gained after the second minute, MB", [gained], 0, _MOST_GROWTH)


def _ms(seconds: list[float]) -> list[float]:
    return [1000 * each for each in seconds]


def _percentile(values: list[float], share: int) -> float:
    return sorted(values)[math.ceil(len(values) * share / 100) - 1]


def _spread(values: list[float]) -> str:
    if len(values) == 1:
        return f"{values[0]:.2f}"
    high = 99 if len(values) >= 100 else 90
    middle = f"median {statistics.median(values):.2f}, {high}th {_percentile(values, high):.2f}"
    return f"min {min(values):.2f}, {middle}, max {max(values):.2f}, n {len(values)}"


def _report(name: str, values: list[float], least: float, most: float) -> bool:
    held = least <= min(values) and max(values) <= most
    click.echo(f"{name}: {_spread(values)}; limits {least:g} to {most:g}: {'held' if held else 'MISSED'}")
    return held


if __name__ == "__main__":
    main()

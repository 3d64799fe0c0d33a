"""The `branchline explore` command."""

import gc
import json
import time
from collections.abc import Iterable
from dataclasses import asdict

import click
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from bench.exploration.nodes import Kind
from bench.exploration.rules import MILESTONES
from bench.exploration.search import Bounds, Outcome, search
from bench.terminal import make_console

_TOO_MANY_STATES, _INTERRUPTED = 3, 130


@click.command(context_settings={"show_default": True})
@click.option(
    "--deviations",
    type=click.IntRange(min=0),
    default=Bounds.deviations,
    help="How many losses, duplicates, restarts, steps out of turn and the like one run may have.",
)
@click.option("--any-order", is_flag=True, help="Steps out of turn and delays are free, and only the rest count.")
@click.option(
    "--in-flight",
    type=click.IntRange(min=1),
    default=Bounds.in_flight,
    help="How many different messages a link holds in each direction.",
)
@click.option("--max-states", type=click.IntRange(min=1), default=Bounds.states, help="Give up after this many.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of the summary.")
def explore(deviations: int, any_order: bool, in_flight: int, max_states: int, as_json: bool) -> None:
    """Search every state of two trains, a switch and a crossing, up to a bound.

    Exit status: 0 the bound was completed; 1 a violation; 3 --max-states ended the search; 130 Ctrl-C did.
    """
    began = time.process_time()
    outcome = _search(Bounds(deviations, any_order, in_flight, max_states))
    seconds = time.process_time() - began
    if as_json:
        click.echo(json.dumps(_as_object(outcome, seconds), indent=2))
    else:
        _show(outcome, seconds, make_console())
    unfinished = _INTERRUPTED if outcome.interrupted else _TOO_MANY_STATES
    raise SystemExit(1 if outcome.violation else 0 if outcome.complete else unfinished)


def _search(bounds: Bounds) -> Outcome:
    console, thresholds = Console(stderr=True), gc.get_threshold()
    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("starting")

        def show(outcome: Outcome) -> None:
            bar.update(task, description=f"{outcome.states:,} states, now with {_deviations(len(outcome.within))}")

        gc.set_threshold(100_000)  # nearly all that is made is kept, so the collector would only walk it in vain
        try:
            return search(bounds, show)
        finally:
            gc.set_threshold(*thresholds)


def _as_object(outcome: Outcome, seconds: float) -> dict[str, object]:
    return {
        "format": 1,
        "bounds": asdict(outcome.bounds),
        "ok": outcome.complete and not outcome.violation,
        "completed_deviations": len(outcome.within) - 1 if outcome.within else None,
        "interrupted": outcome.interrupted,
        "states": outcome.states,
        "states_within": outcome.within,
        "node_states": outcome.node_states,
        "steps": {kind.value: outcome.steps[kind] for kind in Kind},
        "milestones": {name: outcome.reached[name] for name in MILESTONES},
        "stranded": outcome.stranded,
        "violation": outcome.violation,
        "trace": outcome.trace,
        "cpu_seconds": round(seconds, 1),
    }


def _show(outcome: Outcome, seconds: float, console: Console) -> None:
    console.print(f"{outcome.states:,} states in {seconds:,.1f} s of CPU")
    if outcome.violation:
        console.print("\nThe way to the violation, with deviations in brackets", style="bold")
        for number, line in enumerate(outcome.trace, 1):
            console.print(f"{number:>4}  {line}", style="yellow" if line.startswith("[") else "")
        console.print(f"\nFAILED: {outcome.violation}.", style="bold red")
        return
    _list("States by bound", ((_deviations(n), states) for n, states in enumerate(outcome.within)), console)
    _list("Steps by kind", ((kind.value, outcome.steps[kind]) for kind in Kind), console)
    stranded = "a restarted train stands for good, since it may be on a switch that lies wrong", outcome.stranded
    _list("States in which", [*((name, outcome.reached[name]) for name in MILESTONES), stranded], console)
    console.print()
    bounds = outcome.bounds
    if not outcome.complete:
        why = "Interrupted" if outcome.interrupted else f"Stopped by --max-states {bounds.states}"
        console.print(f"{why}: the bound of {_deviations(bounds.deviations)} was NOT completed.", style="bold yellow")
    if outcome.within:
        order = " and any order of steps" if bounds.any_order else ""
        bound = f"{_deviations(len(outcome.within) - 1)}{order}, with up to {bounds.in_flight} in flight each way"
        console.print(f"No violation within {bound}.", style="green" if outcome.complete else "")


def _list(title: str, counts: Iterable[tuple[str, int]], console: Console) -> None:
    if lines := [f"{count:>11,}  {name}" for name, count in counts]:
        console.print(f"\n{title}", style="bold")
        console.print("\n".join(lines))


def _deviations(count: int) -> str:
    return f"{count} deviation{'s' * (count != 1)}"

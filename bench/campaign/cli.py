"""The `branchline campaign` command."""

import json
import os
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from bench.campaign.runs import Run, run_seeds
from bench.campaign.tally import Tally
from bench.imports.writing import keeping_old, write_whole
from bench.other_files import read_own_toml
from bench.terminal import make_console
from hw.board import exit_on_bad_input
from railway.files import InputError
from railway.line_file import load_line
from railway.narration import printable

_INTERRUPTED = 130
_ENDINGS = {
    "arrived": "every train arrived",
    "impossible": "the centre said at the outset that a journey cannot be completed",
    "stranded": "a fault left a train too unsure of its place to go on, and it said so",
    "failed": "failed",
}
_file = click.Path(path_type=Path)
_count = click.IntRange(min=1)
_count.name = "whole number"


@click.command()
@click.argument("line", type=_file, required=False)
@click.option("--runs", type=_count, metavar="N", default=100, show_default=True, help="How many scenarios.")
@click.option("--seed", type=int, default=1, show_default=True, help="The first run's; each later run takes the next.")
@click.option("--jobs", type=_count, metavar="N", help="How many run at once.  [default: one for each core]")
@click.option("--out", type=_file, metavar="DIR", help="Write campaign.json and each failure's scenario here.")
@click.option("--no-shrink", is_flag=True, help="Keep a failure as it was drawn.")
def campaign(line: Path | None, runs: int, seed: int, jobs: int | None, out: Path | None, no_shrink: bool) -> None:
    """Run random traffic and faults, and judge safety and progress.

    With no LINE, each run has a generated line of its own. The exit status is 1 if a run failed, and 130 after Ctrl-C.
    """
    console, tally, began, interrupted = make_console(), Tally(line, seed), time.perf_counter(), False
    with exit_on_bad_input():
        if line:
            _check_line(line)
        if out:  # now, so that a long campaign does not find out at its end that it cannot
            _claim(out, tally, console)
        try:
            _work(tally, range(seed, seed + runs), jobs or len(os.sched_getaffinity(0)), not no_shrink, out, console)
        except KeyboardInterrupt:
            interrupted = True
        wall = time.perf_counter() - began
        _show(tally, wall, runs - tally.runs if interrupted else 0, console)
        if out:
            write_whole(out / "campaign.json", _json(tally.summary(wall, interrupted)))
    raise SystemExit(1 if tally.failures else _INTERRUPTED if interrupted else 0)


def _check_line(path: Path) -> None:
    keys = read_own_toml(path, "a line file").raw
    if isinstance(named := keys.get("line"), str) and "track" not in keys:
        raise InputError(f"{path}: not a line file; a campaign draws its own trains, so give it {path.parent / named}")
    load_line(path)


def _claim(out: Path, tally: Tally, console: Console) -> None:
    if os.path.lexists(out) and not os.path.isdir(out):
        raise InputError(f"{out}: --out names a folder, and this is a file")
    with keeping_old(out / "campaign.json") as replaced:
        write_whole(out / "campaign.json", _json(tally.summary(0.0, True)))
    for text in replaced:
        console.print(printable(text))


def _work(tally: Tally, seeds: range, jobs: int, shrinking: bool, out: Path | None, console: Console) -> None:
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    failures = out
    # No refresh thread: the workers are forked.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=len(seeds))
        for run in run_seeds(tally.line, seeds, min(jobs, len(seeds)), shrinking):
            kept = None
            if failure := run.verdict.failure:
                failures = failures or Path(tempfile.mkdtemp(prefix="branchline-campaign-"))
                kept = _keep(run, failures / f"seed-{run.seed}")
                console.print(f"Seed {run.seed}, {failure.kind}: {failure.text}", style="bold red")
                console.print(f"  branchline run {kept}")
            elif out and run.case:
                _keep(run, out / "stranded" / f"seed-{run.seed}")
            tally.add(run, kept)
            bar.update(task, advance=1, description=f"{tally.train_hours:.1f} train-hours", refresh=True)


def _keep(run: Run, folder: Path) -> Path:
    assert run.case is not None
    what = run.verdict.failure.kind if run.verdict.failure else run.verdict.ending
    try:
        return run.case.write(folder, f"# From seed {run.seed} of a campaign: {what}.\n")
    except OSError as error:
        raise InputError(f"{folder}: cannot write the scenario there: {error.strerror}") from None


def _show(tally: Tally, wall: float, left: int, console: Console) -> None:
    first, following = tally.first_seed, tally.first_seed + tally.runs
    few = {0: "No run", 1: f"1 run (seed {first})"}
    runs = few.get(tally.runs, f"{tally.runs:,} runs (seeds {first} to {following - 1})")
    console.print(f"{runs}: {tally.train_hours:,.1f} train-hours in {wall:,.0f} s")
    _list("Runs by ending", Counter({_ENDINGS[name]: count for name, count in tally.endings.items()}), console)
    _list("Faults by kind", tally.faults, console)
    _list("Emergency brakes by reason", tally.brakes, console)
    if tally.unavoidable:
        console.print(f"\nObjects that failed inside the braking distance, and were entered: {tally.unavoidable:,}")
    if left:
        console.print(f"\nInterrupted. Go on with --seed {following} --runs {left}.")
    if tally.failures:
        kinds = Counter(failure["kind"] for failure in tally.failures)
        console.print("\nFAILED: " + ", ".join(f"{kind} {count}" for kind, count in kinds.items()), style="bold red")
    elif tally.runs:
        console.print("\nNo violation, no deadlock and no needless brake.", style="green")


def _list(title: str, counts: Counter[str], console: Console) -> None:
    if counts:
        console.print(f"\n{title}", style="bold")
    for name, count in counts.most_common():
        console.print(f"{count:>9,}  {name}")


def _json(summary: dict[str, object]) -> str:
    return json.dumps(summary, ensure_ascii=False, indent=2) + "\n"

"""A run on the terminal: what happens as it happens, a progress bar, and a summary."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.text import Text

from bench.driving import KWH, TOLERANCE, Driving
from bench.outcomes import Outcome
from bench.results import RunResult, verdict
from bench.runs import play
from bench.scenario import Scenario
from bench.visitor import Visitor
from railway.events import Event
from railway.line_file import CENTRE
from railway.narration import describe, lateness, printable
from railway.timetable import time_text

_STYLES = {
    "violation": "bold red",
    "emergency_brake": "bold red",
    "unavoidable": "yellow",
    "alarm": "yellow",
    "assumed": "yellow",
    "fault": "magenta",
    "entered": "bold",
    "left": "bold",
    "departed": "bold",
    "arrived": "bold",
    "operator": "cyan",
    "restriction": "cyan",
    "handover": "cyan",
    "ato_order": "cyan",
    "ato_refused": "yellow",
}
_MOST_LISTED = 10
_FATES = {"stuck": "STUCK", "never_entered": "NEVER ENTERED", "not_due": "not entered"}


def make_console() -> Console:
    # Names are the user's text: never markup, and never wrapped, so that they can be searched for.
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True)


def show_run(
    scenario: Scenario,
    out: Path | None,
    live: bool,
    everything: bool,
    stay: bool | None = False,
    demo: bool = False,
    one_channel: bool = False,
) -> RunResult:
    console = make_console()
    how = "live: starting the boards' programs" if live else "in simulated time" + ", on one channel" * one_channel
    console.print(printable(f"{scenario.line.name}, seed {scenario.seed}, {how}"), style="bold")

    def narrate(event: Event) -> None:
        kind = str(event["event"])
        if (everything or kind in _STYLES) and not _is_routine(event, scenario):
            console.print(
                Text.assemble((f"{_clock(float(event['t']))}  ", "dim"), (describe(event), _STYLES.get(kind, "")))
            )

    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn())
    # No refresh thread: a live run forks.
    bar = Progress(*columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal)
    with bar:
        task = bar.add_task(_clock(0), total=1.0)

        def progress(now: float, share: float) -> None:
            bar.update(task, description=_clock(now), completed=share, refresh=True)

        result = play(scenario, out, live, narrate, progress, Visitor(console, stay, demo), one_channel)
    _summarise(console, scenario, result, live, out)
    return result


def _is_routine(event: Event, scenario: Scenario) -> bool:
    """Both ends report a link, a controller's calls to the centre come and go, and a missed tag has its alarm."""
    if event["event"] == "link":
        return event["node"] in (*scenario.line.controllers, CENTRE)
    if event["event"] == "operator":
        return event["action"] == "bench"  # the bench tells what it did about it
    if event.get("severity") == "notice":
        return True  # a refused route has its own line
    return event["event"] == "tag_missed" or (event["event"], event.get("state")) == ("route", "released")


def _summarise(console: Console, scenario: Scenario, result: RunResult, live: bool, out: Path | None) -> None:
    def row(label: str, text: str) -> None:
        console.print(f"{label:<18}{printable(text)}")

    console.print()
    for train in scenario.trains:
        arrivals = result.select("arrived", train=train.id)
        calls = 1 if train.reckless else len(train.calls)
        last = f", the last at {arrivals[-1]['stop']} at {_clock(float(arrivals[-1]['t'])).strip()}" if arrivals else ""
        row("Train", f"{train.id} made {len(arrivals)} of {calls} calls{last}{_fate(result.trains.get(train.id))}")
        if train.ato and train.id in result.driving:
            for text in _figures(result.driving[train.id]):
                row("", text)
    if result.deadlock:
        console.print(printable(f"{'DEADLOCK':<18}{', '.join(result.deadlock)}"), style="bold red")
    pace = (
        ""
        if live
        else f" in {result.wall_s:.1f} s, {result.simulated_s / max(result.wall_s, 1e-3):.0f} times real time"
    )
    row("Time", f"{result.simulated_s:.0f} s{pace}")
    if not result.interrupted and any(each.state == "under_way" for each in result.trains.values()):
        row("", "the run ended with a train under way; a longer `duration` gives it more time")
    row("Commands", f"{len(result.select('command'))}, with {len(result.select('tag'))} tags read")
    if weak := [f"{tag} ({read} of {passed})" for tag, (read, passed) in result.tag_rates.items() if read < passed]:
        row("Tags missed", ", ".join(weak[:_MOST_LISTED]) + (", ..." if len(weak) > _MOST_LISTED else ""))
    if assumed := dict.fromkeys(str(event["object"]) for event in result.select("assumed")):
        row("Assumed", f"{', '.join(assumed)}: passed without detection")
    row("Alarms", str(sum(event.get("severity") != "notice" for event in result.select("alarm")) or "none"))
    for label, kind in (
        ("Emergency brakes", "emergency_brake"),
        ("Unavoidable", "unavoidable"),
        ("Violations", "violation"),
    ):
        events = result.select(kind)
        if events or kind != "unavoidable":
            row(label, str(len(events) or "none"))
        for event in events[:_MOST_LISTED]:
            row("", f"{_clock(float(event['t'])).strip()} {describe(event)}")
    if total := len(scenario.expectations):
        row("Expectations", f"{total - len(result.unmet)} of {total} met")
    for text in result.unmet:
        row("", f"not met: {text}")
    if out is not None:
        row("Logs", str(out))
        row("Report", str(result.report or f"none: {result.report_error}"))
    word = verdict(result)
    if result.ok and word != "OK":
        console.print(
            f"{word}: no violation and no unmet expectation, but not every train arrived", style="bold yellow"
        )
    else:
        console.print(word, style="bold green" if result.ok else "bold red")


def _fate(outcome: Outcome | None) -> str:
    if outcome is None:
        return ""
    text = "" if outcome.delay is None else f", {lateness(outcome.delay)}"
    if outcome.worst_delay is not None and outcome.worst_delay >= max(0.0, outcome.delay or 0.0) + 1:
        text += f" (at worst {lateness(outcome.worst_delay)})"
    if outcome.state in _FATES:
        text += f"; {_FATES[outcome.state]}" + (f": {outcome.why}" if outcome.why else "")
    return text


def _figures(own: Driving) -> Iterator[str]:
    energy, jerk, interventions, warnings = own.measured
    if own.worst_error is not None:
        timed = "" if (delay := own.furthest_from_time) is None else f"; furthest from its time: {lateness(delay)}"
        within = f"{own.on_the_mark} of {len(own.stops)} stops within {TOLERANCE} m of the mark"
        yield f"{within}, at worst {abs(own.worst_error):.2f} m off{timed}"
    if energy is not None and jerk is not None:
        saved = "" if own.saving is None else f", {100 * (1 - own.saving):.0f} % of flat out"
        yield f"{energy / KWH:.1f} kWh at the wheel{saved}; jerk at most {jerk:.2f} m/s³"
    yield f"supervision's interventions: {interventions or 'none'}; warnings: {warnings or 'none'}"


def _clock(seconds: float) -> str:
    """Minutes and seconds, and after the first hour the time of day."""
    if seconds >= 3600:
        return time_text(seconds)
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes:3d}:{tenths / 10:04.1f}"

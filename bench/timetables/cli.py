"""The `branchline timetable` command."""

import shlex
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from bench.imports.cli import remarks
from bench.imports.writing import keeping_old, write_whole
from hw.board import exit_on_bad_input
from railway.cells import as_time
from railway.files import InputError
from railway.narration import printable
from railway.stock import RAILCAR, load_stock
from railway.timetable import time_text

_file = click.Path(path_type=Path, readable=False)


def _clock(_: click.Context, __: click.Parameter, given: str | None) -> float | None:
    try:
        return None if given is None else as_time(given)
    except ValueError as error:
        raise click.BadParameter(f'"{given:.60}" {error}') from None


@click.command()
@click.argument("source", type=_file, required=False)
@click.option("-o", "--out", "--output", type=_file, metavar="DIR", required=True, help="The folder to write to.")
@click.option("--line", type=_file, metavar="LINE", help="The line to run on.  [default: a plain one is made]")
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]),
    metavar="YYYY-MM-DD",
    help="A feed's day.  [default: the first with the most trips]",
)
@click.option("--route", "routes", multiple=True, metavar="ROUTE", help="A feed's route, by id or name; repeatable.")
@click.option("--from-time", "first", callback=_clock, metavar="HH:MM", help="Only trains that leave then or later.")
@click.option("--to-time", "last", callback=_clock, metavar="HH:MM", help="Only trains that leave then or earlier.")
@click.option("--stop", "stops", multiple=True, metavar="THEIRS=OURS", help="With --line: two names of one stop.")
@click.option("--stock", type=_file, metavar="FILE", help="A railtoolkit train.  [default: a railcar]")
@click.option("--driver", type=click.Choice(["careful", "reckless", "ato"]), help="Of every train.  [default: careful]")
@click.option("--encoding", metavar="NAME", help="The source's code page, such as cp1250, if it cannot be told.")
@click.option("--template", is_flag=True, help="Write a table to start from instead: -o names a .csv or .xlsx file.")
def timetable(source: Path | None, out: Path, template: bool, date: datetime | None, **options: Any) -> None:
    """Make a scenario and the centre's timetable.

    SOURCE is a GTFS feed (a folder or a zip file), or a CSV or xlsx table of times.
    """
    if template and (source or date or any(value for key, value in options.items() if key not in ("line", "stock"))):
        raise click.UsageError("--template takes only -o, the table to write, and --line with its --stock")
    if template and options["stock"] and not options["line"]:
        raise click.UsageError("with --template, --stock sets the times on a line, so it needs --line")
    if not template and source is None:
        raise click.UsageError("name the SOURCE, or ask for a table to fill in with --template")
    if options["stops"] and not options["line"]:
        raise click.UsageError("--stop pairs a stop with one of a line, so it needs --line")
    with exit_on_bad_input():
        said = _make(source, out, date, options) if source else _template(out, options["line"], options["stock"])
        for text in said:
            click.echo(printable(text))


def _template(out: Path, line: Path | None, stock: Path | None) -> Iterator[str]:
    from bench.timetables.for_line import rows_for
    from bench.timetables.table import template

    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{out}: a template's name ends in .csv or .xlsx")
    if out.is_file() and out.stat().st_size:
        raise InputError(f"{out}: exists already, and may be a table that you have filled in; give -o another name")
    suffix, train = out.suffix.lower(), load_stock(stock) if stock else RAILCAR
    write_whole(out, template(suffix, list(rows_for(line, train))) if line else template(suffix))
    yield f"{out}: a table of times, with an example to replace by your own trains"
    options = {"--line": line, "--stock": stock, "-o": out.with_suffix("")}
    words = (str(word) for option in options.items() if option[1] for word in option)
    yield f"Next: branchline timetable {shlex.join([str(out), *words])}"


def _make(source: Path, out: Path, date: datetime | None, options: dict[str, Any]) -> Iterator[str]:
    from bench.timetables.making import LINE, SCENARIO, TIMETABLE, Request, make

    request = Request(source, out, day=date.date() if date else None, **options)
    with keeping_old(*(out / name for name in request.files)) as replaced:
        schedule, line = make(request)
    yield f"{source}: {schedule.about}"
    yield from schedule.attribution
    yield from (*remarks("Assumed", schedule.assumed), *remarks("Left out", schedule.left_out), "", *replaced)
    if not options["line"]:
        stations = len({stop.station for stop in line.stops.values()})
        yield f"{out / LINE}: {line.name}; stations: {stations}, switches: {len(line.switches)}"
    first, last = schedule.trips[0].start, max(trip.end for trip in schedule.trips)
    yield f"{out / SCENARIO}: trains: {len(schedule.trips)}, from {time_text(first)} to {time_text(last)}"
    yield f"{out / TIMETABLE}: the same trains, for a control centre"
    yield f"Next: branchline run {shlex.quote(str(out / SCENARIO))} --out {shlex.quote(str(out / 'run'))}"

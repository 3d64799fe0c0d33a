"""`branchline import`."""

import pkgutil
import shlex
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import click

from bench.imports.draft import Draft, Notes, Options
from bench.imports.finishing import write_line
from bench.imports.formats import recognise
from bench.imports.writing import check_output, keeping_old, write_whole
from hw.board import exit_on_bad_input
from railway.files import InputError
from railway.line import Line
from railway.narration import printable

_file = click.Path(path_type=Path, readable=False)
_SHOWN = 4  # places for each remark; the file has them all
_STATIONS_SHOWN = 30


@click.command("import")
@click.argument("file", type=_file, required=False)
@click.option("-o", "--out", "--output", type=_file, metavar="LINE", required=True, help="The line file to write.")
@click.option("--from", "start", metavar="STATION", help="With --to: cut one line out of an OpenStreetMap region.")
@click.option("--to", "end", metavar="STATION", help="The other end of that line.")
@click.option("--date", type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]), metavar="YYYY-MM-DD", help="A GTFS feed's day.")
@click.option(
    "--route", "routes", multiple=True, metavar="ROUTE", help="A GTFS route (may be repeated), or a path's id."
)
@click.option("--encoding", metavar="NAME", help="The code page of a table or feed, where it cannot be told.")
@click.option("--template", is_flag=True, help="Write a table of kilometre posts to start from, as .csv or .xlsx.")
def import_(
    file: Path | None,
    out: Path,
    start: str | None,
    end: str | None,
    date: datetime | None,
    routes: tuple[str, ...],
    encoding: str | None,
    template: bool,
) -> None:
    """Make a line file from other data.

    FILE is OpenStreetMap data (XML, gzipped XML, PBF or Overpass JSON), a railtoolkit running path, a CSV or xlsx
    table of kilometre posts, or a GTFS feed (a folder or a zip file).
    """
    options = Options(start, end, date.date() if date else None, routes, encoding)
    if template and (file is not None or options != Options()):
        raise click.UsageError("--template takes only -o, the table to write")
    if not template and file is None:
        raise click.UsageError("name the FILE to import, or ask for a table to fill in with --template")
    if (start is None) != (end is None):
        raise click.UsageError("--from and --to go together: name the station at each end")
    with exit_on_bad_input():
        for text in _template(out) if file is None else _import(file, out, options):
            click.echo(printable(text))


def _template(out: Path) -> Iterator[str]:
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{out}: a template's name ends in .csv or .xlsx")
    if out.is_file() and out.stat().st_size:
        raise InputError(f"{out}: exists already, and may be a table that you have filled in; give -o another name")
    write_whole(out, pkgutil.resolve_name("bench.imports.posts:template")(out.suffix.lower()))
    yield f"{out}: a table of kilometre posts, with an example to replace by your own line"
    yield f"Next: branchline import {shlex.quote(str(out))} -o {shlex.quote(str(out.with_suffix('.line.toml')))}"


def _import(file: Path, out: Path, options: Options) -> Iterator[str]:
    found = recognise(file)
    check_output(out, [file, *file.glob("*.txt")] if file.is_dir() else [file])
    draft = found.read(file, options)
    with keeping_old(out) as replaced:
        line = write_line(draft, file, out)
    yield f"{file}: {found.title}"
    yield from draft.attribution
    yield from remarks("Assumed", draft.assumed)
    yield from remarks("Left out", draft.left_out)
    yield from ("", *replaced, *_summary(draft, line, out), *_next_steps(out))


def _next_steps(out: Path) -> Iterator[str]:
    stem = out.stem.removesuffix(".line")
    files = (out, out.parent / f"{stem}.svg", out.parent / f"{stem}.scenario.toml")
    line, svg, scenario = (shlex.quote(str(file)) for file in files)
    yield f"Next: branchline check {line} --svg {svg}"
    yield f"To run a train on it: branchline scenario {line} -o {scenario}"


def remarks(title: str, notes: Notes) -> Iterator[str]:
    if notes.groups:
        yield from ("", title)
    for sentence, places in notes.groups.items():
        more = [f"and {len(places) - _SHOWN} more, listed in the file"] * (len(places) > _SHOWN + 1)
        yield f"- {sentence}" + ": " * bool(places) + "; ".join([*places[:_SHOWN], *more] if more else places)


def _summary(draft: Draft, line: Line, out: Path) -> Iterator[str]:
    length = sum(track.length for track in line.tracks.values())
    sizes = {"switches": len(line.switches), "crossings": len(line.crossings), "stops": len(line.stops)}
    sizes |= {"controllers": len(line.controllers), "tags": len(line.tags)}
    yield f"{out}: {draft.name}; track: {length / 1000:.2f} km, " + ", ".join(f"{k}: {n}" for k, n in sizes.items())
    if stations := list(dict.fromkeys(stop.station for stop in line.stops.values())):
        yield "Stations: " + ", ".join(stations[:_STATIONS_SHOWN]) + ", ..." * (len(stations) > _STATIONS_SHOWN)

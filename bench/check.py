"""`branchline check`: validate any of our files, show what follows from a line, and warn of what will hurt."""

import shlex
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from pathlib import Path

import click
from rich.console import Console

import centre.ato.config
import onboard.config
import onboard.dmi.config
import wayside.config
from bench.centre_files import check_centre, check_users, is_centre_config, timetable_and_line
from bench.imports.writing import check_output, write_whole
from bench.other_files import read_own_toml
from bench.provision.keys import read_store
from bench.provision.profiles import PiModel, load_profile
from bench.provision.site import load_site
from bench.provision.traffic import check_traffic
from bench.running_path import load_running_path
from bench.scenario import load_scenario
from bench.survey.areas import Area, control_areas, slowings
from bench.survey.drawing import draw
from bench.survey.findings import line_warnings, traffic_warnings
from bench.survey.listing import area_table, tag_table
from bench.survey.timekeeping import Working, scripted, timetabled
from bench.terminal import make_console
from hw.board import exit_on_bad_input
from hw.speed_table import load_speed_table
from railway.board import check_keys
from railway.files import Document, InputError, read_toml, read_yaml
from railway.line import Line
from railway.line_file import load_line
from railway.narration import printable
from railway.stock import RAILCAR, Stock, load_stock
from railway.text import encoding_note
from railway.units import KMH

_file = click.Path(path_type=Path)


@click.command()
@click.argument("file", type=_file)
@click.option("--line", type=_file, metavar="LINE", help="FILE is a timetable, and this is its line file.")
@click.option("--train", type=_file, metavar="STOCK", help="Judge a line or timetable for this train, not the railcar.")
@click.option("--svg", "-o", "--out", type=_file, metavar="FILE", help="Draw the line, its tags and its control areas.")
def check(file: Path, line: Path | None, train: Path | None, svg: Path | None) -> None:
    """Validate any of Branchline's files, and warn of what will hurt.

    FILE is a line, scenario, train, running path, timetable, site, profile, speed table, configuration, key or users
    file. Of a log, a recording or other data, it says which command takes it. A warning leaves the exit status at 0.
    """
    with exit_on_bad_input():
        check_file(file, make_console(), line, train, svg)


def check_file(
    path: Path, console: Console, timetable_line: Path | None = None, train: Path | None = None, svg: Path | None = None
) -> None:
    if svg is not None and svg.suffix.lower() != ".svg":
        raise InputError(f"{svg}: the drawing's name must end in .svg")
    if svg is not None:
        check_output(svg, [path])
    job = _Job(path, console, train, svg)
    foreign = path.suffix.lower() in (".yaml", ".yml")
    document = read_yaml(path) if foreign else read_own_toml(path, "a file for `branchline check`")
    if note := encoding_note(document.encoding):
        console.print(printable(f"{path}: {note}"))
    keys = document.raw
    if foreign:
        job.plainly(list(_railtoolkit(path, keys)))
    elif "track" in keys and "line" not in keys:
        job.line()  # whatever stray key it has
    elif timetable_line is None and (said := list(_lineless(document))):
        job.plainly(said)
    elif timetable_line is not None or keys.keys() == {"format", "train"}:
        job.timetable(timetable_line)
    elif said := list(_configuration(path, keys)):
        job.plainly(said)
    elif "line" in keys or "train" in keys:
        job.scenario()
    elif "node" in keys or "keys" in keys:
        node, peers = check_keys(path)
        job.plainly([f"valid keys of {node}, for {', '.join(peers) or 'no peer'}"])
    else:
        job.line()


def _lineless(document: Document) -> Iterator[str]:
    """The files that belong to no line, some of which share a table's name with a configuration."""
    path, keys = document.path, document.raw
    if keys.keys() & {"line", "keys", "state", "board"}:
        return
    if keys.keys() & {"speeds", "error"}:
        step, speed = load_speed_table(path).rows[-1]
        yield f"a valid speed table, up to {speed / KMH:.0f} km/h at step {step}"
    elif keys.keys() & {"one_pi", "bench_key"} or any(_holds_tables(keys.get(key)) for key in ("train", "wayside")):
        load_profile(path)
        yield "a profile, valid in form; `branchline provision` checks its devices, given a site file that names it"
    elif "uart_ports" in keys:
        yield f"a valid description of the {document.convert(PiModel).name}, for `branchline provision`"
    elif "pair" in keys:
        yield f"a valid store of a site's keys, for `branchline provision`; pairs: {len(read_store(path))}"
    elif keys.keys() == {"format"} and "users" in path.name.lower():  # what removing the last operator leaves
        yield from check_users(path)


def _holds_tables(value: object) -> bool:
    return isinstance(value, dict) and any(isinstance(each, dict) for each in value.values())


def _railtoolkit(path: Path, raw: object) -> Iterator[str]:
    if isinstance(raw, dict) and raw.keys() & {"paths", "path"} and "vehicles" not in raw:
        yield f"a valid running path of {load_running_path(path).length / 1000:.2f} km; `branchline import` takes it"
    else:
        stock = load_stock(path)
        yield f"a valid train of {stock.length:g} m and {stock.mass / 1000:g} t, for {stock.max_speed / KMH:.0f} km/h"


def _configuration(path: Path, keys: Mapping[str, object]) -> Iterator[str]:
    if centre.ato.config.is_ato_config(keys):
        yield from centre.ato.config.summary(centre.ato.config.load_config(path))
    elif is_centre_config(keys):
        yield from check_centre(path)
    elif "user" in keys:
        yield from check_users(path)
    elif "onboard" in keys or "journey" in keys:
        yield f"a valid configuration for the train {onboard.config.load_config(path).board.name}"
    elif "wayside" in keys or "relays" in keys:
        config = wayside.config.load_config(path)
        yield from (f"a valid configuration for the controller {config.board.name}", *config.cautions)
    elif "serial" in keys or "page" in keys:
        yield f"a valid configuration for a display on {onboard.dmi.config.load_config(path).serial.port}"
    elif "board" in keys:
        site = load_site(read_toml(path))
        yield f"a valid site of {len(site.boards)} boards; `branchline provision` checks each one"
        yield from check_traffic(site)


@dataclass(frozen=True)
class _Job:
    path: Path
    console: Console
    train: Path | None
    svg: Path | None

    def plainly(self, texts: Iterable[str]) -> None:
        if self.train or self.svg:
            option = "--train" if self.train else "--svg"
            raise InputError(f"{self.path}: {option} needs a line, or a timetable on one; leave it out")
        self._say(*texts)

    def line(self) -> None:
        line, (name, stock) = load_line(self.path), self._stock()
        areas = control_areas(line, stock)
        self.console.out("\n".join([*tag_table(line), *area_table(areas, name)]))
        self._print(f"note: {text}" for mendable, text in slowings(areas) if not mendable)
        self._warn(line_warnings(line, areas, name, stock))
        self._draw(line, areas, name)
        if self.svg is None:
            file, svg = (shlex.quote(str(path)) for path in (self.path, self.path.with_suffix(".svg").name))
            self._print([f"To draw it: branchline check {file} --svg {svg}"])
        length = sum(track.length for track in line.tracks.values())
        counts: dict[str, Sized] = {"switches": line.switches, "crossings": line.crossings, "stops": line.stops}
        counts["tags"] = line.tags
        size = f"{length / 1000:.2f} km" if line.scale == 1 else f"{length / line.scale:.2f} m at 1:{line.scale:g}"
        self._say(f"a valid line; track: {size}, " + ", ".join(f"{k}: {len(v)}" for k, v in counts.items()))

    def scenario(self) -> None:
        if self.train:
            raise InputError(f"{self.path}: a scenario names its own trains; leave out --train, or check its line")
        scenario = load_scenario(self.path)
        self._say(f"a valid scenario on {scenario.line.name}")
        for train in scenario.trains:
            runs = train.journey.runs
            stops = [train.journey.origin.id, *(halt.stop.id for run in runs for halt in run.halts)]
            self._print([f"{train.id}: {' > '.join(stops)}, {sum(run.end - run.start for run in runs) / 1000:.2f} km"])
        self._traffic(scenario.line, [scripted(train) for train in scenario.trains])

    def timetable(self, line_path: Path | None) -> None:
        services, line = timetable_and_line(self.path, line_path)
        stock = self._stock()[1]
        if self.train:
            services = tuple(replace(service, length=stock.length) for service in services)
        workings = timetabled(self.path, line, services, stock)
        self._say(f"a valid timetable for {line.name}")
        self._say(*(f"{s.train}: {' > '.join([s.start, *(call.stop for call in s.calls)])}" for s in services))
        self._traffic(line, workings)

    def _traffic(self, line: Line, workings: list[Working]) -> None:
        """The control areas are those of the train that takes longest to stop."""
        trains = [(working.service.train, working.stock) for working in workings] or [self._stock()]
        name, stock = max(trains, key=lambda train: train[1].max_speed ** 2 / train[1].service_braking)
        areas = control_areas(line, stock)
        self._warn(traffic_warnings(line, areas, workings))
        self._draw(line, areas, name)

    def _stock(self) -> tuple[str, Stock]:
        if self.train is None:
            return "the default railcar", RAILCAR
        return f"the train of {self.train.name}", load_stock(self.train)

    def _draw(self, line: Line, areas: list[Area], train: str) -> None:
        if self.svg is not None:
            write_whole(self.svg, draw(line, areas, train))
            self._print([f"{self.svg}: the drawing, for a web browser"])

    def _warn(self, texts: Iterable[str]) -> None:
        self._print((f"warning: {text}" for text in texts), "yellow")

    def _say(self, *texts: str) -> None:
        self._print(f"{self.path}: {text}" for text in texts)

    def _print(self, texts: Iterable[str], style: str | None = None) -> None:
        for text in texts:
            self.console.print(printable(text), style=style)

"""`branchline calibrate`: measure a model's speed table between two tags."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import click

from hw.board import StopSignal, exit_on_bad_input, open_store
from hw.dcc_guard import Guard
from hw.dcc_port import BOOT_TIME, is_network
from hw.dcc_shuttle import CalibrationFailed, Course, Shuttle
from hw.dcc_throttle import DccThrottle
from hw.drivers import open_reader
from hw.interfaces import TagReader
from hw.settings.dcc import DccVehicleSettings
from hw.settings.reader import Trackside
from hw.speed_table import TOP_STEP, SpeedTable, write_speed_table
from onboard.config import OnboardConfig, load_config
from onboard.stored_place import forget_place
from railway.files import Document, InputError, suggest
from railway.lengths import full_size
from railway.line import Leg, Line, Tag, tag_code
from railway.narration import printable
from railway.path import Path as Way
from railway.path import shortest_way
from railway.units import KMH

_TICK = 0.02
_CONNECT = 3.0
_GUARD_START = 20.0  # an interpreter on a Pi Zero
_OVERRUN = 0.1  # metres on the model: clear of a reader's field
_LEAST_OVERRUN = 0.05  # of the distance, for a line with no scale
_LONGEST = 100_000
_INTERRUPTED = 130


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
@click.argument("first_tag")
@click.argument("second_tag")
@click.option("--distance", metavar="LENGTH", help='Between the tags: "120 cm" on the model, or full-size metres.')
@click.option("--steps", metavar="N,N,...", help="Measure these speed steps, in this order.")
@click.option(
    "--timeout", type=click.IntRange(1, 3600), default=60, show_default=True, help="Seconds to wait for the first tags."
)
@click.option("--yes", is_flag=True, help="Do not ask before moving the locomotive.")
def calibrate(
    config: Path, first_tag: str, second_tag: str, distance: str | None, steps: str | None, timeout: int, yes: bool
) -> None:
    """Measure a model's speed table between two tags.

    Stand the locomotive just before FIRST_TAG, facing it and SECOND_TAG beyond. Nothing supervises the run.
    """
    with exit_on_bad_input():
        loaded = load_config(config)
        vehicle, target, line = loaded.vehicle, loaded.speeds_file, loaded.plan.line
        if not isinstance(vehicle, DccVehicleSettings) or target is None:
            raise InputError(f'{config}: only a vehicle with driver = "dcc-ex" has a speed table')
        course, chosen = plan_course(line, first_tag, second_tag, distance), _parse_steps(steps)
        _check_readers(loaded, course)
        if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
            raise InputError(f"{target}: cannot write the speed table there; check the folder and its permissions")
        with closing(open_store(loaded.state_file)) as store:
            _confirm(vehicle, course, line.scale, yes)
            forget_place(loaded, store, at_start=False)
            stop = StopSignal()
            try:
                table = _measure(loaded, vehicle, course, chosen, timeout, stop)
                write_speed_table(target, list(table.rows), table.error)
            except (CalibrationFailed, OSError) as error:
                click.echo(printable(f"error: {error}. {target} is unchanged."), err=True)
                raise SystemExit(_INTERRUPTED if stop else 1) from None
    click.echo(printable(f"Wrote {target}, with an error of {table.error:.0%}."))
    click.echo("Put the train at its start, and run `branchline-onboard CONFIG --new-journey`.")


def plan_course(line: Line, first_id: str, second_id: str, given: str | None) -> Course:
    first, second = _find(line, first_id), _find(line, second_id)
    if first == second:
        raise InputError("name two different tags")
    others = frozenset(tag_code(tag.id) for tag in line.tags if tag not in (first, second))
    if given is None:
        distance, between = _survey(line, first, second)
        astray = others - between
    else:
        distance, astray = _parse_length(given, line.scale), frozenset()
    overrun = max(_OVERRUN * line.scale, _LEAST_OVERRUN * distance)
    return Course(first.id, second.id, distance, overrun, others, astray)


def _find(line: Line, name: str) -> Tag:
    for tag in line.tags:
        if tag_code(tag.id) == tag_code(name):
            return tag
    raise InputError(f'the line has no tag "{name}"' + suggest(name, (tag.id for tag in line.tags)))


def _survey(line: Line, first: Tag, second: Tag) -> tuple[float, set[str]]:
    """The length of the shortest way between the tags, and the codes of the tags on it."""
    ways = []
    for start in (Leg(first.track, True), Leg(first.track, False)):
        if first.track == second.track:
            ways.append(Way(line, [start]))
        for goal in (Leg(second.track, True), Leg(second.track, False)):
            if found := shortest_way(line, start, goal):
                ways.append(Way(line, [start, *found[1]]))
    spans = [(way, way.place(0, first.at), way.place(len(way.legs) - 1, second.at)) for way in ways]
    spans = [(way, begin, end) for way, begin, end in spans if end > begin]
    if not spans:
        raise InputError(f'no way leads from tag "{first.id}" to tag "{second.id}" without reversing')
    way, begin, end = min(spans, key=lambda span: span[2] - span[1])
    if switch := next((turn.switch for _, turn in way.turns() if turn.switch), None):
        mend = "choose two tags on plain track, or set it by hand and give --distance"
        raise InputError(f'switch "{switch.id}" lies between the tags, and nothing holds it; {mend}')
    return end - begin, {tag_code(tag.id) for place, tag in way.tags() if begin <= place <= end}


def _parse_length(text: str, scale: float) -> float:
    with suppress(ValueError, InputError):
        length = float(full_size(Document(Path(), "", {"length": text}), lambda: scale).raw["length"])
        if 0 < length <= _LONGEST:
            return length
    raise InputError(f'--distance: "{text}" is not a length; write "120 cm", or a number of full-size metres')


def _parse_steps(text: str | None) -> list[int]:
    if text is None:
        return []
    with suppress(ValueError):
        steps = [int(word) for word in text.split(",")]
        if len(set(steps)) == len(steps) and all(1 <= step <= TOP_STEP for step in steps):
            return steps
    raise InputError(f"--steps: give different steps from 1 to {TOP_STEP}, such as 40,70,20")


def _check_readers(config: OnboardConfig, course: Course) -> None:
    if isinstance(config.reader, Trackside):
        read = {tag_code(tag) for reader in config.reader.reader for tag in (reader.tag or "", *reader.tags.values())}
        for tag in (course.first, course.second):
            if tag_code(tag) not in read:
                raise InputError(f'{config.path}: trackside: no reader stands for the tag "{tag}"')


def _confirm(vehicle: DccVehicleSettings, course: Course, scale: float, yes: bool) -> None:
    apart, beyond = (f"{100 * metres / scale:.0f} cm" for metres in (course.distance, 2 * course.overrun))
    for sentence in (
        f"Locomotive {vehicle.cab} will shuttle between tags {course.first} and {course.second}, {apart} apart.",
        f"It must stand just before {course.first}, facing both, with {beyond} of clear track beyond each.",
        "Track power will be switched on. Nothing supervises the run; Ctrl-C stops it.",
    ):
        click.echo(printable(sentence))
    if not yes:
        click.confirm("Start?", abort=True)


def _measure(
    config: OnboardConfig, vehicle: DccVehicleSettings, course: Course, steps: list[int], timeout: int, stop: StopSignal
) -> SpeedTable:
    with ExitStack() as stack:
        reader = stack.enter_context(closing(open_reader(config.reader)))
        throttle = stack.enter_context(closing(DccThrottle(vehicle)))
        throttle.start()
        _wait(lambda: throttle.fault, _CONNECT + (0 if is_network(vehicle.port) else BOOT_TIME), stop)
        _wait(lambda: reader.fault, _CONNECT, stop)
        guard = stack.enter_context(closing(Guard(vehicle)))
        stack.callback(throttle.stop)  # first of all, however this ends
        _wait(lambda: None if guard.ready or guard.fault else "the guard process did not start", _GUARD_START, stop)
        layout = _RealLayout(throttle, reader, guard, stop)
        layout.release()
        shuttle = Shuttle(layout, course, timeout)
        for row in shuttle.measure(steps, config.plan.stock.max_speed):
            click.echo(f"step {row.step:3}: {row.out / KMH:6.1f} km/h out, {row.back / KMH:6.1f} km/h back")
    return shuttle.table()


def _wait(obstacle: Callable[[], str | None], patience: float, stop: StopSignal) -> None:
    deadline = time.monotonic() + patience
    while reason := "interrupted" if stop else obstacle():
        if stop or time.monotonic() > deadline:
            raise CalibrationFailed(reason)
        time.sleep(_TICK)


class _RealLayout:
    def __init__(self, throttle: DccThrottle, reader: TagReader, guard: Guard, stop: StopSignal) -> None:
        self._throttle, self._reader, self._guard, self._stop = throttle, reader, guard, stop

    def release(self) -> None:
        def still_stopped() -> str | None:
            self.run(0)
            return None if self._throttle.running else "the command station does not release the locomotive"

        _wait(still_stopped, _CONNECT, self._stop)

    def now(self) -> float:
        return time.monotonic()

    def run(self, step: int) -> list[tuple[float, str]]:
        throttle = self._throttle
        if self._stop:
            raise CalibrationFailed("interrupted")
        if throttle.take_foreign_step() is not None:
            raise CalibrationFailed("another throttle took the locomotive over")
        if reason := throttle.fault or throttle.held or self._reader.fault or self._guard.fault:
            raise CalibrationFailed(reason)
        self._guard.beat()
        throttle.run(step, end_a_leads=True)
        time.sleep(_TICK)
        return self._reader.read()

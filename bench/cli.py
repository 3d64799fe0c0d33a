"""The `branchline` command."""

import errno
import io
import os
import sys
from pathlib import Path

import click

from bench.calibrate import calibrate
from bench.check import check_file
from bench.doctor.cli import doctor
from bench.provision.cli import provision
from bench.runs import seeded
from bench.terminal import make_console, show_run
from hw.board import exit_on_bad_input
from railway.files import InputError

DEMO = Path(__file__).parent / "demo" / "demo.toml"
_INTERRUPTED = 130
_LOGS = ("truth.csv", "events.jsonl", "summary.json")

_file = click.Path(path_type=Path)
_out = click.option("--out", type=_file, metavar="DIR", help="Write truth.csv, events.jsonl and summary.json here.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="branchline")
def main() -> None:
    """Train control for branch lines.

    Exit status: 0 all held; 1 a safety violation or an unmet expectation; 2 unusable input.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name in any script must not crash an ASCII terminal


@main.command()
@click.argument("scenario", type=_file)
@_out
@click.option("--live", is_flag=True, help="Run the boards' real programs on emulated devices, in real time.")
@click.option("--seed", type=int, help="Instead of the scenario's.")
@click.option("--verbose", "-v", is_flag=True, help="Tell every event, as a live run does.")
def run(scenario: Path, out: Path | None, live: bool, seed: int | None, verbose: bool) -> None:
    """Run a scenario, and judge it."""
    _run(scenario, out, live, seed, verbose or live)


@main.command()
@_out
@click.option("--model", is_flag=True, help="Three laps of an H0 oval on DCC-EX instead, for about three minutes.")
def demo(out: Path | None, model: bool) -> None:
    """Run the bundled line live, for about a minute."""
    story = (
        "An H0 locomotive is driven automatically for three laps of an oval, by the loop and the main line in turn."
        if model
        else "A railcar runs from Mill Lane over a level crossing and a switch into the loop at Quarry."
    )
    click.echo(
        f"{story}\nIts vital computer and the wayside controllers are the programs that real boards run;\n"
        "the tag reader, vehicle, relays and radio are emulated. Ctrl-C stops it.\n"
    )
    _run(DEMO.with_name("h0.toml") if model else DEMO, out, True, None, True)


@main.command()
@click.argument("file", type=_file)
def check(file: Path) -> None:
    """Validate a line, scenario, train, board or key file."""
    with exit_on_bad_input():
        check_file(file, make_console())


for command in (provision, doctor, calibrate):
    main.add_command(command)


def _run(path: Path, out: Path | None, live: bool, seed: int | None, everything: bool) -> None:
    with exit_on_bad_input():
        scenario = seeded(path, seed)
        if out is not None:
            _check_out(out)
        try:
            result = show_run(scenario, out, live, everything)
        except OSError as error:
            if out is None or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise InputError(f"{out}: cannot write the run's output there: {error.strerror}") from None
    raise SystemExit(_INTERRUPTED if result.interrupted else int(not result.ok))


def _check_out(out: Path) -> None:
    """Two of the logs are written last, and a long run must not find out only then."""
    if os.path.exists(out) and not os.path.isdir(out):
        raise InputError(f"{out}: --out names a folder, and this is a file")
    for log in (out / name for name in _LOGS):
        if os.path.lexists(log) and not (os.path.isfile(log) and os.access(log, os.W_OK)):
            raise InputError(f"{log}: cannot write the run's output there: it is not a file that can be overwritten")


if __name__ == "__main__":
    main()

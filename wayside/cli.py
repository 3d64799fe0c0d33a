"""The `branchline-wayside` command."""

from pathlib import Path

import click

from hw.board import exit_on_bad_input
from railway.narration import printable
from wayside import app, stop_hook
from wayside.config import WaysideConfig, load_config
from wayside.stored_locks import free_lock, read_locks


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--check", is_flag=True, help="Validate the configuration and exit.")
@click.option("--json", "as_json", is_flag=True, help="Log one JSON object a line.")
@click.option("--trace", is_flag=True, help="Log every change of the coils and contacts too.")
@click.option("--make-safe", is_flag=True, help="Switch every coil off and exit; for when the controller has stopped.")
@click.option("--locks", is_flag=True, help="List the locks on disk and exit.")
@click.option("--free", nargs=2, metavar="OBJECT TRAIN", help="Free a vanished train's lock, with the app stopped.")
@click.option("--by", metavar="NAME", help="Who frees it, for the record.")
def main(
    config: Path,
    check: bool,
    as_json: bool,
    trace: bool,
    make_safe: bool,
    locks: bool,
    free: tuple[str, str] | None,
    by: str | None,
) -> None:
    """Drive the switches and level crossings of one wayside controller."""
    if bool(free) != bool(by and by.strip()):
        raise click.UsageError("--free and --by go together: the action is recorded with a name")
    if check + make_safe + locks + bool(free) > 1:
        raise click.UsageError("give only one of --check, --make-safe, --locks and --free")
    with exit_on_bad_input():
        if make_safe:
            if trouble := stop_hook.make_safe(config):
                raise click.ClickException(printable(f"the coils may still be on: {trouble}"))
            return
        loaded = load_config(config)
        if check:
            _say(f"{config}: a valid configuration for {loaded.board.name}", *loaded.cautions)
        elif locks:
            _say(*_locks(loaded) or ["no locks"])
        elif free and by:
            free_lock(loaded, *free, by)
            _say(f"{free[0]} is free of {free[1]}; start the controller again")
        else:
            app.run(loaded, as_json, trace)


def _locks(config: WaysideConfig) -> list[str]:
    assumed = {config.board.line.switches[name].unit for name in config.assumed}
    return [
        f"{lock.object} is held {lock.want}{' (ASSUMED)' * (lock.object in assumed)} for {lock.train}"
        for lock in read_locks(config)
    ]


def _say(*lines: str) -> None:
    click.echo("\n".join(map(printable, lines)))


if __name__ == "__main__":
    main()

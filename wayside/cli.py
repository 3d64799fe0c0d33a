"""The `branchline-wayside` command."""

from pathlib import Path

import click

from hw.board import exit_on_bad_input
from railway.narration import printable
from wayside import app
from wayside.config import load_config
from wayside.stored_locks import free_lock, read_locks


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--check", is_flag=True, help="Validate the configuration and exit.")
@click.option("--json", "as_json", is_flag=True, help="Log one JSON object a line.")
@click.option("--locks", is_flag=True, help="List the locks on disk and exit.")
@click.option(
    "--free", nargs=2, metavar="OBJECT TRAIN", help="Free a vanished train's lock; stop the controller first."
)
@click.option("--by", metavar="NAME", help="Who frees it, for the record.")
def main(config: Path, check: bool, as_json: bool, locks: bool, free: tuple[str, str] | None, by: str | None) -> None:
    """Drive the switches and level crossings of one wayside controller."""
    if bool(free) != bool(by and by.strip()):
        raise click.UsageError("--free and --by go together: the action is recorded with a name")
    if check + locks + bool(free) > 1:
        raise click.UsageError("give only one of --check, --locks and --free")
    with exit_on_bad_input():
        loaded = load_config(config)
        if check:
            click.echo(printable(f"{config}: a valid configuration for {loaded.board.name}"))
        elif locks:
            lines = [f"{lock.object} is held {lock.want} for {lock.train}" for lock in read_locks(loaded)]
            click.echo("\n".join(map(printable, lines)) or "no locks")
        elif free and by:
            free_lock(loaded, *free, by)
            click.echo(printable(f"{free[0]} is free of {free[1]}; start the controller again"))
        else:
            app.run(loaded, as_json)


if __name__ == "__main__":
    main()

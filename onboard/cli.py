"""The `branchline-onboard` command."""

from pathlib import Path

import click

from hw.board import exit_on_bad_input
from onboard import app
from onboard.config import load_config
from railway.narration import printable


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--check", is_flag=True, help="Validate the configuration and exit.")
@click.option("--json", "as_json", is_flag=True, help="Log one JSON object a line.")
@click.option("--new-journey", is_flag=True, help="The train stands at its start: forget the stored place.")
def main(config: Path, check: bool, as_json: bool, new_journey: bool) -> None:
    """Run a train's vital computer: two channels and their input/output process."""
    with exit_on_bad_input():
        loaded = load_config(config)
        if check:
            click.echo(printable(f"{config}: a valid configuration for {loaded.board.name}"))
        elif not app.run(loaded, as_json, new_journey):
            raise SystemExit(1)


if __name__ == "__main__":
    main()

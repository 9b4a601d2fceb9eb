"""The `kfolio` command. Commands import what they need when they run, so help is quick."""

import sys
from typing import Annotated

import typer

from app.cli.serve import serve
from app.cli.terminal import say

cli = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
cli.command()(serve)


@cli.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Cardinality-constrained portfolio optimisation by a deadline, with proof."""
    if version:
        print(f"kfolio {_version()}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("kfolio")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def main() -> None:
    try:
        status = cli(prog_name="kfolio", standalone_mode=False)
    except typer.TyperException as error:
        say(f"error: {error.format_message()}")
        status = error.exit_code
    sys.exit(status)

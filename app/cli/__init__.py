"""The `kfolio` command. Commands import what they need when they run, so help is quick."""

import sys
from typing import Annotated

import typer

from kfolio.cli.fetch import fetch
from kfolio.cli.optimise import WithFieldFlags, optimise
from kfolio.cli.serve import serve
from kfolio.cli.study import study
from kfolio.terminal import say, spell_out_unencodable
from kfolio.version import version

cli = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
cli.command()(serve)
cli.command(cls=WithFieldFlags)(optimise)
cli.command("optimize", cls=WithFieldFlags, hidden=True)(optimise)
cli.command()(fetch)
cli.command()(study)


@cli.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Cardinality-constrained portfolio optimisation by a deadline, with proof."""
    if show_version:
        print(f"kfolio {version()}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> None:
    spell_out_unencodable()
    try:
        status = cli(prog_name="kfolio", standalone_mode=False)
    except typer.TyperException as error:
        say(f"error: {error.format_message()}")
        status = error.exit_code
    sys.exit(status)

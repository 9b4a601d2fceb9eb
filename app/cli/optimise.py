"""`kfolio optimise`: its own flags, and the order of its steps."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from kfolio.collector import rare_collections
from kfolio.terminal import BadInput, say

INTERRUPTED = 130


class WithFieldFlags(TyperCommand):
    """Adds a flag for each field of the schemas, which are loaded only if this command is chosen.

    Their values reach the command as `context.obj`.
    """

    @cached_property
    def _field_flags(self) -> list[Any]:
        with rare_collections(then_freeze=True):
            from kfolio.cli.flags import options

            return options()

    def get_params(self, ctx: Any) -> list[Any]:
        return [*super().get_params(ctx), *self._field_flags]

    def invoke(self, ctx: Any) -> Any:
        ctx.obj = {flag.name: ctx.params.pop(flag.name) for flag in self._field_flags}
        return super().invoke(ctx)


def optimise(
    context: typer.Context,
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="FILE|DATASET",
            help="A file of market data, a file per asset or their folder, or an id such as demo.",
        ),
    ] = None,
    *,
    request: Annotated[
        Path | None, Option(help="A request as JSON. Flags override its fields.")
    ] = None,
    accounts_file: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Solve a book: JSON Lines of accounts, or positions with a column of accounts.",
        ),
    ] = None,
    output: Annotated[
        Literal["table", "json", "csv"],
        Option("--format", help="What to print: table, json or csv."),
    ] = "table",
    plot: Annotated[
        Path | None, Option(help="Draw the frontier in this PNG, SVG or PDF file.")
    ] = None,
    orders: Annotated[
        Path | None, Option(help="With --lots, write one portfolio's orders to this CSV file.")
    ] = None,
    portfolio: Annotated[
        int | None, Option(metavar="N", help="Which portfolio --orders writes, counted from 1.")
    ] = None,
    url: Annotated[str | None, Option(help="Solve on the service at this address.")] = None,
    api_key: Annotated[
        str | None, Option(envvar="KFOLIO_API_KEY", help="The key for --url.")
    ] = None,
) -> None:
    """Find a frontier for files or a dataset. Ctrl-C prints the best so far.

    N is a whole number, X any number, and A..B a range with either end optional.
    A LIST is 0.2,0.5 or A,B, or JSON text. Weights and returns are fractions.
    """
    from kfolio.cli import orders as ordering
    from kfolio.cli import output as printing
    from kfolio.cli import plot as plotting
    from kfolio.cli.answer import command_line_errors, solve_in_process, solve_on_service
    from kfolio.cli.arguments import market_and_fields
    from kfolio.cli.flags import in_flags
    from kfolio.cli.progress import showing_progress

    with command_line_errors():
        market, fields = market_and_fields(sources or [], request, context.obj)
        inputs = [*(sources or ()), request, accounts_file, *fields.values()]
        ordering.check_can_write(orders, portfolio, inputs)
        if accounts_file:
            from kfolio.cli.book import BookOptions, solve_book

            if plot or output == "csv":
                raise BadInput(
                    "A book has no --plot or --format csv. Use --orders or --format json."
                )
            options = BookOptions(
                output=output, orders=orders, portfolio=portfolio, url=url, key=api_key
            )
            raise typer.Exit(solve_book(market, fields, accounts_file, options))

    with command_line_errors(), showing_progress() as on_progress:
        if plot:
            plotting.check_can_draw(plot)
        if orders:
            ordering.check_request(portfolio, fields)
        lots = ordering.priced_lots(market, fields, url is not None) if orders else {}
        if url is None:
            result = solve_in_process(market, fields, on_progress)
        else:
            result = solve_on_service(market, fields, on_progress, url, api_key)
    for warning in result.warnings:
        say(f"warning: {in_flags(warning)}")
    printing.print_result(result.to_dict(), output)
    if plot:
        plotting.draw(result, plot)
    if orders:
        ordering.write(result.to_dict(), orders, portfolio, lots)
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)

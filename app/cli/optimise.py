"""`kfolio optimise`: its flags, and the order of its steps."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from kfolio.terminal import say

INTERRUPTED = 130


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_ask = partial(_option, "Request")
_limit = partial(_option, "Mandate")
_read = partial(_option, "Reading a file")

Text = str | None
Names = list[str] | None
Number = float | None
Whole = int | None
Switch = bool | None
File = Path | None


def optimise(
    context: typer.Context,
    source: Annotated[
        Text, Argument(metavar="FILE|DATASET", help="A file of market data, or an id such as demo.")
    ] = None,
    *,
    request: Annotated[File, Option(help="A request as JSON. Flags override its fields.")] = None,
    output: Annotated[
        Literal["table", "json", "csv"], Option("--format", help="What to print.")
    ] = "table",
    plot: Annotated[File, Option(help="Draw the frontier in this PNG, SVG or PDF file.")] = None,
    url: Annotated[Text, Option(help="Solve on the service at this address.")] = None,
    api_key: Annotated[Text, Option(envvar="KFOLIO_API_KEY", help="The key for --url.")] = None,
    # The rest are named as the request's fields are, and are read from the context.
    k: Annotated[Text, _ask("K|MIN..MAX", "How many assets to hold. Default: 10.")] = None,
    min_weight: Annotated[Number, _ask("W", "Least weight when held. Default: 0.01.")] = None,
    max_weight: Annotated[Number, _ask("W", "Most weight. Default: 1.")] = None,
    lambdas: Annotated[Text, _ask("COUNT|LIST", "The goal: a sweep of λ. Default: 50.")] = None,
    target_returns: Annotated[Text, _ask("COUNT|LIST", "Or: least risk for each return.")] = None,
    target_volatilities: Annotated[Text, _ask("LIST", "Or: most return for each risk.")] = None,
    max_sharpe: Annotated[Text, _ask("RATE", "Or: best Sharpe ratio over this rate.")] = None,
    algorithm: Annotated[Text, _ask("NAME", "auto (the default), ils, sa, ts or ga.")] = None,
    time_budget: Annotated[Number, _ask("SECONDS", "For the whole frontier. Default: 1.")] = None,
    seed: Annotated[Whole, _ask("N", "With --max-iterations, repeats a run exactly.")] = None,
    max_iterations: Annotated[Whole, _ask("N", "Stop after this many iterations.")] = None,
    gap_tolerance: Annotated[Number, _ask("GAP", "Counts as optimal. Default: 1e-6.")] = None,
    parameters: Annotated[Text, _ask("JSON", "The algorithm's own settings.")] = None,
    uef: Annotated[Text, _ask("compute|JSON", "The curve to measure errors against.")] = None,
    include: Annotated[Names, _limit("LIST", "Assets that must be held.")] = None,
    exclude: Annotated[Names, _limit("LIST", "Assets that must not be held.")] = None,
    bounds: Annotated[Text, _limit("JSON", "Each asset's own min and max weight.")] = None,
    groups: Annotated[Text, _limit("JSON", "Limits on sets of assets.")] = None,
    holdings: Annotated[Text, _limit("JSON", "The weights held now.")] = None,
    transaction_cost: Annotated[Number, _limit("COST", "Per unit of turnover.")] = None,
    max_turnover: Annotated[Number, _limit("W", "A cap on purchases plus sales.")] = None,
    benchmark: Annotated[Text, _limit("JSON", "The weights of an index to track.")] = None,
    kind: Annotated[Text, _read("KIND", "prices, returns, covariance or orlib.")] = None,
    expected_returns_file: Annotated[File, _read("FILE", "A covariance's means.")] = None,
    uef_file: Annotated[File, _read("FILE", "A known unconstrained frontier.")] = None,
    sheet: Annotated[Text, _read("NAME|N", "The sheet of a workbook.")] = None,
    day_first: Annotated[Switch, _read(None, "Whether 01/02 is 1 February.")] = None,
    percent: Annotated[Switch, _read(None, "Whether returns are in percent.")] = None,
    decimal: Annotated[Text, _read("MARK", "point or comma.")] = None,
    encoding: Annotated[Text, _read("NAME", "Such as cp1252.")] = None,
    missing: Annotated[Text, _read("RULE", "drop_periods (the default) or drop_assets.")] = None,
    log_returns: Annotated[Switch, _read(None, "From prices.", "--log-returns")] = None,
    shrinkage: Annotated[Text, _read("NAME", "none (the default) or ledoit_wolf.")] = None,
    periods_per_year: Annotated[Number, _read("N", "Multiplies means and covariance.")] = None,
    repair: Annotated[Switch, _read(None, "Mend an indefinite covariance.", "--repair")] = None,
) -> None:
    """Find a frontier for a file or a dataset. Ctrl-C prints the best so far.

    A LIST is 0.2,0.5 or A,B, or JSON text. Weights and returns are fractions.
    """
    from kfolio.cli import output as printing
    from kfolio.cli import plot as plotting
    from kfolio.cli.progress import showing_progress
    from kfolio.cli.question import errors_in_flags, in_flags, question_of

    with errors_in_flags(), showing_progress() as on_progress:
        question = question_of(source, request, context.params)
        if plot:
            plotting.check_can_draw(plot)
        if url is None:
            from kfolio.cli.local import solve_here

            answer = solve_here(question, on_progress)
        else:
            from kfolio.cli.remote import solve_there

            answer = solve_there(question, on_progress, url, api_key, with_uef=plot is not None)
    for warning in answer.body["warnings"]:
        say(f"warning: {in_flags(warning)}")
    printing.print_result(answer.body, output)
    if plot:
        plotting.draw(answer, plot)
    if answer.interrupted:
        raise typer.Exit(INTERRUPTED)

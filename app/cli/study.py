"""The flags of `kfolio study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def study(
    datasets: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE|DATASET]...",
            help="Files or dataset ids.",
            show_default="the paper's five markets",
        ),
    ] = None,
    output: Annotated[Path, Option(help="The folder for runs, tables and plots.")] = Path("study"),
    algorithms: Annotated[str, Option(help="Names, separated by commas.")] = "sa,ts,ga",
    time_budgets: Annotated[
        str, Option(help="Seconds, separated by commas.")
    ] = "0.001,0.005,0.025",
    repeats: Annotated[
        str, Option(help="Runs of each case: one count, or one for each budget.")
    ] = "10",
    grid: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,...",
            help="Values of a parameter to try. Repeat the flag to try every combination.",
        ),
    ] = None,
    paper_settings: Annotated[
        bool,
        Option("--paper-settings", help="Run sa, ts and ga with the paper's own parameters."),
    ] = False,
    k: Annotated[
        int | None, Option(help="Assets in a portfolio.", show_default="the lesser of 10 and N")
    ] = None,
    lambdas: Annotated[int, Option(help="Portfolios in a frontier.")] = 50,
    min_weight: Annotated[float, Option(help="The least weight of a held asset.")] = 0.01,
    max_weight: Annotated[float, Option(help="The most weight of a held asset.")] = 1,
    seed: Annotated[int, Option(min=0, help="The first repeat's seed; the others count up.")] = 0,
    workers: Annotated[
        int | None,
        Option(min=1, help="Solver processes.", show_default="KFOLIO_WORKERS, or one per CPU"),
    ] = None,
) -> None:
    """Compare algorithms across markets and time budgets. Run it again to resume."""
    from kfolio.study.design import StudyFlags
    from kfolio.study.workflow import run_study

    shared_fields = {"k": k, "lambdas": lambdas, "min_weight": min_weight, "max_weight": max_weight}
    flags = StudyFlags(
        datasets=datasets or [],
        algorithms=algorithms,
        time_budgets=time_budgets,
        repeats=repeats,
        grid=grid or [],
        shared_fields=shared_fields,
        seed=seed,
        paper_settings=paper_settings,
    )
    run_study(flags, output, workers)

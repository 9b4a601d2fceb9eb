"""Reading and solving in this process."""

import time
from collections.abc import Generator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Unpack

from kfolio.collector import rare_collections
from kfolio.data.catalogue.dataset import content_id
from kfolio.forks import importing
from kfolio.interface.accounts import Account, Answer, named_accounts
from kfolio.interface.call import READING_KEYWORDS, call_of
from kfolio.interface.keywords import MarketLike, OptimiseKeywords, ReadKeywords
from kfolio.interface.market import Market
from kfolio.interface.refusals import public_errors
from kfolio.interface.result import Result
from kfolio.settings import Settings


@cache
def _import_solvers() -> None:
    """Put off, so that a program that reads a market for a `Client` never loads them."""
    with importing, rare_collections():
        import kfolio.interface.local_book  # noqa: F401


def optimise(market: MarketLike | None = None, **fields: Unpack[OptimiseKeywords]) -> Result:
    """Find the best portfolios that hold `k` assets, within `time_budget` seconds.

        result = kfolio.optimise(prices, k=10, max_weight=0.2, periods_per_year=252)
        result.frontier, result.weights

    Ctrl-C ends the solve and gives the best so far. The first call on a machine compiles the
    solvers, outside the budget, and says so on standard error.

    Args:
        market: A DataFrame or an array of prices, returns or a covariance; a path, several paths
            or a folder; a dataset's id, such as "demo"; the `market` of a request, as a dict; or
            what `read` returns.
        **fields: The fields of `POST /optimise`, and the options of `read`. The goal is one of
            `lambdas` (by default 50 portfolios, from most return to least risk), `target_returns`,
            `target_volatilities`, `max_sharpe`, `max_information_ratio`, `min_risk` and `min_cost`.
            With a `risk_measure` other than variance, `target_risks` and `max_return_to_risk` take
            the places of `target_volatilities` and the two ratios.
            Weights and returns are fractions. A Series serves wherever a value is by asset, and
            None stands for a field's default.

    Raises:
        InputError: The market or a field is at fault.
        UnavailableError: The dataset cannot be had just now.
    """
    _import_solvers()
    from kfolio.interface.solving import solve

    started = time.perf_counter()
    with public_errors():
        settings = Settings.load()
        return solve(call_of(market, fields, settings.data_limits), settings, started)


def optimise_many(
    market: MarketLike | None,
    accounts: Mapping[Account, Mapping[str, Any]],
    **fields: Unpack[OptimiseKeywords],
) -> Generator[tuple[Account, Answer], None, None]:
    """Solve a book of accounts on every core, and yield each account with its answer as it ends.

        book = {"A1": {"k": 40}, "A2": {"k": 75}}
        for account, result in kfolio.optimise_many(prices, book, lambdas=[1]):
            ...

    An answer is a `Result`, or the `InputError` that the account would have raised alone. Leaving
    the loop stops the book, and Ctrl-C does so with `KeyboardInterrupt`.

    Args:
        market: As for `optimise`. It is read once.
        accounts: Each account's own fields, by its id. A field replaces the common one, except
            that the keys of `lots` are merged.
        **fields: The common fields, as for `optimise`. `time_budget` is for each account.

    Raises:
        InputError: The market, the common fields or the ids are at fault.
        UnavailableError: The dataset cannot be had just now.
    """
    _import_solvers()
    from kfolio.interface.local_book import LocalBook

    with public_errors():
        settings, named = Settings.load(), named_accounts(accounts)
        return LocalBook(call_of(market, fields, settings.data_limits), settings).answers(named)


optimize, optimize_many = optimise, optimise_many


def read(market: MarketLike, **options: Unpack[ReadKeywords]) -> Market:
    """Read and check a market once, so that solves on it repeat none of that work.

        market = kfolio.read("prices.xlsx", shrinkage="ledoit_wolf")
        results = [kfolio.optimise(market, k=k) for k in (5, 10, 20)]

    Args:
        market: As for `optimise`. Later changes to it do not reach what is returned.
        **options: How to read it and estimate from it, such as `kind`, `missing`, `shrinkage` and
            `periods_per_year`. What is not given is detected, and reported in `read_as`.

    Returns:
        A market for `optimise` and `Client`, with `assets`, `periods`, `expected_returns`,
        `covariance`, `read_as` and `warnings`.

    Raises:
        InputError: The market or an option is at fault.
        UnavailableError: The dataset cannot be had just now.
    """
    with public_errors():
        settings = Settings.load()
        call = call_of(market, options, settings.data_limits, READING_KEYWORDS)
        figures, dataset = call.market(settings)
    # By its key, later solves find what earlier ones have worked out about the market.
    keyed = replace(figures, key=figures.key or content_id(figures))
    return Market(call.source, keyed, dataset)

"""The keywords of `optimise` and `read`, for editors and type checkers.

The schemas in `kfolio.request` decide what is valid, and a test holds these names to theirs.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsFloat, SupportsIndex, TypedDict

from kfolio.interface.market import Market
from kfolio.interface.paths import AnyPath


class ArrayLike(Protocol):
    """A DataFrame, a Series or an array."""

    def __array__(self) -> Any: ...


File = AnyPath | ArrayLike
MarketLike = File | Collection[AnyPath] | Sequence[Sequence[Any]] | Mapping[str, Any] | Market

Number = SupportsFloat
Whole = SupportsIndex
Numbers = Collection[Number] | ArrayLike
Assets = Collection[Any] | ArrayLike
ByAsset = Mapping[Any, Any] | ArrayLike
Object = Mapping[str, Any]
Objects = Sequence[Mapping[Any, Any]] | ArrayLike


class ReadKeywords(TypedDict, total=False):
    kind: Literal["prices", "returns", "covariance", "orlib"] | None
    """What the table holds. Detected by default."""
    sheet: str | int | None
    """A workbook's sheet, by name or by position from 1."""
    day_first: bool | None
    """Whether 01/02/2020 is 1 February. Detected by default."""
    percent: bool | None
    """Whether returns are in percent. Detected by default."""
    decimal: Literal["point", "comma"] | None
    """The decimal mark. Detected by default."""
    encoding: str | None
    """The text encoding, such as `cp1252`. Detected by default."""
    index: str | int | ArrayLike | None
    """An index to track: its column or sheet, or its series. It is no asset."""
    index_file: File | None
    """An index's prices or returns, which are aligned with the market's by date."""
    expected_returns_file: File | None
    """Each asset's mean return for one period, as a path or a Series."""
    factor_covariance_file: File | None
    """The factors' covariance. The market is then the loadings, with a row for each asset."""
    specific_variances_file: File | None
    """Each asset's specific variance, which goes with `factor_covariance_file`."""
    uef_file: File | None
    """A known unconstrained efficient frontier: rows of return and variance."""
    missing: Literal["drop_periods", "drop_assets", "pairwise"] | None
    """What to do about gaps. By default, drop the periods that have one."""
    log_returns: bool | None
    """Take log returns from prices, rather than simple returns."""
    shrinkage: Literal["none", "ledoit_wolf"] | None
    """`ledoit_wolf` shrinks the sample covariance, which helps when periods are few."""
    periods_per_year: Number | Literal["auto"] | None
    """252 makes daily figures annual, and `"auto"` takes the number from the dates."""
    repair: bool | None
    """Clip the negative eigenvalues of an indefinite covariance, rather than refuse it."""
    statistical_factors: Whole | None
    """Estimate a factor model from the history, with this many principal factors."""


class OptimiseKeywords(ReadKeywords, total=False):
    dataset: str | None
    """A dataset's id, in place of the first argument."""

    lambdas: Whole | Numbers | None
    """The default goal: minimise λ·risk − (1 − λ)·gain for each λ. A list, or a count (50)."""
    target_returns: Whole | Numbers | None
    """A goal: the least risk with at least this gain. Give a list of targets, or a count of targets
    to spread over the gains that can be reached."""
    target_volatilities: Numbers | None
    """A goal: the highest gain with a volatility of at most each of these values. Where `risk` is
    tracking, the values are tracking errors."""
    max_sharpe: Object | None
    """A goal: the highest Sharpe ratio, as `{"risk_free_rate": 0.02}`."""
    max_information_ratio: Object | None
    """A goal: the highest information ratio, asked for as `{}`. Needs `benchmark`."""
    min_risk: Object | None
    """A goal: the least risk, as `{}`, or with costs weighed, as `{"cost_weight": 0.01}`."""
    min_cost: Object | None
    """A goal: the cheapest trades that meet the limits, or the least turnover if no costs are
    given. Ask for it as `{}`."""
    target_risks: Numbers | None
    """A goal: the most gain within each of these values of CVaR, MAD or semivariance."""
    max_return_to_risk: Object | None
    """A goal: the most excess gain for its CVaR, MAD or semideviation, asked for as `{}`."""
    risk_measure: Literal["variance", "cvar", "mad", "semivariance"] | None
    """How the goals measure risk. All but `variance`, the default, need a history."""
    confidence: Number | None
    """With `cvar`: at 0.95, the default, risk is the mean loss in the worst 5% of periods."""
    expected_returns: Number | ByAsset | None
    """Your own forecasts, in place of the market's means. The key `"*"` stands for the rest."""

    k: Whole | Object | None
    """How many assets to hold: exactly this many, or a range such as `{"min": 5, "max": 10}`. The
    empty range `{}` allows any number. By default 10, or every asset of a smaller market."""
    min_weight: Number | None
    """The smallest weight of an asset that is held long."""
    max_weight: Number | None
    """The largest weight of an asset that is held long."""
    bounds: ByAsset | None
    """`{asset: (min, max)}`: an asset's own weight limits, for when it is held."""
    include: Assets | None
    """Assets that every portfolio holds."""
    exclude: Assets | None
    """Assets that no portfolio holds."""
    groups: Objects | None
    """`[{name, assets or labels, min_weight, max_weight, max_assets, active}]`: limits on sets."""
    groups_file: File | None
    """A table of assets and their labels, such as sectors, which makes a group of each label. An
    entry of `groups` with no `assets` sets the limits of the label that it names, or of every label
    if it has no name."""
    groups_columns: Mapping[str, str] | None
    """`{role: title}` for the columns of `groups_file`: its `asset` and `label`."""
    holdings: ByAsset | None
    """The weights held now. What they leave of 1 is cash."""
    holdings_file: File | None
    """`holdings` as a table of weights, percents or market values, or for `lots` of shares."""
    holdings_columns: Mapping[str, str] | None
    """`{role: title}` for its `asset`, `weight`, `value`, `quantity`, `price` or `account`."""
    transaction_cost: Number | ByAsset | None
    """The cost of each unit of turnover, taken off the return: 0.001 is 10 basis points. Give a
    number, or `{asset: cost}` with `"*"` for the rest. A single number is refused unless there are
    holdings."""
    buy_cost: Number | ByAsset | None
    """A further cost on each unit by which a weight rises, such as a stamp duty. It has the same
    form as `transaction_cost`."""
    sell_cost: Number | ByAsset | None
    """A further cost on each unit by which a weight falls. It has the same form as
    `transaction_cost`."""
    self_financing: bool | None
    """Pay the costs of trading from cash. The weights and those costs then add up to at most the
    `max` of `net_weight`."""
    max_buy: Number | ByAsset | None
    """The most that a weight may rise. An asset that is left out has no cap."""
    max_sell: Number | ByAsset | None
    """The most that a weight may fall, in the same form as `max_buy`. A value of 0 allows only
    purchases, and 0 in both fields freezes a position."""
    other_assets: Literal["refuse", "keep"] | None
    """What to do with a holding that the market lacks. `keep` leaves it untouched, outside the
    weights and the capital, and ignores such a name in `exclude` or in a value by asset."""
    max_turnover: Number | None
    """The most that purchases and sales may add up to. Needs `holdings` or `lots`."""
    fixed_cost: Number | None
    """A fee for each asset that is traded, as a fraction of the portfolio. It is taken off the
    return."""
    min_trade: Number | None
    """The smallest change of weight in an asset that is traded. Closing a position is always
    allowed."""
    max_trades: Whole | None
    """The largest number of assets that may be bought or sold. The others keep exactly their
    weights."""
    lots: Object | None
    """`{capital or cash, prices, size, holdings}`: trade whole lots, for `shares` and `orders`."""
    benchmark: ByAsset | Literal["index"] | None
    """The weights of an index to track, or `"index"` for the market's index series."""
    benchmark_file: File | None
    """`benchmark` as a table of weights, percents or market values."""
    benchmark_columns: Mapping[str, str] | None
    """`{role: title}` for the columns of `benchmark_file`, as in `holdings_columns`."""
    risk: Literal["variance", "tracking"] | None
    """What the goals call risk. By default `tracking` with a benchmark, and else `variance`."""
    max_tracking_error: Number | None
    """The most volatility of the difference from `benchmark`, whatever `risk` is."""
    max_active_weight: Number | None
    """The most that any asset's weight, held or not, may differ from the benchmark's."""
    exposures: Objects | None
    """`[{name, values or factor, min, max, active}]`: limits on sums of weight times value."""
    net_weight: Number | Object | None
    """What the weights sum to: exactly this (1), or `{"min": 0.9, "max": 1}`."""
    max_gross_weight: Number | None
    """The most that the sizes of all positions, long and short, may add up to."""
    cash_return: Number | None
    """The return that cash earns, or the rate paid if cash is borrowed. Cash is 1 minus the sum of
    the weights."""
    shorts: Object | None
    """Shorts: `{k, min_weight, max_weight, bounds, include, exclude, total, borrow_cost}`."""
    concentration: Object | None
    """`{above, max_total}`: the long positions larger than the one sum to at most the other."""

    relax: Objects | None
    """`[{field, name}]`: limits that may give way if the request cannot be met, in this order."""
    explain: bool | None
    """Add where each portfolio's risk comes from, and what each limit costs it."""
    cross_validate: Whole | None
    """Leave out each of this many blocks of the history in turn, for the `held_out` figures."""

    start: Objects | Sequence[ArrayLike] | None
    """Portfolios to search from, such as the last `result.weights`."""
    algorithm: str | None
    """`auto` searches and then proves. `ils`, `sa`, `ts` and `ga` only search."""
    time_budget: Number | None
    """The seconds allowed for all the portfolios together, counted from when a worker starts on
    them. By default 1."""
    seed: Whole | None
    """The seed of the random search. With `max_iterations` and one thread, the same seed repeats a
    run exactly. By default one is drawn, and reported."""
    max_iterations: Whole | None
    """Stop after this many iterations, if the time has not run out first."""
    max_stall: Number | None
    """Stop after this many seconds in which no objective and no bound has improved."""
    threads: Whole | None
    """How many cores this one solve may use. On a service it occupies that many workers. A number
    above what is available is lowered to it. By default 1."""
    gap_tolerance: Number | None
    """The `gap` at or below which `auto` calls a portfolio optimal."""
    parameters: Object | None
    """The algorithm's own settings."""
    uef: Literal["compute"] | Sequence[Numbers] | ArrayLike | None
    """The curve that errors are measured against: `"compute"`, or rows of return and variance."""

"""From a problem to its model."""

import math

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.aggregates import Affine, Aggregates
from kfolio.solvers.model.layers import Layer, cut_at_holdings, layers_of, pieces_above
from kfolio.solvers.model.model import OUT, Counts, Model, Rows, Segments, bit_of, has_gain_row
from kfolio.solvers.problem import Aggregate, Index, Mandate, Problem, Row
from kfolio.solvers.risk.operator import Risk, product, risk_of

_COSTS = None  # stands for the costs among the aggregates


def build_model(problem: Problem) -> Model:
    mandate, risk = problem.mandate, risk_of(problem.covariance, problem.market_key)
    means, assets = problem.expected_returns - mandate.cash_return, len(risk.variances)
    dearest = _dearest_cost(mandate)
    holdings = _holdings(mandate, assets)
    layers = layers_of(mandate, holdings)
    floors = np.array([layer.floors for layer in layers], np.float64)
    caps = np.array([layer.caps for layer in layers], np.float64)
    short_layers = sum(layer.is_short for layer in layers)
    above = pieces_above(floors, caps, short_layers, holdings)
    lower, upper = cut_at_holdings(floors, caps, above, holdings)

    aggregates, used = Aggregates(layers, holdings, above), {}
    for row in mandate.rows:
        if isinstance(row.terms, Aggregate):
            used[row.terms] = aggregates.of(row.terms)
    sums: dict[Aggregate | None, Affine] = {_COSTS: aggregates.costs(mandate)} if dearest else {}
    sums.update(used.items())
    slopes, offsets = np.empty((2, len(sums), *lower.shape))
    for number, affine in enumerate(sums.values()):
        slopes[number], offsets[number] = affine.slopes, affine.offsets
    segments = Segments(
        np.arange(floors.size) % assets,
        *(floors.ravel(), caps.ravel(), lower.ravel(), upper.ravel()),
        *(slopes.reshape(len(sums), lower.size), offsets.reshape(len(sums), lower.size)),
        len(layers),
        short_layers,
    )

    domains, benchmark = _domains(mandate, layers), _benchmark(mandate, risk)
    risky = np.sort(risk.variances[risk.variances > 0])
    gain_unit = float(np.abs(means).max() + dearest) or 1.0
    gain_coefficients = np.array([-1.0 * (key is _COSTS) for key in sums], np.float64)
    rows = _rows(mandate, sums, assets)
    if has_gain_row(problem.objective.kind):
        rows.append((means / gain_unit, gain_coefficients / gain_unit, -math.inf, math.inf))
    return Model(
        kind=int(problem.objective.kind),
        risk=risk,
        benchmark_covariances=np.array(benchmark.covariances, np.float64),
        benchmark_variance=float(benchmark.variance),
        tracking=float(mandate.risk_is_tracking),
        max_tracking_variance=float(mandate.max_tracking_error) ** 2,
        means=means,
        base_gain=float(mandate.cash_return - (sums[_COSTS].base if dearest else 0.0)),
        gain_coefficients=gain_coefficients,
        holdings=holdings,
        lots=np.array(() if mandate.lots is None else mandate.lots, np.float64),
        segments=segments,
        domains=domains,
        required=int(np.count_nonzero(domains & OUT == 0)),
        min_assets=int(mandate.min_assets),
        max_assets=int(min(mandate.max_assets, assets)),
        rows=Rows(*(np.array(part, np.float64) for part in zip(*rows, strict=True))),
        counts=_counts(mandate, layers, aggregates),
        risk_unit=float(risky[len(risky) // 2]) if len(risky) else 1.0,
        gain_unit=gain_unit,
    )


def _dearest_cost(mandate: Mandate) -> float:
    rate = float(np.asarray(mandate.transaction_cost).max())
    rate += 0.0 if mandate.shorts is None else float(mandate.shorts.borrow_costs.max())
    return rate + (0.0 if mandate.trade_rules is None else mandate.trade_rules.fixed_cost)


def _holdings(mandate: Mandate, assets: int) -> Floats:
    if mandate.holdings is not None and (
        np.any(mandate.transaction_cost)
        or mandate.trade_rules is not None
        or mandate.lots is not None
        or any(row.terms is Aggregate.TURNOVER for row in mandate.rows)
    ):
        return np.array(mandate.holdings, np.float64)
    return np.zeros(assets)


def _domains(mandate: Mandate, layers: list[Layer]) -> Ints:
    required = (
        mandate.include if mandate.shorts is None else mandate.include | mandate.shorts.include
    )
    domains = np.where(required, 0, OUT).astype(np.int64)
    for number, layer in enumerate(layers):
        domains += bit_of(number) * layer.allowed
    return domains


def _benchmark(mandate: Mandate, risk: Risk) -> Index:
    if mandate.benchmark is None:
        return Index(np.zeros(len(risk.variances)), 0.0)
    if isinstance(mandate.benchmark, Index):
        return mandate.benchmark
    covariances = product(risk, mandate.benchmark)
    return Index(covariances, float(covariances @ mandate.benchmark))


def _rows(
    mandate: Mandate, sums: dict[Aggregate | None, Affine], assets: int
) -> list[tuple[Floats, Floats, float, float]]:
    """The budget first. Each is scaled to a largest term of 1, as the tolerances assume."""
    rows = [(np.ones(assets), np.zeros(len(sums)), mandate.min_net_weight, mandate.max_net_weight)]
    for row in filter(_limits_something, mandate.rows):
        shares = np.array([key is row.terms for key in sums], np.float64)
        if isinstance(row.terms, Aggregate):
            base = sums[row.terms].base
            rows.append((np.zeros(assets), shares, row.lower - base, row.upper - base))
        else:
            size = float(np.abs(row.terms).max()) or 1.0
            rows.append((row.terms / size, shares, row.lower / size, row.upper / size))
    return rows


def _limits_something(row: Row) -> bool:
    return row.lower > -math.inf or row.upper < math.inf


def _counts(mandate: Mandate, layers: list[Layer], aggregates: Aggregates) -> Counts:
    assets, groups = len(mandate.include), len(mandate.counts)
    limits = [(0, min(count.most, assets)) for count in mandate.counts]
    others = []
    shorts, rules = mandate.shorts, mandate.trade_rules
    if shorts is not None and (shorts.min_assets > 0 or shorts.max_assets < mandate.max_assets):
        limits.append((shorts.min_assets, shorts.max_assets))
        others.append(aggregates.shorts)
    if rules is not None and rules.max_trades is not None:
        closed, added = aggregates.trades()
        limits.append((-closed, min(rules.max_trades, assets) - closed))
        others.append(added)
    shares = np.zeros((len(limits), len(layers), assets), np.int64)
    home_groups = np.full(assets, -1, np.int64)
    for group, count in reversed(list(enumerate(mandate.counts))):
        shares[group, :, count.members] = 1
        home_groups[count.members] = group
    for number, other in enumerate(others, groups):
        shares[number] = other
    least, most = (np.array([pair[end] for pair in limits], np.int64) for end in range(2))
    return Counts(shares.reshape(-1, len(layers) * assets), least, most, groups, home_groups)

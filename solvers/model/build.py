"""From a problem to its model."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.dispatch import ABSENT
from kfolio.solvers.mandate import Aggregate, Mandate
from kfolio.solvers.model.aggregates import Affine, Aggregates
from kfolio.solvers.model.layers import Layer, cut_at_holdings, layers_of, pieces_above
from kfolio.solvers.model.model import OUT, Counts, Model, Reference, Rows, Segments, bit_of
from kfolio.solvers.model.trades import in_trades
from kfolio.solvers.problem import Problem
from kfolio.solvers.risk.operator import Risk, product, risk_of
from kfolio.solvers.risk.scenarios import scenario_risk_of

# The model's sums are the costs, any aggregates that are limited, and each row's own charges.
_COSTS = None
_Sums = dict[Aggregate | int | None, Affine]


class _Row(NamedTuple):
    """One of `Rows`."""

    weights: Floats
    aggregates: Floats
    lower: float
    upper: float
    is_group: bool = False
    is_turnover: bool = False


def build_model(problem: Problem) -> Model:
    mandate, risk = problem.mandate, risk_of(problem.covariance, problem.market_key)
    means, assets = problem.expected_returns - mandate.cash_return, len(risk.variances)
    holdings = _holdings(mandate)
    layers = layers_of(mandate, holdings)
    floors = np.array([layer.floors for layer in layers], np.float64)
    caps = np.array([layer.caps for layer in layers], np.float64)
    short_layers = sum(layer.is_short for layer in layers)
    above = pieces_above(floors, caps, short_layers, holdings)
    lower, upper = cut_at_holdings(floors, caps, above, holdings)

    aggregates = Aggregates(layers, holdings, above)
    dearest = sum(float(np.max(charge.rates)) for charge in mandate.charges)
    sums: _Sums = {}
    if dearest:
        sums[_COSTS] = aggregates.total(mandate.charges)
    for number, row in enumerate(mandate.rows):
        if isinstance(row.terms, Aggregate):
            sums[row.terms] = aggregates.of(row.terms)
        elif row.charges:
            sums[number] = aggregates.total(row.charges)
    slopes, offsets = np.empty((2, len(sums), *lower.shape))
    for number, affine in enumerate(sums.values()):
        slopes[number], offsets[number] = affine.slopes, affine.offsets
    segments = Segments(
        assets=np.arange(floors.size) % assets,
        floors=floors.ravel(),
        caps=caps.ravel(),
        lower=lower.ravel(),
        upper=upper.ravel(),
        slopes=slopes.reshape(len(sums), lower.size),
        offsets=offsets.reshape(len(sums), lower.size),
        layers=len(layers),
        short_layers=short_layers,
    )

    domains = _domains(mandate, layers)
    benchmark = _benchmark(mandate, risk)
    risky = np.sort(risk.variances[risk.variances > 0])
    gain_unit = float(np.abs(means).max() + dearest) or 1.0
    gain_coefficients = np.array([-1.0 * (key is _COSTS) for key in sums], np.float64)
    gain_row = _Row(means / gain_unit, gain_coefficients / gain_unit, -math.inf, math.inf)
    rows = _rows(mandate, sums) + [gain_row] * problem.objective.kind.has_target
    risk_unit = float(risky[len(risky) // 2]) if len(risky) else 1.0
    scenarios = scenario_risk_of(problem.scenarios, mandate) if problem.scenarios else ABSENT
    model = Model(
        kind=int(problem.objective.kind),
        has_gain_row=problem.objective.kind.has_target,
        risk=risk,
        reference=benchmark if mandate.risk_is_tracking else Reference(np.zeros(assets), 0.0),
        benchmark=benchmark,
        risk_is_tracking=bool(mandate.risk_is_tracking),
        origin=np.empty(0),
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
        rows=Rows(*map(np.array, zip(*rows, strict=True))),
        counts=_counts(mandate, layers, aggregates),
        risk_unit=risk_unit,
        gain_unit=gain_unit,
        measure_unit=scenarios.unit if scenarios else risk_unit,
        has_scenarios=bool(scenarios),
        risk_is_linear=bool(scenarios) and not scenarios.is_squared,
        scenarios=scenarios,
    )
    return in_trades(model, mandate.max_trades) if mandate.max_trades < model.max_assets else model


def _holdings(mandate: Mandate) -> Floats:
    """Zeros where nothing depends on them, which spares each segment its kink."""
    if mandate.holdings is not None and mandate.depends_on_holdings:
        return np.array(mandate.holdings, np.float64)
    return np.zeros(mandate.size)


def _domains(mandate: Mandate, layers: list[Layer]) -> Ints:
    domains = np.where(mandate.required, 0, OUT).astype(np.int64)
    for number, layer in enumerate(layers):
        domains += bit_of(number) * layer.allowed
    return domains


def _benchmark(mandate: Mandate, risk: Risk) -> Reference:
    if mandate.benchmark is None:
        return Reference(np.zeros(mandate.size), 0.0)
    if not isinstance(mandate.benchmark, np.ndarray):
        index = mandate.benchmark
        return Reference(np.array(index.covariances, np.float64), float(index.variance))
    covariances = product(risk, mandate.benchmark)
    return Reference(covariances, float(covariances @ mandate.benchmark))


def _rows(mandate: Mandate, sums: _Sums) -> list[_Row]:
    """The budget comes first. Each has a largest term of 1, as the tolerances assume."""
    least, most = map(float, mandate.net_weight)
    rows = [_Row(np.ones(mandate.size), np.zeros(len(sums)), least, most, is_group=True)]
    for number, (terms, lower, upper, charges) in enumerate(mandate.rows):
        if (lower, upper) == (-math.inf, math.inf):
            continue
        own = terms if isinstance(terms, Aggregate) else number
        shares = np.array([key == own for key in sums], np.float64)
        base = sums[own].base if own in sums else 0.0
        least, most = lower - base, upper - base
        if isinstance(terms, Aggregate):
            is_cap = terms is Aggregate.TURNOVER
            rows.append(_Row(np.zeros(mandate.size), shares, least, most, is_turnover=is_cap))
        else:
            size = float(np.abs(terms).max()) or 1.0
            is_group = not charges and bool(((terms == 0) | (terms == size)).all())
            rows.append(_Row(terms / size, shares / size, least / size, most / size, is_group))
    return rows


def _counts(mandate: Mandate, layers: list[Layer], aggregates: Aggregates) -> Counts:
    assets, groups = mandate.size, len(mandate.counts)
    limits = [(0, min(count.most, assets)) for count in mandate.counts]
    others: list[Floats | float] = []
    if mandate.has_shorts and (mandate.min_shorts > 0 or mandate.max_shorts < mandate.max_assets):
        limits.append((mandate.min_shorts, mandate.max_shorts))
        others.append(aggregates.is_short)
    if mandate.max_trades < assets:
        trades = aggregates.of(Aggregate.TRADES)
        limits.append((-int(trades.base), mandate.max_trades - int(trades.base)))
        others.append(trades.offsets)
    shares = np.zeros((len(limits), len(layers), assets), np.int64)
    home_groups = np.full(assets, -1, np.int64)
    for group, count in reversed(list(enumerate(mandate.counts))):
        shares[group, :, count.members] = 1
        home_groups[count.members] = group
    for number, other in enumerate(others, groups):
        shares[number] = other
    least, most = (np.array([pair[end] for pair in limits], np.int64) for end in range(2))
    return Counts(shares.reshape(-1, len(layers) * assets), least, most, groups, home_groups)

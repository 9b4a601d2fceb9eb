"""The model that every kernel reads. `build.py` makes it from a problem.

An asset is out, or its weight lies in one of a few intervals, its *segments*: long or short,
above or below the concentration threshold, and kept, bought or sold where trades have rules.
Choosing segments is the whole discrete problem. Once they are chosen, the rest is convex.

    risk     = the variance of w less its `reference`, or else a measure over `scenarios`
    gain     = base_gain + meansᵀw + gain_coefficientsᵀ·aggregates
    aggregates = Σ over the assets held of offset + slope·w, on the piece that w is in

An *aggregate* is a sum that is not linear in the weights, such as turnover or costs. It is counted
from the portfolio that holds nothing. Where the weight held now lies inside a segment, turnover
has a kink there, and the segment has a second *piece* beyond it.
"""

from typing import NamedTuple

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.risk.operator import Risk
from kfolio.solvers.risk.scenarios import ScenarioRisk

# An asset's *domain* is the set of its choices, as bits: this one, and `bit_of` each layer.
OUT = 1
BUDGET = 0  # the row of Σw


class Segments(NamedTuple):
    """Segment layer·N + asset is that asset's in that layer. Layers rise in weight.

    Of the S segments, those that no domain allows are empty. Segment s has piece s, which is the
    one nearer to zero, and piece S + s, which has a width only if the segment has a kink.
    """

    assets: Ints  # by segment
    floors: Floats  # signed: a short segment's floor is its largest size
    caps: Floats
    lower: Floats  # by piece
    upper: Floats
    slopes: Floats  # (aggregates, pieces)
    offsets: Floats
    layers: int
    short_layers: int  # how many lie below zero


class Rows(NamedTuple):
    """lower ≤ weights·w + aggregates·(the aggregates) ≤ upper, row by row.

    With targets, the last is the gain less `base_gain`, in units of `gain_unit`. Its lower limit
    differs from point to point, and is given apart.
    """

    weights: Floats
    aggregates: Floats
    lower: Floats
    upper: Floats
    is_group: Flags  # whether it limits the plain sum of some assets' weights
    is_turnover: Flags  # whether it is a cap on turnover


class Counts(NamedTuple):
    """least ≤ Σ of the chosen segments' coefficients ≤ most, count by count.

    The first `groups` are upper limits, in which an asset has 0 or 1 on all of its segments.
    """

    coefficients: Ints  # (counts, segments)
    least: Ints
    most: Ints
    groups: int
    home_groups: Ints  # by asset: the first of those groups that it is in, or −1


class Reference(NamedTuple):
    """What a variance is taken from: it is wᵀΣw − 2·covariances·w + variance."""

    covariances: Floats
    variance: float


class Model(NamedTuple):
    kind: int  # of the objective
    has_gain_row: bool
    risk: Risk
    reference: Reference  # of the risk
    benchmark: Reference
    risk_is_tracking: bool
    max_tracking_variance: float
    means: Floats  # above the return on cash
    base_gain: float
    gain_coefficients: Floats  # by aggregate
    origin: Floats  # what to add to the weights for a portfolio: empty unless they are trades
    holdings: Floats  # zeros where trading is free and unlimited
    lots: Floats  # the weight of one lot of each asset; empty if any weight will do
    segments: Segments
    domains: Ints
    required: int  # how many assets may not be out
    min_assets: int
    max_assets: int
    rows: Rows
    counts: Counts
    risk_unit: float  # typical sizes, which keep tolerances free of the data's period
    gain_unit: float
    measure_unit: float  # of the risk that was asked for. `risk_unit` is always a variance
    has_scenarios: bool
    risk_is_linear: bool  # in the size of the returns, as a CVaR is, and not quadratic
    scenarios: ScenarioRisk  # ABSENT under variance


@inlined
def bit_of(layer: int) -> int:
    """Layer −1 is being out."""
    return 1 << (layer + 1)


@inlined
def must_hold(domain: int) -> bool:
    return domain & OUT == 0


@inlined
def may_choose(domain: int) -> bool:
    """Whether the asset may be out, and may be held."""
    return domain > OUT and domain & OUT != 0


@inlined
def is_settled(domain: int) -> bool:
    """Whether at most one choice is left."""
    return domain & (domain - 1) == 0


@inlined
def second_piece(model: Model, segment: int) -> int:
    """The piece beyond the segment's kink, or −1."""
    piece = segment + len(model.segments.assets)
    return piece if model.segments.lower[piece] < model.segments.upper[piece] else -1


@inlined
def lots_of(model: Model, asset: int, weight: float) -> float:
    """How many lots are traded to reach this weight."""
    return float((weight - model.holdings[asset]) / model.lots[asset])


@inlined
def weight_of_lots(model: Model, asset: int, lots: float) -> float:
    return float(model.holdings[asset] + lots * model.lots[asset])


@inlined
def lower_limit(model: Model, row: int, least_gain: float) -> float:
    if row == len(model.rows.lower) - 1 and model.has_gain_row:
        return (least_gain - model.base_gain) / model.gain_unit
    return float(model.rows.lower[row])


@inlined
def combine(factors: Floats, by_aggregate: Floats, column: int) -> float:
    """factors·by_aggregate[:, column]: what a piece's slopes or offsets come to at these prices."""
    total = 0.0
    for aggregate in range(len(factors)):
        total += factors[aggregate] * by_aggregate[aggregate, column]
    return total


@subroutine
def price_aggregates(model: Model, gain_weight: float, multipliers: Floats, prices: Floats) -> None:
    """What a unit of each aggregate adds to the Lagrangian, through the gain and the rows."""
    for aggregate in range(len(prices)):
        prices[aggregate] = -gain_weight * model.gain_coefficients[aggregate]
        for row in range(len(model.rows.lower)):
            prices[aggregate] += multipliers[row] * model.rows.aggregates[row, aggregate]


@subroutine
def count_of(model: Model, count: int, segments: Ints) -> int:
    total = 0
    for slot in range(len(segments)):
        total += model.counts.coefficients[count, segments[slot]]
    return total


@inlined
def count_miss(model: Model, count: int, total: int) -> int:
    """How far a total is outside a count's limits."""
    return int(max(total - model.counts.most[count], model.counts.least[count] - total, 0))

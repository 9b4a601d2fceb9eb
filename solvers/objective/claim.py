"""What must be shown to rule out a region, for each objective.

Each one comes down to a lower bound on risk_weight·risk − gain_weight·gain over the region's
portfolios with at least some gain. docs/proofs.md derives the four cases.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from kfolio.solvers import tuning
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import Model
from kfolio.solvers.objective.merit import (
    LAMBDA,
    MAX_RATIO,
    TARGET_RETURN,
    TARGET_VOLATILITY,
    deviation,
    risk_cap_at,
)
from kfolio.solvers.tolerances import NARROWEST_BAND

Band = tuple[float, float]  # the least and the most gain above a ratio's rate


class Claim(NamedTuple):
    """No portfolio has an objective below `cutoff`, at this `value` of it.

    For a ratio, the claim covers a *band*: the gains from `low` to `high` above its rate.
    With a cutoff above 0, which any portfolio with such a gain refutes, the least risk is bounded.
    """

    value: float
    cutoff: float
    low: float
    high: float


class Terms(NamedTuple):
    risk_weight: float
    gain_weight: float
    least_gain: float
    needed: float  # a bound this high proves the claim


@subroutine
def terms_of(model: Model, claim: Claim) -> Terms:
    """For an excess gain e from e₀ to e₁, e² ≤ (e₀ + e₁)·e − e₀·e₁.

    So for the ratio S = −cutoff, S²·risk − (e₀ + e₁)·e ≥ −e₀·e₁ shows that e² ≤ S²·risk.
    Where risk is linear, the claim S·risk − e ≥ 0 needs no chord.
    """
    has_cap = model.max_tracking_variance < math.inf
    if has_cap and claim.cutoff == math.inf and model.kind != TARGET_VOLATILITY:
        # No bound on an objective reaches infinity, so only the cap itself can close a region.
        return Terms(0.0, 0.0, claim.value if model.kind == TARGET_RETURN else -math.inf, 0.0)
    if model.kind == LAMBDA:
        return Terms(claim.value, 1.0 - claim.value, -math.inf, claim.cutoff)
    if model.kind == TARGET_RETURN:
        return Terms(1.0, 0.0, claim.value, claim.cutoff)
    if model.kind == TARGET_VOLATILITY:
        return Terms(1.0, 0.0, -claim.cutoff, risk_cap_at(model, claim.value))
    if claim.cutoff > 0:
        return Terms(1.0, 0.0, -math.inf, math.inf)
    if model.risk_is_linear:
        return Terms(-claim.cutoff, 1.0, -math.inf, -claim.value)
    span = claim.low + claim.high
    needed = -span * claim.value - claim.low * claim.high
    return Terms(claim.cutoff**2, span, -math.inf, needed)


@subroutine
def as_feasibility_test(terms: Terms) -> Terms:
    """With no objective, a bound above zero shows that the region is empty."""
    return Terms(0.0, 0.0, terms.least_gain, 0.0)


@subroutine
def objective_bound(
    model: Model, claim: Claim, terms: Terms, gain_price: float, bound: float
) -> float:
    """The bound on the objective that follows from one on the terms.

    `gain_price` is the multiplier of the limit on gain, per unit of gain. Under a target
    volatility σ, risk ≥ bound + gain_price·(gain − least_gain), and risk ≤ σ² then caps the gain.
    For a ratio, risk ≥ (bound + gain_weight·gain)/risk_weight, and e/√risk is then
    highest at an end of the band.
    """
    if model.kind == TARGET_VOLATILITY and gain_price > 0:
        return claim.cutoff + (bound - terms.needed) / gain_price
    if model.kind == TARGET_VOLATILITY or terms.risk_weight == terms.gain_weight == 0:
        return math.inf if bound > terms.needed else -math.inf
    if model.kind <= TARGET_RETURN or bound == math.inf:
        return bound
    if terms.risk_weight == 0:
        return 0.0 if bound >= terms.needed else -math.inf
    best = 0.0
    for excess in (claim.low, claim.high):
        least_risk = (bound + terms.gain_weight * (excess + claim.value)) / terms.risk_weight
        if least_risk <= 0:
            return -math.inf
        best = max(best, excess / deviation(model, least_risk))
    return -best


def highest_cutoff(model: Model) -> float:
    """A ratio's claim is about positive excess gains, so it can show no more than that none is."""
    return 0.0 if model.kind == MAX_RATIO else math.inf


def is_bounded_by_tangent(model: Model) -> bool:
    """Whether the bound follows a tangent from the cutoff, which is weak if that is far away."""
    return model.kind == TARGET_VOLATILITY


def first_bands(model: Model, value: float, gain: float, highest_gain: float) -> list[Band]:
    """The bands that a proof starts with, of which the first is nearest to this gain.

    Only a ratio's claims depend on their band, so any other objective has one.
    """
    top = max(highest_gain - value, NARROWEST_BAND * model.gain_unit)
    if model.kind != MAX_RATIO:
        return [(0.0, top)]
    near = [share * (gain - value) for share in tuning.BAND_EDGES]
    bands = pairwise([0.0, *(edge for edge in near if 0 < edge < top), top])
    return sorted(bands, key=lambda band: (not band[0] < gain - value <= band[1], band[0]))


def bound_in_band(model: Model, claim: Claim, bound: float, band: Band) -> float:
    """A bound on one claim's terms is a line under the risk, and so bounds any band's ratio."""
    terms, other = terms_of(model, claim), claim._replace(low=band[0], high=band[1])
    return objective_bound(model, other, terms, 0.0, bound) if terms.risk_weight else -math.inf


@subroutine
def has_bands(model: Model) -> bool:
    return model.kind == MAX_RATIO


@subroutine
def has_chords(model: Model) -> bool:
    """Whether a claim on a narrower band is easier to show."""
    return has_bands(model) and not model.risk_is_linear


@subroutine
def band_cut(claim: Claim, risk: float, gain: float, is_last_resort: bool) -> float:
    """Where to cut a band, given its relaxed risk and gain, or NaN if the assets matter more.

    The band's chord overstates e² by (e − low)·(high − e), and the assets leave e² − S²·risk.
    """
    excess, width = gain - claim.value, claim.high - claim.low
    band_error = (excess - claim.low) * (claim.high - excess)
    asset_error = excess * abs(excess) - claim.cutoff**2 * risk
    if width > NARROWEST_BAND * claim.high and (is_last_resort or band_error > max(asset_error, 0)):
        margin = tuning.BAND_MARGIN * width
        return clip(excess, claim.low + margin, claim.high - margin)
    return math.nan

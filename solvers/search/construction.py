"""A first subset, built greedily in O(K·N). The search repairs what it leaves infeasible."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.jit.clock import now
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.model.model import BUDGET, OUT, Model, count_of
from kfolio.solvers.model.weights import nearest_segments
from kfolio.solvers.objective.tradeoff import Tradeoff, linear_slope
from kfolio.solvers.risk.operator import add_rows, work_per_product
from kfolio.solvers.subset.table import PortfolioTable
from kfolio.solvers.tolerances import BUDGET_ROUNDING

# Segments are taken by rank, and within a rank by score. NEEDED helps a count reach its least.
REQUIRED, NEEDED, HELD_NOW, OTHER, OVER_BUDGET, OVER_COUNT, BARRED = range(7)


class Greedy(NamedTuple):
    ranks: Ints  # by segment: before anything is taken,
    pressures: Ints  # and above 0 if it would overfill a count, or below 0 if one needs it
    covariances: Floats  # by asset: its covariance with the sum of those taken, each at ±1,
    is_taken: Ints  # and 1 once it is taken
    taken: Ints  # by slot: its asset,
    signs: Floats  # and +1 or −1


def new_greedy(model: Model, allowed: Flags) -> Greedy:
    assets = len(model.means)
    ranks = np.where(allowed, np.where(model.domains & OUT, OTHER, REQUIRED), BARRED)
    if len(held := model.holdings.nonzero()[0]):
        homes = nearest_segments(model, held, model.holdings[held])
        ranks[:, held] = np.maximum(ranks[:, held], OTHER)
        homes = homes[homes >= 0]
        ranks.flat[homes] = np.where(model.domains[homes % assets] & OUT, HELD_NOW, REQUIRED)
    pressures, is_taken = np.zeros(ranks.size, np.int64), np.zeros(assets, np.int64)
    taken, signs = np.zeros(model.max_assets, np.int64), np.zeros(model.max_assets)
    return Greedy(
        ranks=ranks.ravel(),
        pressures=pressures,
        covariances=np.zeros(assets),
        is_taken=is_taken,
        taken=taken,
        signs=signs,
    )


@subroutine
def construct(
    model: Model,
    greedy: Greedy,
    table: PortfolioTable,
    row: int,
    tradeoff: Tradeoff,
    deadline: Floats,
) -> None:
    """Fill a row: required assets, then holdings by size, then the best at equal weights."""
    segments, chosen = model.segments, table.segments[row]
    for asset in range(len(greedy.covariances)):
        greedy.covariances[asset], greedy.is_taken[asset] = 0.0, 0
    for segment in range(len(greedy.pressures)):
        greedy.pressures[segment] = 0
    _update_pressures(model, greedy, chosen[:0])
    count, counted, floors, caps, rank = 0, 0, 0.0, 0.0, REQUIRED
    lag = min(work_per_product(model.risk) / tuning.DEAR_PRODUCT, tuning.MOST_LAG)
    while count < model.max_assets:
        stride = (
            1 + model.max_assets * len(greedy.ranks) // tuning.MOST_SCORES if rank == OTHER else 1
        )
        best, rank = _best_segment(model, greedy, tradeoff, count, floors, stride)
        if stride > 1 and rank > OTHER:
            best, rank = _best_segment(model, greedy, tradeoff, count, floors, 1)
        enough = count >= model.min_assets and caps >= model.rows.lower[BUDGET]
        if rank == BARRED or (enough and rank >= OVER_BUDGET):
            break
        chosen[count], greedy.taken[count] = best, segments.assets[best]
        greedy.signs[count], greedy.is_taken[segments.assets[best]] = _sign(model, best), 1
        count, floors, caps = count + 1, floors + segments.floors[best], caps + segments.caps[best]
        if count - counted > lag * counted and (count < tuning.FREE_WEIGHTS or now() < deadline[0]):
            add_rows(
                model.risk, greedy.taken[counted:count], greedy.signs[counted:], greedy.covariances
            )
            counted = count
        _update_pressures(model, greedy, chosen[:count])
    table.counts[row], from_cash = count, True
    for slot in range(count):
        table.weights[row, slot] = model.holdings[segments.assets[chosen[slot]]]
        from_cash &= table.weights[row, slot] == 0
    for slot in range(min(count, tuning.FREE_WEIGHTS) if from_cash else 0):
        table.weights[row, slot] = greedy.signs[slot] / count


@subroutine
def _sign(model: Model, segment: int) -> float:
    return -1.0 if segment < model.segments.short_layers * len(model.means) else 1.0


@subroutine
def _best_segment(
    model: Model, greedy: Greedy, tradeoff: Tradeoff, count: int, floors: float, stride: int
) -> tuple[int, int]:
    """A score is the objective's rise per unit of weight, if all count + 1 weights were equal."""
    assets, room = len(model.means), model.rows.upper[BUDGET] + BUDGET_ROUNDING - floors
    best, best_rank, best_score = 0, BARRED, -math.inf
    share = tradeoff.variance / (count + 1)
    for layer in range(model.segments.layers):
        sign = _sign(model, layer * assets)
        for asset in range(count % stride, assets, stride):
            segment = layer * assets + asset
            rank = greedy.ranks[segment]
            if greedy.is_taken[asset] or rank == BARRED:
                continue
            slope = 2.0 * share * greedy.covariances[asset] + linear_slope(model, tradeoff, asset)
            score = share * model.risk.variances[asset] + sign * slope
            score = -abs(model.holdings[asset]) if rank == HELD_NOW else score
            if rank != REQUIRED:
                if greedy.pressures[segment] > 0:
                    rank = OVER_COUNT
                elif model.segments.floors[segment] > room:
                    rank = OVER_BUDGET
                elif greedy.pressures[segment] < 0:
                    rank = NEEDED
            if rank < best_rank or (rank == best_rank and score < best_score):
                best, best_rank, best_score = segment, rank, score
    return best, best_rank


@subroutine
def _update_pressures(model: Model, greedy: Greedy, chosen: Ints) -> None:
    """Take in the last of the segments chosen. A full count outweighs one that is in need."""
    counts = model.counts
    for count in range(len(counts.most)):
        if len(chosen) == 0 or counts.coefficients[count, chosen[len(chosen) - 1]] != 0:
            change = _pressure(model, count, count_of(model, count, chosen))
            if len(chosen):
                change -= _pressure(model, count, count_of(model, count, chosen[: len(chosen) - 1]))
            for segment in range(len(greedy.pressures) if change else 0):
                greedy.pressures[segment] += change * counts.coefficients[count, segment]


@subroutine
def _pressure(model: Model, count: int, total: int) -> int:
    return (
        2 if total >= model.counts.most[count] else -1 if total < model.counts.least[count] else 0
    )

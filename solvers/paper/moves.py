"""The two neighbourhoods: swap a held asset for another, and shift weight between two.

A move's delta is its change in the objective, which is found without making the move. That takes
O(k) for a swap and O(1) for a shift. A slot is one of a portfolio's k positions.
"""

import numpy as np

from kfolio.solvers.arrays import Ints
from kfolio.solvers.jit.decorators import inlined
from kfolio.solvers.jit.randomness import Generator, below, uniform
from kfolio.solvers.paper.portfolios import Solutions, Space, copy, marginal
from kfolio.solvers.risk.operator import add_row, entry
from kfolio.solvers.tolerances import BUDGET_ROUNDING, TIED_BOUND

NOT_HELD = -1


@inlined
def can_swap(space: Space) -> bool:
    return space.fixed < space.k < space.fixed + space.optional.size


@inlined
def swaps_at(space: Space, iteration: int) -> bool:
    """Swaps and shifts alternate, where there are both."""
    return can_swap(space) and (iteration % 2 == 0 or space.k == 1)


@inlined
def mark(slots: Ints, table: Solutions, row: int, held: bool) -> None:
    """Note in `slots` which slot holds each of the row's assets, or clear the notes."""
    for slot in range(table.assets.shape[1]):
        slots[table.assets[row, slot]] = slot if held else NOT_HELD


@inlined
def draw_swap(space: Space, slots: Ints, random: Generator) -> tuple[int, int]:
    """A slot, and an asset not marked in `slots` to put there. Needs `can_swap`."""
    while True:
        asset = space.optional[below(random, space.optional.size)]
        if slots[asset] == NOT_HELD:
            return space.fixed + below(random, space.k - space.fixed), asset


@inlined
def swap_delta(
    space: Space, table: Solutions, row: int, aversion: float, slot: int, asset: int
) -> float:
    """The change in the objective, or infinity if the bounds forbid the swap.

    The table's last row is scratch.
    """
    old, weight = table.assets[row, slot], table.weights[row, slot]
    if space.floors[asset] <= weight <= space.caps[asset]:
        marginal_gap = marginal(space, table, row, asset) - table.marginals[row, slot]
        return _transfer_delta(space, aversion, old, asset, weight, marginal_gap)
    trial = table.variances.size - 1
    copy(table, row, table, trial)
    if not swap(space, table, trial, slot, asset):
        return np.inf
    risk = table.variances[trial] - table.variances[row]
    gain = table.returns[trial] - table.returns[row]
    return float(aversion * risk - (1 - aversion) * gain)


@inlined
def swap(space: Space, table: Solutions, row: int, slot: int, asset: int) -> bool:
    """The new asset takes over the slot's weight, as nearly as its bounds allow.

    The following slots make up any difference. False if they cannot, which leaves the row invalid.
    """
    weight = table.weights[row, slot]
    allowed = min(max(weight, space.floors[asset]), space.caps[asset])
    _set_weight(space, table, row, slot, 0.0)
    table.assets[row, slot] = asset
    table.marginals[row, slot] = marginal(space, table, row, asset)
    _set_weight(space, table, row, slot, allowed)
    if allowed == weight:
        return True
    missing = 1.0
    for other in range(space.k):
        missing -= table.weights[row, other]
    for turn in range(1, space.k):
        other = (slot + turn) % space.k
        held, before = table.assets[row, other], table.weights[row, other]
        after = min(max(before + missing, space.floors[held]), space.caps[held])
        if after != before and abs(missing) > TIED_BOUND:
            _set_weight(space, table, row, other, after)
            missing -= after - before
    return abs(missing) <= BUDGET_ROUNDING


@inlined
def draw_shift(
    space: Space, table: Solutions, row: int, random: Generator
) -> tuple[int, int, float]:
    """A giving slot, a taking slot, and an amount within their bounds, which may be 0.

    The amount is the giver's weight times the cube of a uniform draw, so that both coarse and
    fine steps are common. Cutting it to the bounds lets a weight land exactly on one.
    """
    giver = below(random, space.k)
    taker = giver + 1 + below(random, space.k - 1)
    taker -= space.k if taker >= space.k else 0
    weight, share = table.weights[row, giver], uniform(random)
    room = min(
        weight - space.floors[table.assets[row, giver]],
        space.caps[table.assets[row, taker]] - table.weights[row, taker],
    )
    return giver, taker, min(weight * share * share * share, room) if giver != taker else 0.0


@inlined
def shift_delta(
    space: Space, table: Solutions, row: int, aversion: float, giver: int, taker: int, amount: float
) -> float:
    marginal_gap = table.marginals[row, taker] - table.marginals[row, giver]
    source, target = table.assets[row, giver], table.assets[row, taker]
    return _transfer_delta(space, aversion, source, target, amount, marginal_gap)


@inlined
def shift(space: Space, table: Solutions, row: int, giver: int, taker: int, amount: float) -> None:
    floor, cap = space.floors[table.assets[row, giver]], space.caps[table.assets[row, taker]]
    _set_weight(space, table, row, giver, max(table.weights[row, giver] - amount, floor))
    _set_weight(space, table, row, taker, min(table.weights[row, taker] + amount, cap))


@inlined
def _transfer_delta(
    space: Space, aversion: float, source: int, target: int, amount: float, marginal_gap: float
) -> float:
    """The change in the objective from moving the weight t from asset i to asset j.

    Variance gains 2t·g + t²·(Σᵢᵢ + Σⱼⱼ − 2Σᵢⱼ), where g = (Σw)ⱼ − (Σw)ᵢ is `marginal_gap`, and the
    return gains t·(μⱼ − μᵢ).
    """
    spread = space.risk.variances[source] + space.risk.variances[target]
    risk = 2 * marginal_gap + amount * (spread - 2 * entry(space.risk, target, source))
    gain = space.returns[target] - space.returns[source]
    return float(amount * (aversion * risk - (1 - aversion) * gain))


@inlined
def _set_weight(space: Space, table: Solutions, row: int, slot: int, weight: float) -> None:
    asset, change = table.assets[row, slot], weight - table.weights[row, slot]
    own = space.risk.variances[asset]
    table.variances[row] += change * (2 * table.marginals[row, slot] + change * own)
    table.returns[row] += change * space.returns[asset]
    table.weights[row, slot] = weight
    add_row(space.risk, asset, table.assets[row], change, table.marginals[row])

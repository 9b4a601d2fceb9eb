"""The bound of a whole region, however large, and what fixing leaves of it."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial, reduce
from itertools import chain

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Flags
from kfolio.solvers.model.model import OUT
from kfolio.solvers.objective.claim import (
    Band,
    Claim,
    bound_in_band,
    has_bands,
    is_bounded_by_tangent,
)
from kfolio.solvers.proof.bound import DualBound, Region, bound_region, new_prices
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.offers import Relaxed, offer_at_random, offer_rounded
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.subproblem import Subproblem
from kfolio.solvers.proof.tree import BOUND, new_tree
from kfolio.solvers.tolerances import IDLE


class Root:
    def __init__(self, subproblem: Subproblem) -> None:
        self._subproblem, self._model = subproblem, subproblem.model
        self._bands: list[Band] = []
        self._relaxed: Relaxed | None = None
        # Of the last relaxation: its prices, the number of assets that it holds, and its value,
        # which the bound over more assets cannot much pass.
        self._duals = new_prices(subproblem.model)
        self.count, self.relaxed_value = math.nan, math.inf

    def narrow(self, region: Region, offers: bool = False) -> Generator[int, None, Region | None]:
        """Bound the whole region, and return the part of it that may hold a better one, if any.

        With `offers`, the search is handed the first band's relaxation to round.
        """
        subproblem, ledger, domains = self._subproblem, self._subproblem.ledger, []
        self._bands = subproblem.bands()
        ledger.divide(self._bands)
        waiting, to_round, is_first = list(self._bands), None, offers
        while waiting:
            band = min(waiting, key=ledger.bound_of)
            waiting.remove(band)
            part = region._replace(domains=region.domains.copy())
            if ledger.bound_of(band) < subproblem.cutoff:
                steps = self._bound_band(part, region, band, partial(subproblem.claim, *band))
                if offers:
                    to_round = yield from self._with_offer(steps, band)
                else:
                    yield from steps
            offers = False
            if ledger.bound_of(band) < subproblem.cutoff:
                domains.append(part.domains)
            else:
                ledger.close(ledger.bound_of(band))
        if has_bands(self._model) and ledger.bound == -math.inf:
            # The least risk bounds even the band of the smallest gains.
            least_risk = partial(Claim, subproblem.value, 1.0, *self._bands[0])
            yield from self._bound_band(subproblem.copy(region), region, self._bands[0], least_risk)
        if not domains:
            return None
        if is_first and is_bounded_by_tangent(self._model):
            yield from self._try_levels(region)
        if to_round:
            yield from offer_at_random(subproblem, to_round)
        possible = reduce(np.bitwise_or, domains)
        kept = possible != OUT
        kept[:1] |= not kept.any()  # holding nothing, or making no trade, must be bounded too
        return subproblem.part(region._replace(domains=possible), kept)

    def _with_offer(self, steps: Iterator[int], band: Band) -> Generator[int, None, Relaxed | None]:
        """Offer one rounding, at the end or once more assets could close little of the gap.

        Returns the last relaxation, if that paid.
        """
        subproblem, paid = self._subproblem, None
        for nodes in chain(steps, [None]):
            bound = subproblem.ledger.bound_of(band)
            gap = subproblem.cutoff - bound
            is_near = self.relaxed_value - bound < tuning.EARLY_ROUNDING * gap < math.inf
            if paid is None and self._relaxed and gap > 0 and (is_near or nodes is None):
                paid = offer_rounded(subproblem, self._relaxed)
            if nodes is not None:
                yield nodes
        return self._relaxed if paid else None

    def _try_levels(self, region: Region) -> Iterator[int]:
        """Bisect for the highest level below the cutoff that the relaxation alone can prove."""
        subproblem, [band] = self._subproblem, self._bands
        high = subproblem.cutoff
        for _ in range(tuning.TANGENT_LEVELS):
            if not tuning.TANGENT_GAP * abs(high) < high - subproblem.bound < math.inf:
                return
            inner = subproblem.inner(self._model, 0.5 * (subproblem.bound + high))
            yield from Root(inner).narrow(subproblem.copy(region))
            bound = min(inner.bound, inner.level)
            subproblem.ledger.post({band: max(subproblem.ledger.bound_of(band), bound)})
            high = high if bound == inner.level else inner.level

    def shortlist(self, region: Region, size: int) -> tuple[Subproblem, Region] | None:
        """The highest level at which fixing leaves at most `size` assets, and those assets.

        It follows `narrow`. A bound on the shortlist holds for the whole region, up to that level.
        """
        subproblem, found = self._subproblem, None
        low, high = subproblem.bound, subproblem.cutoff
        for _ in range(tuning.LEVEL_HALVINGS if high - low < math.inf else 0):
            level, fixed = 0.5 * (low + high), region._replace(domains=region.domains.copy())
            claim = Claim(subproblem.value, level, 0.0, 0.0)
            dual = bound_region(self._model, fixed, claim, self._duals, True)
            if np.count_nonzero(fixed.domains != OUT) > size:
                high = level
            else:
                low, found = level, (fixed, dual.discarded)
        if found is None:
            return None
        inner = subproblem.inner(self._model, low)
        inner.ledger.close(found[1])
        return inner, subproblem.part(found[0], found[0].domains != OUT)

    def _bound_band(
        self, region: Region, whole: Region, band: Band, current_claim: Callable[[], Claim]
    ) -> Iterator[int]:
        """Relax over a few assets, bound over all, and add those that pay, until none does.

        `region` is this band's copy of `whole`, and loses what fixing rules out.
        """
        subproblem, model, ledger = self._subproblem, self._model, self._subproblem.ledger
        batch = model.max_assets + tuning.ROOT_BATCH
        working = (region.weights != 0) | (len(region.assets) <= 2 * batch)
        for _ in range(tuning.MOST_BATCHES):
            working = (working | (region.domains & OUT == 0)) & (region.domains != OUT)
            if (short := model.min_assets - np.count_nonzero(working)) > 0:
                working[np.flatnonzero(~working & (region.domains != OUT))[:short]] = True
            if (seconds := subproblem.setup_seconds(region.assets[working])) == math.inf:
                return
            while not subproblem.context.has_time(seconds):
                yield IDLE
            claim = current_claim()
            dual = self._relax_and_bound(region, whole, working, claim)
            ledger.close(dual.discarded)
            if subproblem.prices[0] == 0 and dual.shortfall < math.inf and not model.has_scenarios:
                # At no price on holding, every asset that joins would enter the QP's basis.
                subproblem.prices[0] = dual.holding_price
            ledger.post({band: max(ledger.bound_of(band), dual.bound)})
            yield 1
            outside = (~working & (region.domains != OUT)).nonzero()[0]
            if ledger.bound_of(band) >= claim.cutoff or not len(outside):
                return
            price = min(dual.holding_price, subproblem.prices[0])
            paying = int(np.count_nonzero(region.values[outside] < -price))
            if not paying and np.count_nonzero(working) > model.max_assets:
                return
            if len(outside) > (joining := min(batch, paying + max(tuning.ROOT_BATCH, 1))):
                outside = outside[np.argpartition(region.values[outside], joining)[:joining]]
            if np.count_nonzero(working) > 4 * batch:
                working &= region.values <= np.sort(region.values[working])[-batch]
                working |= region.weights != 0
            if np.count_nonzero(working) > max(tuning.MOST_WORKING, batch):
                return
            working[outside] = True

    def _relax_and_bound(
        self, region: Region, whole: Region, working: Flags, claim: Claim
    ) -> DualBound:
        subproblem, model, context = self._subproblem, self._model, self._subproblem.context
        part = subproblem.part(region, working)
        relaxation = new_relaxation(model, context.cells, part, context.deadline)
        tree = new_tree(part, -math.inf, subproblem.prices, (claim.low, claim.high), 0)
        with context.unlocked():
            explore(model, relaxation, part, claim, tree, 0)
            region.weights[:], region.weights[working] = 0.0, part.weights
            feasible = bool(relaxation.violation[0] == 0)
            if feasible and len(self._bands) > 1:
                unfixed = region._replace(domains=whole.domains.copy())
                shared = bound_region(model, unfixed, claim, relaxation.duals, True).of_terms
            dual = bound_region(model, region, claim, relaxation.duals, feasible)
        if feasible and len(self._bands) > 1:
            ledger = subproblem.ledger
            bounds = {band: bound_in_band(model, claim, shared, band) for band in self._bands}
            ledger.post({band: max(ledger.bound_of(band), one) for band, one in bounds.items()})
        subproblem.prices, self._duals = tree.prices[0], relaxation.duals
        held = 1.0 - relaxation.mixture.fractions[:, model.segments.short_layers]
        self._relaxed = Relaxed(part.assets, part.weights, held)
        self.count, self.relaxed_value = float(held.sum()), float(tree.nodes[0, BOUND])
        return dual

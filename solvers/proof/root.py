"""The bound of a whole region, however large, and what fixing leaves of it."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Flags
from kfolio.solvers.model.model import OUT
from kfolio.solvers.objective.claim import Claim, has_bands
from kfolio.solvers.proof.bound import DualBound, Region, bound_region, new_prices
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.subproblem import Subproblem
from kfolio.solvers.proof.tree import BOUND, new_tree
from kfolio.solvers.tolerances import IDLE


class Root:
    def __init__(self, subproblem: Subproblem) -> None:
        self._subproblem, self._model = subproblem, subproblem.model
        # Of the last relaxation: its prices, the number of assets that it holds, and its value,
        # which the bound over more assets cannot much pass.
        self._duals, self.count, self.relaxed_value = (
            new_prices(subproblem.model),
            math.nan,
            math.inf,
        )

    def narrow(self, region: Region) -> Generator[int, None, Region | None]:
        """Bound the whole region, and return the part of it that may hold a better one, if any."""
        subproblem, ledger, domains = self._subproblem, self._subproblem.ledger, []
        ledger.divide(bands := list(pairwise(subproblem.band_edges())))
        if has_bands(self._model):
            yield from self._bound_bands(region, bands)
        for band in bands:
            part = region._replace(domains=region.domains.copy())
            if ledger.bound_of(band) < subproblem.cutoff:
                for bound in self._bounds(part, partial(subproblem.claim, *band)):
                    if bound is not None:
                        ledger.post({band: max(ledger.bound_of(band), bound)})
                    yield IDLE if bound is None else 1
            if ledger.bound_of(band) < subproblem.cutoff:
                domains.append(part.domains)
            else:
                ledger.close(ledger.bound_of(band))
        if not domains:
            return None
        possible = np.bitwise_or.reduce(domains)
        return subproblem.part(region._replace(domains=possible), possible != OUT)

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

    def _bound_bands(self, region: Region, bands: list[tuple[float, float]]) -> Iterator[int]:
        """A first bound for each band of a ratio: its top, over the least volatility."""
        subproblem, whole = self._subproblem, region._replace(domains=region.domains.copy())
        for per_gain in self._bounds(whole, lambda: Claim(subproblem.value, 1.0, 0.0, 1.0)):
            if per_gain is not None:
                subproblem.ledger.post({band: per_gain * band[1] for band in bands})
            yield IDLE if per_gain is None else 1

    def _bounds(self, region: Region, current_claim: Callable[[], Claim]) -> Iterator[float | None]:
        """Ever better bounds: relax over a few assets, bound over all, and add those that pay.

        None stands for a wait.
        """
        subproblem, model, best = self._subproblem, self._model, -math.inf
        batch = model.max_assets + tuning.ROOT_BATCH
        working = (region.weights != 0) | (len(region.assets) <= 2 * batch)
        for _ in range(tuning.MOST_BATCHES):
            working = (working | (region.domains & OUT == 0)) & (region.domains != OUT)
            if (short := model.min_assets - np.count_nonzero(working)) > 0:
                working[np.flatnonzero(~working & (region.domains != OUT))[:short]] = True
            if (seconds := subproblem.setup_seconds(region.assets[working])) == math.inf:
                return
            while not subproblem.context.has_time(seconds):
                yield None
            claim = current_claim()
            dual = self._relax_and_bound(region, working, claim)
            subproblem.ledger.close(dual.discarded)
            if subproblem.prices[0] == 0 and dual.shortfall < math.inf:
                # At no price on holding, every asset that joins would enter the QP's basis.
                subproblem.prices[0] = dual.holding_price
            best = max(best, dual.bound)
            yield best
            outside = (~working & (region.domains != OUT)).nonzero()[0]
            if best >= claim.cutoff or not len(outside):
                return
            if len(outside) > batch:
                outside = outside[np.argpartition(region.values[outside], batch)[:batch]]
            chosen = region.values[outside].min() < -min(dual.holding_price, subproblem.prices[0])
            if not chosen and np.count_nonzero(working) > model.max_assets:
                return
            if np.count_nonzero(working) > 4 * batch:
                working &= region.values <= np.sort(region.values[working])[-batch]
                working |= region.weights != 0
            if np.count_nonzero(working) > max(tuning.MOST_WORKING, batch):
                return
            working[outside] = True

    def _relax_and_bound(self, region: Region, working: Flags, claim: Claim) -> DualBound:
        subproblem, model, context = self._subproblem, self._model, self._subproblem.context
        part = subproblem.part(region, working)
        relaxation = new_relaxation(model, context.cells, part, context.deadline)
        tree = new_tree(part, -math.inf, subproblem.prices, (claim.low, claim.high), 0)
        with context.unlocked():
            explore(model, relaxation, part, claim, tree, 0)
            region.weights[:], region.weights[working] = 0.0, part.weights
            feasible = bool(relaxation.violation[0] == 0)
            dual = bound_region(model, region, claim, relaxation.duals, feasible)
        subproblem.prices, self._duals = tree.prices[0], relaxation.duals
        left_out = relaxation.mixture.fractions[:, model.segments.short_layers].sum()
        self.count, self.relaxed_value = (
            len(part.assets) - float(left_out),
            float(tree.nodes[0, BOUND]),
        )
        return dual

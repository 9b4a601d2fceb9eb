"""The bound of a whole region, however large, and what fixing leaves of it."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from kfolio.solvers.arrays import Flags
from kfolio.solvers.model.model import MAX_RATIO, OUT
from kfolio.solvers.model.weights import risk_and_gain
from kfolio.solvers.proof.bound import Region, Verdict, judge_region, new_prices
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.claim import Claim
from kfolio.solvers.proof.context import IDLE
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.scope import Scope
from kfolio.solvers.proof.tree import BOUND, new_tree

_BATCH = 24  # assets beyond the most held that join the relaxation at a time
_MOST_BATCHES, _MOST_WORKING = 50, 600  # a relaxation's steps take time quadratic in its assets
_HALVINGS = 12  # of the range in which a core's aim is sought
_SHARPE_EDGES = np.array([0, 0.3, 0.55, 0.75, 0.88, 0.96, 1.04, 1.15, 1.35, 1.7, 2.5, 5])


class Root:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._model = scope, scope.model
        # Of the last relaxation: its prices, the number of assets that it holds, and its value,
        # which the bound over more assets cannot much pass.
        self._duals, self.count, self.ceiling = new_prices(scope.model), math.nan, math.inf

    def narrow(self, region: Region) -> Generator[int, None, Region | None]:
        """Bound the whole region, and return the part of it that may hold a better one, if any."""
        scope, bands, domains = self._scope, self._bands(), []
        bounds = yield from self._bound_bands(region, bands)
        for i, (low, high) in enumerate(bands):
            band = region._replace(domains=region.domains.copy())
            if bounds[i] < scope.cutoff:
                for bound in self._bounds(band, partial(scope.claim, low, high)):
                    if bound is not None:
                        bounds[i] = max(bounds[i], bound)
                        scope.raise_bound(min(bounds))
                    yield IDLE if bound is None else 1
            if bounds[i] < scope.cutoff:
                domains.append(band.domains)
            else:
                scope.discard(bounds[i])
        if not domains:
            return None
        possible = np.bitwise_or.reduce(domains)
        return scope.part(region._replace(domains=possible), possible != OUT)

    def core(self, region: Region, size: int) -> tuple[Scope, Region] | None:
        """After `narrow`: the highest aim at which fixing leaves at most `size` assets, and those.

        A bound on the core then holds for the whole region, up to that aim.
        """
        scope, found = self._scope, None
        low, high = scope.bound, scope.cutoff
        for _ in range(_HALVINGS if high - low < math.inf else 0):
            aim, fixed = 0.5 * (low + high), region._replace(domains=region.domains.copy())
            claim = Claim(scope.value, aim, 0.0, 0.0)
            verdict = judge_region(self._model, fixed, claim, self._duals, True)
            if np.count_nonzero(fixed.domains != OUT) > size:
                high = aim
            else:
                low, found = aim, (fixed, verdict.discarded)
        if found is None:
            return None
        inner = scope.inner(self._model, low)
        inner.discard(found[1])
        return inner, scope.part(found[0], found[0].domains != OUT)

    def _bands(self) -> list[tuple[float, float]]:
        """For the Sharpe ratio, bands of excess gain that are narrowest near the incumbent's."""
        scope = self._scope
        edges = [0.0, scope.highest_excess]
        if self._model.kind == MAX_RATIO:
            gain = risk_and_gain(self._model, *scope.context.incumbent(scope.point))[1]
            near = _SHARPE_EDGES * (gain - scope.value)
            edges[1:1] = near[(near > 0) & (near < edges[1])].tolist()
        return list(pairwise(edges))

    def _bound_bands(
        self, region: Region, bands: list[tuple[float, float]]
    ) -> Generator[int, None, list[float]]:
        """A first bound for each band of the Sharpe ratio: its top, over the least volatility."""
        bounds = [-math.inf] * len(bands)
        if self._model.kind == MAX_RATIO:
            whole = region._replace(domains=region.domains.copy())
            for per_gain in self._bounds(whole, lambda: Claim(self._scope.value, 1.0, 0.0, 1.0)):
                if per_gain is not None:
                    bounds = [per_gain * high for _, high in bands]
                    self._scope.raise_bound(min(bounds))
                yield IDLE if per_gain is None else 1
        return bounds

    def _bounds(self, region: Region, current_claim: Callable[[], Claim]) -> Iterator[float | None]:
        """Ever better bounds: relax over a few assets, judge over all, and add those that pay.

        None stands for a wait.
        """
        scope, model, best = self._scope, self._model, -math.inf
        batch = model.max_assets + _BATCH
        working = (region.point != 0) | (len(region.assets) <= 2 * batch)
        for _ in range(_MOST_BATCHES):
            working = (working | (region.domains & OUT == 0)) & (region.domains != OUT)
            if (short := model.min_assets - np.count_nonzero(working)) > 0:
                working[np.flatnonzero(~working & (region.domains != OUT))[:short]] = True
            if (seconds := scope.setup_seconds(region.assets[working])) == math.inf:
                return
            while not scope.context.has_time(seconds):
                yield None
            claim = current_claim()
            verdict = self._relax_and_judge(region, working, claim)
            scope.discard(verdict.discarded)
            if scope.prices[0] == 0 and verdict.spare < math.inf:
                # At no price on holding, every asset that joins would enter the QP's basis.
                scope.prices[0] = verdict.holding_price
            best = max(best, verdict.bound)
            yield best
            outside = (~working & (region.domains != OUT)).nonzero()[0]
            if best >= claim.cutoff or not len(outside):
                return
            if len(outside) > batch:
                outside = outside[np.argpartition(region.values[outside], batch)[:batch]]
            chosen = region.values[outside].min() < -min(verdict.holding_price, scope.prices[0])
            if not chosen and np.count_nonzero(working) > model.max_assets:
                return
            if np.count_nonzero(working) > 4 * batch:
                working &= region.values <= np.sort(region.values[working])[-batch]
                working |= region.point != 0
            if np.count_nonzero(working) > max(_MOST_WORKING, batch):
                return
            working[outside] = True

    def _relax_and_judge(self, region: Region, working: Flags, claim: Claim) -> Verdict:
        scope, model, context = self._scope, self._model, self._scope.context
        part = scope.part(region, working)
        relaxation = new_relaxation(model, context.cells, part, context.deadline)
        tree = new_tree(part, -math.inf, scope.prices, (claim.low, claim.high), 0)
        with context.unlocked():
            explore(model, relaxation, part, claim, tree, 0)
            region.point[:], region.point[working] = 0.0, part.point
            feasible = bool(relaxation.violation[0] == 0)
            verdict = judge_region(model, region, claim, relaxation.duals, feasible)
        scope.prices, self._duals = tree.prices[0], relaxation.duals
        left_out = relaxation.mixture.shares[:, model.segments.short_layers].sum()
        self.count, self.ceiling = len(part.assets) - float(left_out), float(tree.nodes[0, BOUND])
        return verdict

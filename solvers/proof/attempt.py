"""One point's proof: a root bound, fixing, then branch and bound with a diagonal made for it."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.model.model import MAX_SHARPE, OUT, Model
from kfolio.solvers.model.weights import as_subset, risk_and_gain
from kfolio.solvers.proof.bound import Region, Verdict, judge_region, new_region
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.cells import Cells
from kfolio.solvers.proof.claim import Claim
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.tree import VISITED, Tree, is_exhausted, least_bound, new_tree
from kfolio.solvers.tolerances import NARROWEST_BAND, ZERO_WEIGHT

IDLE = -1  # in place of a count of nodes: there is nothing that can be done now
LARGEST_REGION = 600  # assets in one relaxation, whose steps take time quadratic in them
_MOST_VARIABLES = 3000  # the same for assets with many segments. Its Hessian then takes 72 MB
_ENTRY_SECONDS = 5e-9  # to make one entry of that Hessian
_SMALL_TREE, _TRIAL_NODES = 1 << 17, 500  # bytes, and nodes visited
_BATCH = 24  # assets beyond the most held that join the root's relaxation at a time
_SHARPE_EDGES = np.array([0, 0.3, 0.55, 0.75, 0.88, 0.96, 1.04, 1.15, 1.35, 1.7, 2.5, 5])


class Context(Protocol):
    """What an attempt needs from the rest of the solve."""

    model: Model
    highest_gain: float
    deadline: Floats

    @property
    def cells(self) -> Cells: ...
    def cutoff(self, point: int) -> float: ...
    def incumbent(self, point: int) -> tuple[Ints, Floats]: ...
    def offer(self, point: int, segments: Ints, weights: Floats) -> None: ...
    def diagonal_for(
        self, assets: Ints, priorities: Floats
    ) -> Generator[int, None, Floats | None]: ...
    def wait_for(self, seconds: float) -> Iterator[int]: ...
    def tree_memory(self) -> int: ...


class Attempt:
    """`steps` does a little work at a time, and yields the number of nodes that it took."""

    def __init__(self, context: Context, point: int, value: float, diagonal: Floats) -> None:
        self._context, self._model, self.point, self._value = context, context.model, point, value
        self.first_cutoff = context.cutoff(point)
        self.bound = -math.inf
        self.root_bound: float | None = None
        self.nodes = 0
        self.memory = 0
        self.size = 0  # the assets that the tree branches over
        self._discarded = math.inf  # the least bound of all that lies outside the region
        self._prices = np.zeros(len(context.cells.priced))
        self.steps = self._prove(diagonal)

    def _prove(self, diagonal: Floats) -> Generator[int, None, None]:
        whole = self._whole_market(diagonal)
        region = yield from self._narrow(whole)
        self.root_bound = self.bound
        if region is None:
            return
        self._offer(region)
        if (
            not 0 < len(region.assets) <= LARGEST_REGION
            or self._variables(region.assets) > _MOST_VARIABLES
        ):
            return
        # A small tree either ends the proof or shows which entries of the diagonal matter.
        trial = self._new_tree(region, _SMALL_TREE)
        allowance = _TRIAL_NODES if region.diagonal.any() else _TRIAL_NODES // 10
        yield from self._branch(region._replace(roles=region.roles.copy()), trial, allowance)
        if is_exhausted(trial):
            return
        priorities = np.sqrt(trial.shortfall / (trial.shortfall.mean() or 1.0)) + 0.3
        better = yield from self._context.diagonal_for(region.assets, priorities)
        if better is not None and better.any():
            region = yield from self._narrow(region._replace(diagonal=better))
        if region is not None and len(region.assets):
            self.memory = self._context.tree_memory()
            yield from self._branch(region, self._new_tree(region, self.memory), math.inf)

    def _variables(self, assets: Ints) -> int:
        return int(self._context.cells.variables_by_asset[assets].sum())

    def _whole_market(self, diagonal: Floats) -> Region:
        point, roles = np.zeros(len(diagonal)), self._model.roles
        held, weights = self._context.incumbent(self.point)
        point[self._model.segments.assets[held]] = weights
        assets = (roles != OUT).nonzero()[0]
        return new_region(self._model, assets, roles[assets], diagonal[assets], point[assets])

    def _new_tree(self, region: Region, memory: int) -> Tree:
        return new_tree(region, self.bound, self._prices, (0.0, self._highest_excess()), memory)

    def _claim(self, low: float, high: float) -> Claim:
        return Claim(self._value, self._context.cutoff(self.point), low, high)

    def _raise_bound(self, within_region: float) -> None:
        self.bound = max(self.bound, min(within_region, self._discarded))

    def _highest_excess(self) -> float:
        return max(self._context.highest_gain - self._value, NARROWEST_BAND * self._model.gain_unit)

    def _bands(self) -> list[tuple[float, float]]:
        """For the Sharpe ratio, bands of excess gain that are narrowest near the incumbent's."""
        edges = [0.0, self._highest_excess()]
        if self._model.kind == MAX_SHARPE:
            gain = risk_and_gain(self._model, *self._context.incumbent(self.point))[1]
            near = _SHARPE_EDGES * (gain - self._value)
            edges[1:1] = near[(near > 0) & (near < edges[1])].tolist()
        return list(pairwise(edges))

    def _narrow(self, region: Region) -> Generator[int, None, Region | None]:
        """Bound the whole region, and return the part of it that may hold a better one, if any."""
        bands, roles = self._bands(), []
        bounds = yield from self._bound_bands(region, bands)
        for i, (low, high) in enumerate(bands):
            band = region._replace(roles=region.roles.copy())
            if bounds[i] < self._context.cutoff(self.point):
                for bound in self._bound_root(band, partial(self._claim, low, high)):
                    if bound is not None:
                        bounds[i] = max(bounds[i], bound)
                        self._raise_bound(min(bounds))
                    yield IDLE if bound is None else 1
            if bounds[i] < self._context.cutoff(self.point):
                roles.append(band.roles)
            else:
                self._discarded = min(self._discarded, bounds[i])
        if not roles:
            return None
        possible = np.bitwise_or.reduce(roles)
        return self._part(region._replace(roles=possible), possible != OUT)

    def _bound_bands(
        self, region: Region, bands: list[tuple[float, float]]
    ) -> Generator[int, None, list[float]]:
        """A first bound for each band of the Sharpe ratio: its top, over the least volatility."""
        bounds = [-math.inf] * len(bands)
        if self._model.kind == MAX_SHARPE:
            whole = region._replace(roles=region.roles.copy())
            for per_gain in self._bound_root(whole, lambda: Claim(self._value, 1.0, 0.0, 1.0)):
                if per_gain is not None:
                    bounds = [per_gain * high for _, high in bands]
                    self._raise_bound(min(bounds))
                yield IDLE if per_gain is None else 1
        return bounds

    def _bound_root(
        self, region: Region, current_claim: Callable[[], Claim]
    ) -> Iterator[float | None]:
        """Ever better bounds: relax over a few assets, judge over all, and add those that pay.

        None stands for a wait.
        """
        model, best = self._model, -math.inf
        batch = model.max_assets + _BATCH
        working = (region.point != 0) | (len(region.assets) <= 2 * batch)
        for _ in range(50):
            working = (working | (region.roles & OUT == 0)) & (region.roles != OUT)
            if (short := model.min_assets - np.count_nonzero(working)) > 0:
                working[np.flatnonzero(~working & (region.roles != OUT))[:short]] = True
            if (variables := self._variables(region.assets[working])) > _MOST_VARIABLES:
                return
            yield from (None for _ in self._context.wait_for(_ENTRY_SECONDS * variables**2))
            claim = current_claim()
            verdict = self._relax_and_judge(region, working, claim)
            self._discarded = min(self._discarded, verdict.discarded)
            if self._prices[0] == 0 and verdict.spare < math.inf:
                # At no price on holding, every asset that joins would enter the QP's basis.
                self._prices[0] = verdict.holding_price
            best = max(best, verdict.bound)
            yield best
            outside = (~working & (region.roles != OUT)).nonzero()[0]
            if best >= claim.cutoff or not len(outside):
                return
            if len(outside) > batch:
                outside = outside[np.argpartition(region.values[outside], batch)[:batch]]
            chosen = region.values[outside].min() < -min(verdict.holding_price, self._prices[0])
            if not chosen and np.count_nonzero(working) > model.max_assets:
                return
            if np.count_nonzero(working) > 4 * batch:
                working &= region.values <= np.sort(region.values[working])[-batch]
                working |= region.point != 0
            if np.count_nonzero(working) > max(LARGEST_REGION, batch):
                return
            working[outside] = True

    def _relax_and_judge(self, region: Region, working: Flags, claim: Claim) -> Verdict:
        part, context = self._part(region, working), self._context
        relaxation = new_relaxation(self._model, context.cells, part, context.deadline)
        tree = new_tree(part, -math.inf, self._prices, (claim.low, claim.high), 0)
        explore(self._model, relaxation, part, claim, tree, 0)
        self._prices, region.point[:] = tree.prices[0], 0.0
        region.point[working] = part.point
        feasible = bool(relaxation.violation[0] == 0)
        return judge_region(self._model, region, claim, relaxation.duals, feasible)

    def _branch(self, region: Region, tree: Tree, allowance: float) -> Iterator[int]:
        self.size = size = len(region.assets)
        setup_seconds = _ENTRY_SECONDS * self._variables(region.assets) ** 2
        while not is_exhausted(tree) and (before := int(tree.sizes[VISITED])) < allowance:
            yield from self._context.wait_for(setup_seconds)
            relaxation = new_relaxation(
                self._model, self._context.cells, region, self._context.deadline
            )
            nodes = min(max(self.nodes, 100), 20 + 2_000_000 // (size + 30) ** 2)
            if explore(self._model, relaxation, region, self._claim(0.0, 0.0), tree, nodes):
                self._offer(region)
            del relaxation  # a tree that waits its turn holds no matrices
            self._raise_bound(least_bound(tree))
            self.nodes += int(tree.sizes[VISITED]) - before
            yield int(tree.sizes[VISITED]) - before

    def _offer(self, region: Region) -> None:
        """Hand the search the region's point, rounded to its largest weights."""
        sizes = np.abs(region.point)
        count = max(int(np.count_nonzero(sizes > ZERO_WEIGHT)), self._model.min_assets)
        largest = np.argsort(-sizes)[:count]
        segments, weights = as_subset(self._model, region.assets[largest], region.point[largest])
        if len(segments) >= self._model.min_assets:
            self._context.offer(self.point, segments, weights)

    def _part(self, region: Region, chosen: Flags) -> Region:
        assets, roles = region.assets[chosen], region.roles[chosen]
        return new_region(self._model, assets, roles, region.diagonal[chosen], region.point[chosen])

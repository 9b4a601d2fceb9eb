"""The plan of one point's proof. docs/proofs.md gives the reason for each stage."""

import math
from collections.abc import Generator

import numpy as np

from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.model import MAX_RATIO, OUT
from kfolio.solvers.proof.bound import Region, new_region
from kfolio.solvers.proof.diagonal import LARGEST_OPTIMISED
from kfolio.solvers.proof.forest import Forest
from kfolio.solvers.proof.root import Root
from kfolio.solvers.proof.scope import Scope

_SMALL_TREE, _TRIAL_NODES = 1 << 17, 500  # bytes, and nodes visited
_DEAR_DIAGONAL = 250  # assets: with fewer, a core gets a brief trial, and then its own diagonal
_BASE_PRIORITY = 0.3  # of the mean: for the diagonal of an asset that a trial never split
_SHRUNK = 0.7  # of its assets: a region that fixing has cut down to this gets a new diagonal
_CORE_GROWTH = 1.6  # in assets, from one core to the next
_FRACTIONAL = 0.02  # a relaxed count this far from a whole number may be worth a split,
_WORTHWHILE_SPLIT = 0.1  # whose halves must close this share of the gap on average

Steps = Generator[int, None, None]


def whole_market(scope: Scope, diagonal: Floats) -> Region:
    model, point = scope.model, np.zeros(len(diagonal))
    held, weights = scope.context.incumbent(scope.point)
    point[model.segments.assets[held]] = weights
    assets = (model.domains != OUT).nonzero()[0]
    return new_region(model, assets, model.domains[assets], diagonal[assets], point[assets])


def _first_core(held: int) -> int:
    return 2 * held + 40


class Attempt:
    """`steps` does a little work at a time, and yields the number of nodes that it took."""

    def __init__(self, scope: Scope, region: Region) -> None:
        self.scope, self.root, self.first_cutoff = scope, Root(scope), scope.cutoff
        self.root_bound: float | None = None
        self.size = 0  # the assets that the first bound leaves
        self.nodes = 0  # of its trees, and those of its parts
        self._forest: Forest | None = None
        self._parts: list[Attempt] = []
        self.steps = self._prove(region)

    @property
    def forests(self) -> list[Forest]:
        """Those being searched now, to which other threads may add their steps."""
        own = [self._forest] if self._forest else []
        return own + [forest for part in self._parts for forest in part.forests]

    def close(self) -> None:
        """Free the trees now, which reference cycles would leave to the garbage collector."""
        for part in self._parts:
            part.close()
        self.steps.close()
        self._forest, self._parts = None, []

    def _prove(self, whole: Region) -> Steps:
        scope = self.scope
        region = yield from self.root.narrow(whole)
        self.root_bound = scope.bound
        if region is None or not len(region.assets):
            return
        self.size = len(region.assets)
        scope.offer(region)
        size = _first_core(min(int(np.count_nonzero(region.point)), scope.model.max_assets))
        is_small = len(region.assets) <= _CORE_GROWTH * size
        priorities = (yield from self._try_small_tree(region)) if is_small else None
        if is_small and priorities is None:
            return
        if halves := (yield from self._split_count(region)):
            yield from self._follow(halves)
            return
        if not is_small and (region := (yield from self._close_cores(region, size))):
            priorities = yield from self._try_small_tree(region)
        if region and priorities is not None:
            yield from self._finish(region, priorities)

    def _close_cores(self, region: Region, size: int) -> Generator[int, None, Region | None]:
        """Prove ever higher bounds, each on as few assets as it needs. Returns what is left."""
        scope = self.scope
        if scope.aim < math.inf or scope.model.kind == MAX_RATIO:
            return region
        while len(region.assets) > min(_CORE_GROWTH * size, scope.largest_core):
            if core := self.root.core(region, min(size, scope.largest_core)):
                yield from self._follow([Attempt(*core)])
            if scope.bound >= scope.cutoff or size >= scope.largest_core:
                return None
            if (narrowed := (yield from self.root.narrow(region))) is None:
                return None
            region, size = narrowed, math.ceil(_CORE_GROWTH * size)
        return region

    def _try_small_tree(self, region: Region) -> Generator[int, None, Floats | None]:
        """It either ends the proof, or shows by asset which entries of the diagonal matter."""
        if not self.scope.can_branch(region):
            return None
        trial = Forest(self.scope, region, _SMALL_TREE)
        is_brief = (
            self.scope.aim < math.inf and len(region.assets) < _DEAR_DIAGONAL
        ) or not region.diagonal.any()
        yield from self._search(trial, _TRIAL_NODES // 10 if is_brief else _TRIAL_NODES)
        if trial.is_done:
            return None
        return np.sqrt(trial.shortfall / (trial.shortfall.mean() or 1.0)) + _BASE_PRIORITY

    def _split_count(self, region: Region) -> Generator[int, None, list["Attempt"]]:
        """Where the relaxation holds 12.4 assets: at most 12, and at least 13, if that pays."""
        scope, model, count = self.scope, self.scope.model, self.root.count
        if not max(model.min_assets, 1) < count < model.max_assets or scope.cutoff == math.inf:
            return []
        if abs(count - round(count)) < _FRACTIONAL:
            return []
        models = model._replace(max_assets=int(count)), model._replace(min_assets=int(count) + 1)
        halves = [Attempt(scope.inner(half, scope.aim), scope.copy(region)) for half in models]
        for half in halves:
            while half.root_bound is None and (nodes := next(half.steps, None)) is not None:
                yield nodes
        # By the roots' own values, since the bounds may all be one that a core has proved.
        before, cutoff = self.root.ceiling, scope.cutoff
        after = sum(min(max(half.root.ceiling, before), cutoff) for half in halves) / 2
        if after - before >= _WORTHWHILE_SPLIT * (cutoff - before):
            return halves
        for half in halves:
            half.close()
        return []

    def _follow(self, parts: list["Attempt"]) -> Steps:
        """The parts cover the region. The one with the least bound always goes on."""
        self._parts = list(parts)
        while self._parts:
            part = min(self._parts, key=lambda part: part.scope.bound)
            before, nodes = part.nodes, next(part.steps, None)
            self.nodes += part.nodes - before
            self.scope.raise_bound(min(part.scope.bound for part in parts))
            if nodes is None:
                self._parts.remove(part)
            yield nodes or 0

    def _finish(self, region: Region, priorities: Floats) -> Steps:
        """Fewer assets allow a larger diagonal, which in turn may fix more of them."""
        scope, context, size = self.scope, self.scope.context, math.inf
        while 0 < len(region.assets) <= min(_SHRUNK * size, LARGEST_OPTIMISED):
            size, worth = len(region.assets), priorities / priorities.sum()
            better = yield from context.diagonal_for(region.assets, priorities)
            if better is None or worth @ better <= worth @ region.diagonal:
                break
            narrowed = yield from self.root.narrow(region._replace(diagonal=better))
            if narrowed is None:
                return
            region, priorities = narrowed, priorities[region.assets.searchsorted(narrowed.assets)]
        if halves := (yield from self._split_count(region)):
            yield from self._follow(halves)
        elif len(region.assets):
            forest = Forest(scope, region, context.tree_memory())
            yield from self._search(forest, math.inf)

    def _search(self, forest: Forest, most_nodes: float) -> Steps:
        self._forest, before = forest if most_nodes == math.inf else None, self.nodes
        while not forest.is_done and forest.nodes < most_nodes:
            nodes = forest.step()
            self.scope.raise_bound(forest.bound)
            self.nodes = before + forest.nodes
            yield nodes
        self.scope.raise_bound(forest.bound)
        self._forest = None

"""The stages of one point's proof. docs/proofs.md gives the reason for each stage."""

import math
from collections.abc import Generator

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.model import OUT
from kfolio.solvers.objective.claim import has_bands
from kfolio.solvers.proof.bound import Region, new_region
from kfolio.solvers.proof.root import Root
from kfolio.solvers.proof.subproblem import Subproblem
from kfolio.solvers.proof.tree_search import TreeSearch

Steps = Generator[int, None, None]


def whole_market(subproblem: Subproblem, diagonal: Floats) -> Region:
    model, weights = subproblem.model, np.zeros(len(diagonal))
    held, held_weights = subproblem.context.incumbent(subproblem.point)
    weights[model.segments.assets[held]] = held_weights
    assets = (model.domains != OUT).nonzero()[0]
    return new_region(model, assets, model.domains[assets], diagonal[assets], weights[assets])


def _first_shortlist(held: int) -> int:
    return 2 * held + tuning.FIRST_SHORTLIST


class Proof:
    """`steps` does a little work at a time, and yields the number of nodes that it took."""

    def __init__(self, subproblem: Subproblem, region: Region) -> None:
        self.subproblem, self.root, self.first_cutoff = (
            subproblem,
            Root(subproblem),
            subproblem.cutoff,
        )
        self.root_bound: float | None = None
        self.nodes = 0  # of its trees, and those of its parts
        self._tree_search: TreeSearch | None = None
        self._parts: list[Proof] = []
        self.steps = self._prove(region)

    @property
    def tree_searches(self) -> list[TreeSearch]:
        """Those being searched now, to which other threads may add their steps."""
        own = [self._tree_search] if self._tree_search else []
        return own + [tree_search for part in self._parts for tree_search in part.tree_searches]

    def close(self) -> None:
        """Free the trees now, which reference cycles would leave to the garbage collector."""
        for part in self._parts:
            part.close()
        self.steps.close()
        self._tree_search, self._parts = None, []

    def _prove(self, whole: Region) -> Steps:
        subproblem = self.subproblem
        region = yield from self.root.narrow(whole, offers=True)
        self.root_bound = subproblem.bound
        if region is None or not len(region.assets):
            return
        size = _first_shortlist(
            min(int(np.count_nonzero(region.weights)), subproblem.model.max_assets)
        )
        is_small = len(region.assets) <= tuning.SHORTLIST_GROWTH * size
        priorities = (yield from self._try_small_tree(region)) if is_small else None
        if is_small and priorities is None:
            return
        if halves := (yield from self._split_count(region)):
            yield from self._follow(halves)
            return
        if not is_small and (region := (yield from self._close_shortlists(region, size))):
            priorities = yield from self._try_small_tree(region)
        if region and priorities is not None:
            yield from self._finish(region, priorities)

    def _close_shortlists(self, region: Region, size: int) -> Generator[int, None, Region | None]:
        """Prove ever higher bounds, each on as few assets as it needs. Returns what is left."""
        subproblem = self.subproblem
        if subproblem.level < math.inf or has_bands(subproblem.model):
            return region
        while len(region.assets) > min(
            tuning.SHORTLIST_GROWTH * size, subproblem.largest_shortlist
        ):
            if shortlist := self.root.shortlist(region, min(size, subproblem.largest_shortlist)):
                yield from self._follow([Proof(*shortlist)])
            if subproblem.bound >= subproblem.cutoff or size >= subproblem.largest_shortlist:
                return None
            if (narrowed := (yield from self.root.narrow(region))) is None:
                return None
            region, size = narrowed, math.ceil(tuning.SHORTLIST_GROWTH * size)
        return region

    def _try_small_tree(self, region: Region) -> Generator[int, None, Floats | None]:
        """It either ends the proof, or shows by asset which entries of the diagonal matter."""
        if not self.subproblem.can_branch(region):
            return None
        trial = TreeSearch(self.subproblem, region, tuning.TRIAL_MEMORY)
        is_brief = (
            self.subproblem.level < math.inf and len(region.assets) < tuning.DEAR_DIAGONAL
        ) or not region.diagonal.any()
        yield from self._search(trial, tuning.TRIAL_NODES // 10 if is_brief else tuning.TRIAL_NODES)
        if trial.is_done:
            return None
        return (
            np.sqrt(trial.diagonal_slopes / (trial.diagonal_slopes.mean() or 1.0))
            + tuning.BASE_PRIORITY
        )

    def _split_count(self, region: Region) -> Generator[int, None, list["Proof"]]:
        """Where the relaxation holds 12.4 assets: at most 12, and at least 13, if that pays."""
        subproblem, model, count = self.subproblem, self.subproblem.model, self.root.count
        if not max(model.min_assets, 1) < count < model.max_assets or subproblem.cutoff == math.inf:
            return []
        if abs(count - round(count)) < tuning.FRACTIONAL_COUNT:
            return []
        models = model._replace(max_assets=int(count)), model._replace(min_assets=int(count) + 1)
        halves = [
            Proof(subproblem.inner(half, subproblem.level), subproblem.copy(region))
            for half in models
        ]
        for half in halves:
            while half.root_bound is None and (nodes := next(half.steps, None)) is not None:
                yield nodes
        # By the roots' own values, since the bounds may all be one that a shortlist has proved.
        before, cutoff = self.root.relaxed_value, subproblem.cutoff
        after = sum(min(max(half.root.relaxed_value, before), cutoff) for half in halves) / 2
        if after - before >= tuning.WORTHWHILE_SPLIT * (cutoff - before):
            return halves
        for half in halves:
            half.close()
        return []

    def _follow(self, parts: list["Proof"]) -> Steps:
        """The parts cover the region. The one with the least bound always goes on."""
        self._parts = list(parts)
        self.subproblem.ledger.divide(part.subproblem for part in parts)
        while self._parts:
            part = min(self._parts, key=lambda part: part.subproblem.bound)
            before, nodes = part.nodes, next(part.steps, None)
            self.nodes += part.nodes - before
            self.subproblem.ledger.post({one.subproblem: one.subproblem.bound for one in parts})
            if nodes is None:
                self._parts.remove(part)
            yield nodes or 0

    def _finish(self, region: Region, priorities: Floats) -> Steps:
        """Fewer assets allow a larger diagonal, which in turn may fix more of them."""
        subproblem, context, size = self.subproblem, self.subproblem.context, math.inf
        while 0 < len(region.assets) <= min(tuning.SHRUNK * size, tuning.LARGEST_OPTIMISED):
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
            tree_search = TreeSearch(subproblem, region, context.tree_memory())
            yield from self._search(tree_search, math.inf)

    def _search(self, tree_search: TreeSearch, most_nodes: float) -> Steps:
        self._tree_search, before = tree_search if most_nodes == math.inf else None, self.nodes
        while not tree_search.is_done and tree_search.nodes < most_nodes:
            nodes = tree_search.step()
            self.nodes = before + tree_search.nodes
            yield nodes
        self._tree_search = None

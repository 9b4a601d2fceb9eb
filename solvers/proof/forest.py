"""A region's branch and bound, a step at a time, on one thread or on several at once.

Once a second thread asks, each step borrows the best open nodes from the main tree, works on
them in a small tree of its own, and hands back what is still open. So the search stays best first.
"""

import math
from dataclasses import dataclass

from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.model import Model
from kfolio.solvers.proof.bound import Region
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.context import IDLE
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.scope import Scope
from kfolio.solvers.proof.tree import (
    VISITED,
    Tree,
    empty_tree,
    least_bound,
    move_nodes,
    new_tree,
    open_nodes,
)
from kfolio.solvers.risk.operator import with_own_scratch

_FEWEST_NODES = 100  # in a step, which pays for a new relaxation
_MOST_BORROWED = 16  # nodes
_BORROWER_MEMORY = 1 << 21  # bytes for each layer: room for the deepest dive twice over


def _longest_step(size: int) -> int:
    """In nodes: some 20 ms of them, beside which the Python between two steps is little."""
    return 20 + 5_000_000 // (size + 30) ** 2


@dataclass
class _Worker:
    model: Model
    region: Region
    tree: Tree
    bound: float  # of its tree, as it was before any step that is now being made
    is_busy: bool = False


class Forest:
    def __init__(self, scope: Scope, region: Region, memory: int) -> None:
        self._scope, self.memory = scope, memory
        self.size, self.nodes = len(region.assets), 0
        self._seconds = scope.setup_seconds(region.assets)
        band = (0.0, scope.highest_excess)
        self._tree = new_tree(region, scope.bound, scope.prices, band, memory)
        self._workers = [self._new_worker(region, self._tree)]
        self._wanted_by = 1  # threads

    def _new_worker(self, region: Region, tree: Tree) -> _Worker:
        scope = self._scope
        model = scope.model._replace(risk=with_own_scratch(scope.model.risk))
        return _Worker(model, scope.copy(region), tree, least_bound(tree))

    @property
    def shortfall(self) -> Floats:
        """By asset: how much the bounds so far have lacked of its entry of the diagonal."""
        return self._tree.shortfall

    @property
    def _is_shared(self) -> bool:
        return self._workers[0].tree is not self._tree

    @property
    def bound(self) -> float:
        unlent = least_bound(self._tree) if self._is_shared else math.inf
        return min(unlent, *(worker.bound for worker in self._workers))

    @property
    def is_done(self) -> bool:
        is_open = (worker.is_busy or open_nodes(worker.tree) for worker in self._workers)
        return not any(is_open) and not open_nodes(self._tree)

    def help(self, threads: int) -> int:
        """A step for a thread that has no tree of its own. The first one waits for a step's end."""
        self._wanted_by = threads
        return self.step()

    def _share(self) -> None:
        region, scope = self._workers[0].region, self._scope
        memory = _BORROWER_MEMORY * scope.model.segments.layers
        trees = (empty_tree(region, scope.prices, memory) for _ in range(self._wanted_by))
        self._workers = [self._new_worker(region, tree) for tree in trees]

    def step(self) -> int:
        """Returns the number of nodes visited, or IDLE."""
        scope, context = self._scope, self._scope.context
        if len(self._workers) < self._wanted_by and not self._workers[0].is_busy:
            self._share()
        idle = [worker for worker in self._workers if not worker.is_busy]
        if not idle or not context.has_time(self._seconds):
            return IDLE
        worker = max(idle, key=lambda worker: open_nodes(worker.tree))
        model, region, tree = worker.model, worker.region, worker.tree
        if self._is_shared and not open_nodes(tree):
            share = -(-open_nodes(self._tree) // len(idle))
            move_nodes(self._tree, tree, min(share, _MOST_BORROWED))
        if not open_nodes(tree):
            return IDLE
        nodes = min(max(self.nodes, _FEWEST_NODES), _longest_step(self.size))
        before, claim, deadline = int(tree.sizes[VISITED]), scope.claim(), context.deadline
        worker.bound, worker.is_busy = least_bound(tree), True
        with context.unlocked():
            # A tree that waits its turn holds no matrices.
            relaxation = new_relaxation(model, context.cells, region, deadline)
            is_promising = explore(model, relaxation, region, claim, tree, nodes)
        if is_promising:
            scope.offer(region)
        visited = int(tree.sizes[VISITED]) - before
        if self._is_shared:
            move_nodes(tree, self._tree, open_nodes(tree))
        worker.bound, worker.is_busy = least_bound(tree), False
        self.nodes += visited
        return visited

"""A region's branch and bound, a step at a time, on one thread or on several at once.

With several, each step borrows the best open nodes from the main tree, works on them in a small
tree of its own, and hands back what is still open. So the search stays best first.
"""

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


@dataclass
class _Worker:
    model: Model
    region: Region
    tree: Tree
    bound: float  # of its tree, as it was before any step that is now being made
    is_busy: bool = False


class Forest:
    def __init__(self, scope: Scope, region: Region, memory: int, threads: int = 1) -> None:
        self._scope, self._threads, self.memory = scope, threads, memory
        self.size, self.nodes = len(region.assets), 0
        self._seconds = scope.setup_seconds(region.assets)
        self._tree = new_tree(
            region, scope.bound, scope.prices, (0.0, scope.highest_excess), memory
        )
        self._workers = [self._new_worker(region) for _ in range(threads)]

    def _new_worker(self, region: Region) -> _Worker:
        scope, tree = self._scope, self._tree
        if self._threads > 1:
            tree = empty_tree(region, scope.prices, _BORROWER_MEMORY * scope.model.segments.layers)
        model = scope.model._replace(risk=with_own_scratch(scope.model.risk))
        return _Worker(model, scope.copy(region), tree, least_bound(tree))

    @property
    def shortfall(self) -> Floats:
        """By asset: how much the bounds so far have lacked of its entry of the diagonal."""
        return self._workers[0].tree.shortfall

    @property
    def bound(self) -> float:
        return min(least_bound(self._tree), *(worker.bound for worker in self._workers))

    @property
    def is_done(self) -> bool:
        is_open = (worker.is_busy or open_nodes(worker.tree) for worker in self._workers)
        return not any(is_open) and not open_nodes(self._tree)

    def step(self) -> int:
        """Returns the number of nodes visited, or IDLE."""
        scope, context = self._scope, self._scope.context
        idle = [worker for worker in self._workers if not worker.is_busy]
        if not idle or not context.has_time(self._seconds):
            return IDLE
        worker = max(idle, key=lambda worker: open_nodes(worker.tree))
        model, region, tree = worker.model, worker.region, worker.tree
        if tree is not self._tree and not open_nodes(tree):
            share = -(-open_nodes(self._tree) // len(idle))
            move_nodes(self._tree, tree, min(share, _MOST_BORROWED))
        if not open_nodes(tree):
            return IDLE
        nodes = min(max(self.nodes, _FEWEST_NODES), 20 + 2_000_000 // (self.size + 30) ** 2)
        before, claim, deadline = int(tree.sizes[VISITED]), scope.claim(), context.deadline
        worker.bound, worker.is_busy = least_bound(tree), True
        with context.unlocked():
            # A tree that waits its turn holds no matrices.
            relaxation = new_relaxation(model, context.cells, region, deadline)
            is_promising = explore(model, relaxation, region, claim, tree, nodes)
        if is_promising:
            scope.offer(region)
        visited = int(tree.sizes[VISITED]) - before
        if tree is not self._tree:
            move_nodes(tree, self._tree, open_nodes(tree))
        worker.bound, worker.is_busy = least_bound(tree), False
        self.nodes += visited
        return visited

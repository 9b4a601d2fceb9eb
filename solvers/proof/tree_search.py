"""A region's branch and bound, a step at a time, on one thread or on several at once.

Once a second thread asks, each step borrows the best open nodes from the main tree, works on
them in a small tree of its own, and hands back what is still open. So the search stays best first.
"""

from dataclasses import dataclass

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.model import OUT, Model
from kfolio.solvers.proof.bound import Region
from kfolio.solvers.proof.branching import explore
from kfolio.solvers.proof.relaxation import new_relaxation
from kfolio.solvers.proof.subproblem import Subproblem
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
from kfolio.solvers.tolerances import IDLE, ZERO_WEIGHT


def _longest_step(size: int) -> int:
    """In nodes: some 20 ms of them, beside which the Python between two steps is little."""
    return 20 + tuning.STEP_WORK // (size + 30) ** 2


@dataclass
class _Worker:
    model: Model
    region: Region
    tree: Tree
    is_busy: bool = False


class TreeSearch:
    def __init__(self, subproblem: Subproblem, region: Region, memory: int) -> None:
        self._subproblem, self.memory = subproblem, memory
        self.size, self.nodes = len(region.assets), 0
        self._seconds = subproblem.setup_seconds(region.assets)
        band = (0.0, max(subproblem.bands())[1])
        self._tree = new_tree(region, subproblem.bound, subproblem.prices, band, memory)
        self._workers = [self._new_worker(region, self._tree)]
        self._wanted_by = 1  # threads
        subproblem.ledger.divide([id(self._tree)])

    def _new_worker(self, region: Region, tree: Tree) -> _Worker:
        subproblem = self._subproblem
        model = subproblem.model._replace(risk=with_own_scratch(subproblem.model.risk))
        return _Worker(model, subproblem.copy(region), tree)

    @property
    def diagonal_slopes(self) -> Floats:
        """By asset: how much the bounds so far would gain from a larger entry of the diagonal."""
        return self._tree.diagonal_slopes

    @property
    def _is_shared(self) -> bool:
        return self._workers[0].tree is not self._tree

    @property
    def is_done(self) -> bool:
        is_open = (worker.is_busy or open_nodes(worker.tree) for worker in self._workers)
        return not any(is_open) and not open_nodes(self._tree)

    def help(self, threads: int) -> int:
        """A step for a thread that has no tree of its own. The first one waits for a step's end."""
        self._wanted_by = threads
        return self.step()

    def _share(self) -> None:
        region, subproblem = self._workers[0].region, self._subproblem
        memory = tuning.BORROWER_MEMORY * subproblem.model.segments.layers
        trees = (empty_tree(region, subproblem.prices, memory) for _ in range(self._wanted_by))
        self._workers = [self._new_worker(region, tree) for tree in trees]

    def _post(self, tree: Tree) -> None:
        """A tree's entry stands while a thread is at work on it, so lent nodes always count."""
        self._subproblem.ledger.post({id(one): least_bound(one) for one in (self._tree, tree)})

    def step(self) -> int:
        """Returns the number of nodes visited, or IDLE."""
        subproblem, context = self._subproblem, self._subproblem.context
        if len(self._workers) < self._wanted_by and not self._workers[0].is_busy:
            self._share()
        idle = [worker for worker in self._workers if not worker.is_busy]
        if not idle or not context.has_time(self._seconds):
            return IDLE
        worker = max(idle, key=lambda worker: open_nodes(worker.tree))
        model, region, tree = worker.model, worker.region, worker.tree
        if self._is_shared and not open_nodes(tree):
            share = -(-open_nodes(self._tree) // len(idle))
            move_nodes(self._tree, tree, min(share, tuning.MOST_BORROWED))
        if not open_nodes(tree):
            return IDLE
        nodes = min(max(self.nodes, tuning.FEWEST_NODES), _longest_step(self.size))
        before, claim, deadline = int(tree.sizes[VISITED]), subproblem.claim(), context.deadline
        worker.is_busy = True
        self._post(tree)
        with context.unlocked():
            # A tree that waits its turn holds no matrices.
            relaxation = new_relaxation(model, context.cells, region, deadline)
            is_promising = explore(model, relaxation, region, claim, tree, nodes)
        if is_promising:
            is_held = (np.abs(region.weights) > ZERO_WEIGHT) | (region.domains & OUT == 0)
            subproblem.offer(region.assets[is_held], region.weights[is_held])
        visited = int(tree.sizes[VISITED]) - before
        if self._is_shared:
            move_nodes(tree, self._tree, open_nodes(tree))
        worker.is_busy = False
        self._post(tree)
        self.nodes += visited
        return visited

"""The open nodes of a branch and bound, in fixed memory.

The node of least bound is taken from a heap and its subtree is searched depth first for a
while, which keeps the QP warm. When the heap is full, the search stays depth first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.by_address import by_address
from kfolio.solvers.jit.decorators import kernel, subroutine
from kfolio.solvers.proof.bound import HIGHEST, LOWEST, Region

# The columns of `Tree.nodes`. A node is offered to the search once for each cutoff.
BOUND, LOW, HIGH, OFFERED_AT = range(4)
HEAP, STACK, FREE, USED, VISITED = range(5)  # the cells of `Tree.sizes`
_LOT_SPLITS = 4  # for each asset: a deeper node keeps its bound, and is not split
_MOST_LAYERS = 14  # whose bits, with that for being out, fit in `Tree.domains`
_SPLITS = 256  # more halvings of an interval than a float allows


class Tree(NamedTuple):
    nodes: Floats
    prices: Floats  # those of `Cells.priced`
    domains: NDArray[np.int16]  # a bit for each layer, and one for being out
    intervals: Floats  # by node, as a region has them
    heap: Ints
    stack: Ints
    free: Ints  # nodes that may be used again
    sizes: Ints
    closed: Floats  # one cell: the least bound of all that has been closed or cut off
    diagonal_slopes: Floats  # by asset: the summed slope of the bound in its entry of the diagonal,
    scores: Floats  # and how much it calls for a split, at the last node


def new_tree(
    region: Region, bound: float, prices: Floats, band: tuple[float, float], memory: int
) -> Tree:
    """A tree of at most about `memory` bytes, with the region as its one node."""
    assets = len(region.assets)
    if region.layer_values.shape[1] > _MOST_LAYERS:
        raise OverflowError("The model has more layers than a tree's domains have bits.")
    depth = assets * region.layer_values.shape[1] + _SPLITS + _LOT_SPLITS * len(region.intervals)
    capacity = depth + memory // (2 * assets + region.intervals.nbytes + prices.nbytes + 48)
    tree = Tree(
        nodes=np.empty((capacity, 4)),
        prices=np.empty((capacity, len(prices))),
        domains=np.empty((capacity, assets), np.int16),
        intervals=np.empty((capacity, *region.intervals.shape)),
        heap=np.empty(capacity, np.int64),
        stack=np.zeros(depth + tuning.DIVE_NODES, np.int64),
        free=np.empty(capacity, np.int64),
        sizes=np.array([0, 1, 0, 1, 0], np.int64),
        closed=np.array([math.inf]),
        diagonal_slopes=np.zeros(assets),
        scores=np.zeros(assets),
    )
    tree.nodes[0] = bound, *band, math.nan
    tree.prices[0], tree.domains[0], tree.intervals[0] = prices, region.domains, region.intervals
    return tree


def empty_tree(region: Region, prices: Floats, memory: int) -> Tree:
    """For nodes from further down another tree, so that none is taken for a root."""
    tree = new_tree(region, math.inf, prices, (0.0, 0.0), memory)
    tree.sizes[STACK], tree.sizes[USED], tree.sizes[VISITED] = 0, 0, 1
    return tree


def open_nodes(tree: Tree) -> int:
    return int(tree.sizes[HEAP] + tree.sizes[STACK])


def least_bound(tree: Tree) -> float:
    in_heap = tree.nodes[tree.heap[0], BOUND] if tree.sizes[HEAP] else math.inf
    in_stack = tree.nodes[tree.stack[: tree.sizes[STACK]], BOUND].tolist()
    return float(min(tree.closed[0], in_heap, *in_stack))


@kernel
def move_nodes(source: Tree, target: Tree, most: int) -> None:
    """Move up to that many open nodes, as far as the target can spare room from its dives."""
    source, target = by_address(source), by_address(target)
    for _ in range(most):
        node = take(source) if _has_heap_room(target) else -1
        if node < 0:
            break
        _heap_push(target, _copy(source, node, target))
        _free(source, node)


@subroutine
def _has_heap_room(tree: Tree) -> bool:
    return bool(tree.sizes[HEAP] + 2 * len(tree.stack) < len(tree.heap))


@subroutine
def take(tree: Tree) -> int:
    """The next node, or −1. It is the caller's until it is put back or closed."""
    sizes = tree.sizes
    if sizes[VISITED] % tuning.DIVE_NODES == 0 and _has_heap_room(tree):
        while sizes[STACK] > 0:
            sizes[STACK] -= 1
            _heap_push(tree, tree.stack[sizes[STACK]])
    if sizes[STACK] == 0:
        return _heap_pop(tree) if sizes[HEAP] > 0 else -1
    sizes[STACK] -= 1
    return int(tree.stack[sizes[STACK]])


@subroutine
def put(tree: Tree, node: int) -> None:
    tree.stack[tree.sizes[STACK]] = node
    tree.sizes[STACK] += 1


@subroutine
def close(tree: Tree, node: int) -> None:
    tree.closed[0] = min(tree.closed[0], tree.nodes[node, BOUND])
    _free(tree, node)


@subroutine
def _free(tree: Tree, node: int) -> None:
    tree.free[tree.sizes[FREE]] = node
    tree.sizes[FREE] += 1


@subroutine
def has_room(tree: Tree) -> bool:
    """Whether a node can be split in two."""
    nodes_left = tree.sizes[FREE] + len(tree.nodes) - tree.sizes[USED]
    return bool(nodes_left > 0 and tree.sizes[STACK] + 2 <= len(tree.stack))


@subroutine
def clone(tree: Tree, node: int) -> int:
    return _copy(tree, node, tree)


@subroutine
def _copy(source: Tree, node: int, target: Tree) -> int:
    if target.sizes[FREE] > 0:
        target.sizes[FREE] -= 1
        twin = target.free[target.sizes[FREE]]
    else:
        twin = target.sizes[USED]
        target.sizes[USED] += 1
    for column in range(source.nodes.shape[1]):
        target.nodes[twin, column] = source.nodes[node, column]
    for number in range(source.prices.shape[1]):
        target.prices[twin, number] = source.prices[node, number]
    for i in range(source.domains.shape[1]):
        target.domains[twin, i] = source.domains[node, i]
    copy_intervals(source.intervals[node], target.intervals[twin])
    return int(twin)


@subroutine
def copy_intervals(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i, LOWEST], target[i, HIGHEST] = source[i, LOWEST], source[i, HIGHEST]


@subroutine
def _heap_push(tree: Tree, node: int) -> None:
    heap, at = tree.heap, tree.sizes[HEAP]
    tree.sizes[HEAP] += 1
    while at > 0 and tree.nodes[heap[(at - 1) // 2], BOUND] > tree.nodes[node, BOUND]:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = node


@subroutine
def _heap_pop(tree: Tree) -> int:
    tree.sizes[HEAP] -= 1
    heap, size, at = tree.heap, tree.sizes[HEAP], 0
    least, last = heap[0], heap[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and tree.nodes[heap[child + 1], BOUND] < tree.nodes[heap[child], BOUND]:
            child += 1
        if tree.nodes[heap[child], BOUND] >= tree.nodes[last, BOUND]:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return int(least)

"""How much time proof deserves beside the search, from how each point's proof is going.

The budget hardly enters, so that a short run proves what a long one has proved by then.
"""

import math
from enum import IntEnum

from kfolio.solvers import tuning
from kfolio.solvers.proof.stages import Proof

_USUAL_SIZE, _SMALL_SIZE = 100, 150  # assets: beyond the first, a node takes longer by the square
_SMALL_MARKET = 400  # assets
_LONG_RUN = 30.0  # seconds, which a small tree is judged by whatever the budget
_TRIAL_NODES, _SMALL_TRIAL_NODES = 200, 5000  # before which a tree's progress says little
_NEAR_GAP, _FUTILE_GAP = 0.15, 0.5  # a wider gap is seldom closed, and the second not worth a start
_NARROWEST_GAP = 1e-4  # a narrower one brings a turn no sooner
_SETUP_NODES, _UNLIKELY = 100, 4  # a tree's cost before its first node, and its wait if not hopeful

# Seconds of proof for each one of search.
_FUTILE_SHARE, _SHARE_WHILE_IMPROVING = 0.03, 0.3
_LEAST_SHARE, _ROOTS_SHARE, _HOPEFUL_SHARE, EVEN_SHARE = 0.2, 0.5, 0.6, 1.0
_CLOSING_SHARE, _MOST_SHARE = 4.0, 15.0


class Outlook(IntEnum):
    FUTILE = 0  # no bound that its relaxation allows is of any use
    FAR = 1
    NEAR = 2  # its gap is narrow, but not closing
    HOPEFUL = 3  # it may close in time,
    CLOSING = 4  # and is small enough for its tree to find what the search has not


def outlook_of(proof: Proof, scale: float, seconds: float) -> Outlook:
    """With `seconds` for this tree. The gap is taken to keep falling with the log of its size."""
    cutoff, bound = proof.subproblem.cutoff, proof.subproblem.bound
    if _FUTILE_GAP * scale < cutoff - max(proof.root.relaxed_value, bound) < math.inf:
        return Outlook.FUTILE
    if proof.root_bound is None or cutoff == math.inf:
        return Outlook.HOPEFUL
    root_gap, is_small = cutoff - proof.root_bound, proof.size <= _SMALL_SIZE
    node_seconds = tuning.NODE_SECONDS * max(1.0, proof.size / _USUAL_SIZE) ** 2
    affordable = max(seconds, _LONG_RUN * is_small) / node_seconds
    if proof.nodes < min(_SMALL_TRIAL_NODES if is_small else _TRIAL_NODES, max(affordable / 20, 2)):
        may_close = root_gap < _NEAR_GAP * scale
    else:
        gained = (bound - proof.root_bound) * math.log(100 * affordable)
        may_close = gained > root_gap * math.log(proof.nodes)
    if may_close:
        return Outlook.CLOSING if is_small else Outlook.HOPEFUL
    return Outlook.NEAR if cutoff - bound < _NEAR_GAP * scale else Outlook.FAR


def turn_of(proof: Proof, outlook: Outlook, scale: float) -> float:
    """The least goes next. Narrow gaps get more nodes, since they are the ones that close."""
    distance = proof.subproblem.cutoff - proof.subproblem.bound
    gap = max(distance / scale, _NARROWEST_GAP) if 0 <= distance < _NEAR_GAP * scale else _NEAR_GAP
    wait = 1 if outlook >= Outlook.HOPEFUL else _UNLIKELY
    return (proof.nodes + _SETUP_NODES) * wait * math.sqrt(gap)


def share_while_improving(outlooks: list[Outlook], is_loading: bool) -> float:
    if is_loading or min(outlooks) == Outlook.CLOSING:
        return EVEN_SHARE
    return _FUTILE_SHARE if max(outlooks) == Outlook.FUTILE else _SHARE_WHILE_IMPROVING


def share_for_roots(assets: int, has_factors: bool) -> float:
    """A small market's roots are quick. A factor model's are nearly tight, and round well."""
    return _MOST_SHARE if has_factors or assets <= _SMALL_MARKET else _ROOTS_SHARE


def share_for_trees(outlooks: list[Outlook], unfinished: int, staleness: float) -> float:
    """Narrow gaps earn more, the longer the search finds nothing."""
    closing = outlooks.count(Outlook.CLOSING)
    hopeful = closing + outlooks.count(Outlook.HOPEFUL)
    if hopeful == unfinished:
        return _MOST_SHARE
    near = hopeful + outlooks.count(Outlook.NEAR)
    earned = (_CLOSING_SHARE * closing + staleness * near) / unfinished
    return min(max(earned, _HOPEFUL_SHARE if hopeful else _LEAST_SHARE), _MOST_SHARE)

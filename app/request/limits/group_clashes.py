"""Contradictions among groups: in one alone, in disjoint ones together, and in nested ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from kfolio.request.assets import Flags
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError
from kfolio.request.limits.capacity import AssetSet, Bound, Capacity, net_weight_words
from kfolio.request.rounding import Clash

# Sectors, countries and the like. More would cost time on every request and rarely show more.
_MOST_FAMILIES = 20
_MOST_TERMS_SHOWN = 12


def refuse_group_clashes(given: list[AssetSet], membership: Flags, draft: Draft) -> None:
    """The partitions of the market that it tries are kept in the draft, for `Turnover`."""
    capacity = Capacity(draft)
    groups = [capacity.tightened(group) for group in given]
    for group in groups:
        _check_alone(group)
    ones = membership.astype(np.float32)
    shared = ones @ ones.T
    overlaps = shared > 0
    _check_nested(groups, overlaps, shared == shared.diagonal(), draft.mandate.has_shorts)

    for family in _families(groups, overlaps):
        parts = [groups[number] for number in family]
        if not (taken := np.logical_or.reduce(membership[family])).all():
            parts.append(capacity.of_others(taken))
        _check_partition(parts, draft)
        draft.partitions.append(
            [(part.members, part.least_weight.value, part.most_weight.value) for part in parts]
        )


def _check_alone(group: AssetSet) -> None:
    if group.least_count.value > group.most_count.value:
        raise _refusal(
            f"the count held in {group.label} must be at least {group.least_count}, "
            f"but can be at most {group.most_count}"
        )
    if group.least_weight.value > group.most_weight.value + ROUNDING:
        raise _refusal(
            f"{group.label} must weigh at least {group.least_weight}, "
            f"but can weigh at most {group.most_weight}",
            weights=(group.least_weight, group.most_weight),
        )


def _check_nested(groups: list[AssetSet], overlaps: Flags, inside: Flags, shorts: bool) -> None:
    """Disjoint groups inside another cannot need more than it allows, unless shorts offset them."""
    needy = np.array([group.least_count.value > 0 for group in groups])
    neediest = np.argsort([-group.least_weight.value for group in groups], kind="stable")
    for number, outer in enumerate(groups):
        candidates = neediest[(inside[number] & needy)[neediest] & (neediest != number)]
        inner = [groups[other] for other in _disjoint(candidates, overlaps)]
        weight = _Total((group.label, group.least_weight) for group in inner)
        count = _Total((group.label, group.least_count) for group in inner)
        if weight.value > outer.most_weight.value + ROUNDING and not shorts:
            raise _refusal(
                f"{outer.label} can weigh at most {outer.most_weight}, but the groups inside it "
                f"need {weight}",
                weights=(weight.bound(), outer.most_weight),
            )
        if count.value > outer.most_count.value:
            raise _refusal(
                f"{outer.label} has room for a count of {outer.most_count}, but the groups "
                f"inside it need {count}"
            )


def _check_partition(parts: list[AssetSet], draft: Draft) -> None:
    """Sets that share no asset, and leave none out, must make up one whole portfolio."""
    mandate, (least_net, most_net) = draft.mandate, draft.mandate.net_weight
    least_weight = _Total((part.label, part.least_weight) for part in parts)
    most_weight = _Total((part.label, part.most_weight) for part in parts)
    least_count = _Total((part.label, part.least_count) for part in parts)
    most_count = _Total((part.label, part.most_count) for part in parts)
    whole = f"weights must sum to {net_weight_words(draft)}"
    if least_weight.value > most_net + ROUNDING:
        raise _refusal(
            f"{whole}, but the least weights sum to {least_weight}",
            weights=(least_weight.bound(), Bound(most_net, "the whole")),
        )
    if most_weight.value < least_net - ROUNDING:
        raise _refusal(
            f"{whole}, but the greatest weights sum to {most_weight}",
            weights=(Bound(least_net, "the whole"), most_weight.bound()),
        )
    if least_count.value > mandate.max_assets:
        raise _refusal(
            f"k is at most {mandate.max_assets}, but the least counts sum to {least_count}", "k"
        )
    if most_count.value < mandate.min_assets:
        raise _refusal(
            f"k is at least {mandate.min_assets}, but the greatest counts sum to {most_count}", "k"
        )


def _families(groups: list[AssetSet], overlaps: Flags) -> Iterator[list[int]]:
    """Sets of disjoint groups: each group alone, then runs such as the sectors or the countries."""
    count = len(groups)
    yield from ([number] for number in range(count))
    yield _disjoint(np.argsort([-group.least_weight.value for group in groups]), overlaps)
    unused = np.ones(count, np.bool_)
    for _ in range(_MOST_FAMILIES):
        if not unused.any():
            return
        family = _disjoint(np.roll(np.arange(count), -unused.argmax()), overlaps)
        unused[family] = False
        yield family


def _disjoint(order: Iterable[int], overlaps: Flags) -> list[int]:
    """Each group, in this order, that shares no asset with one taken before it."""
    taken, blocked = [], np.zeros(len(overlaps), np.bool_)
    for number in order:
        if not blocked[number]:
            taken.append(number)
            blocked |= overlaps[number]
    return taken


class _Total:
    """A sum of bounds that can show its terms."""

    def __init__(self, terms: Iterable[tuple[str, Bound]]) -> None:
        self._terms = list(terms)
        self.value = sum(bound.value for _, bound in self._terms)

    def bound(self) -> Bound:
        inputs = (one for _, bound in self._terms for one in bound.inputs)
        return Bound(self.value, "a sum", tuple(inputs))

    def __str__(self) -> str:
        terms = sorted(self._terms, key=lambda term: -term[1].value)
        more = len(terms) - _MOST_TERMS_SHOWN
        parts = ", ".join(f"{label} {bound}" for label, bound in terms[:_MOST_TERMS_SHOWN])
        return f"{self.value:.12g}: {parts}{f', and {more} more' if more > 0 else ''}"


def _refusal(clash: str, *fields: str, weights: tuple[Bound, Bound] | None = None) -> RequestError:
    """`weights` are a lower limit, and the upper limit that it exceeds."""
    message = f"groups: {clash}. Loosen one of these limits."
    if weights is None:
        return RequestError(message, "groups", *fields)
    least, most = weights
    inputs = least.inputs + most.inputs
    return Clash(message, "groups", *fields, miss=least.value - most.value, inputs=inputs)

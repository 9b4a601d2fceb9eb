"""Contradictions among groups: in one alone, in disjoint ones together, and in nested ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from kfolio.request.capacity import ROUNDING, Limit, Room, room_of
from kfolio.request.errors import RequestError, shown
from kfolio.solvers.arrays import Flags
from kfolio.solvers.problem import Group, Mandate

# Sectors, countries and the like. More would cost time on every request and rarely show more.
_MOST_FAMILIES = 20


def check_groups(mandate: Mandate, names: tuple[str, ...]) -> list[list[Room]]:
    """Refuse what cannot be met, and return the partitions of the market that were tried."""
    if not mandate.groups:
        return []
    rooms = [
        room_of(group, f"group {shown(name)}", mandate)
        for group, name in zip(mandate.groups, names, strict=True)
    ]
    membership = np.zeros((len(rooms), len(mandate.include)), np.float32)
    for row, room in zip(membership, rooms, strict=True):
        _check_alone(room)
        row[room.members] = 1
    shared = membership @ membership.T
    overlaps = shared > 0
    _check_nested(rooms, overlaps, inside=shared == shared.diagonal())

    partitions = []
    for family in _families(rooms, overlaps):
        outside = Group(np.flatnonzero(~membership[family].any(axis=0)))
        parts = [rooms[number] for number in family]
        if len(outside.members):
            parts.append(room_of(outside, "the other assets", mandate))
        _check_partition(parts, mandate)
        partitions.append(parts)
    return partitions


def _check_alone(room: Room) -> None:
    if room.least_count.value > room.most_count.value:
        raise _refusal(
            f"the count held in {room.label} must be at least {room.least_count}, "
            f"but can be at most {room.most_count}"
        )
    if room.least_weight.value > room.most_weight.value + ROUNDING:
        raise _refusal(
            f"{room.label} must weigh at least {room.least_weight}, "
            f"but can weigh at most {room.most_weight}"
        )


def _check_nested(rooms: list[Room], overlaps: Flags, inside: Flags) -> None:
    """Disjoint groups inside another cannot need more than it allows."""
    needy = np.array([room.least_count.value > 0 for room in rooms])
    neediest = np.argsort([-room.least_weight.value for room in rooms], kind="stable")
    for number, outer in enumerate(rooms):
        candidates = neediest[(inside[number] & needy)[neediest] & (neediest != number)]
        inner = [rooms[other] for other in _disjoint(candidates, overlaps)]
        weight = _Total((room.label, room.least_weight) for room in inner)
        count = _Total((room.label, room.least_count) for room in inner)
        if weight.value > outer.most_weight.value + ROUNDING:
            raise _refusal(
                f"{outer.label} can weigh at most {outer.most_weight}, but the groups inside it "
                f"need {weight}"
            )
        if count.value > outer.most_count.value:
            raise _refusal(
                f"{outer.label} has room for a count of {outer.most_count}, but the groups "
                f"inside it need {count}"
            )


def _check_partition(parts: list[Room], mandate: Mandate) -> None:
    """Sets that share no asset, and leave none out, must make up one whole portfolio."""
    least_weight = _Total((part.label, part.least_weight) for part in parts)
    most_weight = _Total((part.label, part.most_weight) for part in parts)
    least_count = _Total((part.label, part.least_count) for part in parts)
    most_count = _Total((part.label, part.most_count) for part in parts)
    if least_weight.value > 1 + ROUNDING:
        raise _refusal(f"weights must sum to 1, but the least weights sum to {least_weight}")
    if most_weight.value < 1 - ROUNDING:
        raise _refusal(f"weights must sum to 1, but the greatest weights sum to {most_weight}")
    if least_count.value > mandate.max_assets:
        raise _refusal(
            f"k is at most {mandate.max_assets}, but the least counts sum to {least_count}", "k"
        )
    if most_count.value < mandate.min_assets:
        raise _refusal(
            f"k is at least {mandate.min_assets}, but the greatest counts sum to {most_count}", "k"
        )


def _families(rooms: list[Room], overlaps: Flags) -> Iterator[list[int]]:
    """Sets of disjoint groups: each group alone, then runs such as the sectors or the countries."""
    count = len(rooms)
    yield from ([number] for number in range(count))
    yield _disjoint(np.argsort([-room.least_weight.value for room in rooms]), overlaps)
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
    """A sum of limits that can show its terms."""

    def __init__(self, terms: Iterable[tuple[str, Limit]]) -> None:
        self._terms = list(terms)
        self.value = sum(limit.value for _, limit in self._terms)

    def __str__(self) -> str:
        terms = sorted(self._terms, key=lambda term: -term[1].value)
        rest = f", and {len(terms) - 12} more" if len(terms) > 12 else ""
        parts = ", ".join(f"{label} {limit}" for label, limit in terms[:12])
        return f"{self.value:.12g}: {parts}{rest}"


def _refusal(clash: str, *fields: str) -> RequestError:
    return RequestError(f"groups: {clash}. Loosen one of these limits.", "groups", *fields)

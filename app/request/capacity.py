"""How much weight, and how many assets, a set of assets can have in any feasible portfolio."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.problem import Group, Mandate

# Limits such as 10 × 0.1 meet only to within rounding.
ROUNDING = 1e-11


class Limit(NamedTuple):
    value: float
    cause: str

    def __str__(self) -> str:
        return f"{abs(self.value):.12g} ({self.cause})"


@dataclass(frozen=True)
class Room:
    label: str
    members: Ints
    least_weight: Limit
    most_weight: Limit
    least_count: Limit
    most_count: Limit


def running_totals(values: Floats, taken: Flags, free: Flags) -> Floats:
    """The least sum of the `taken` values and 0, 1, 2, … of the `free` ones."""
    return np.cumsum(np.concatenate(([values[taken].sum()], np.sort(values[free]))))


def room_of(group: Group, label: str, mandate: Mandate) -> Room:
    members = group.members
    taken = mandate.include[members]
    free = ~(taken | mandate.exclude[members])
    included = int(taken.sum())
    # Both are indexed by the number of members held beyond the included ones.
    lightest = running_totals(mandate.min_weights[members], taken, free)
    heaviest = -running_totals(-mandate.max_weights[members], taken, free)

    fitting = int((lightest[1:] <= group.max_weight + ROUNDING).sum())
    counts = [
        Limit(included + int(free.sum()), "the number not excluded"),
        Limit(included + fitting, f"floors within a weight of {group.max_weight:g}"),
        Limit(mandate.max_assets - int(mandate.include.sum()) + included, "k and include"),
    ]
    if group.max_assets is not None:
        counts.insert(0, Limit(group.max_assets, "max_assets"))
    most_count = _lowest(*counts)
    most = max(int(most_count.value) - included, 0)
    least = min(int((heaviest < group.min_weight - ROUNDING).sum()), most)

    return Room(
        label,
        members,
        least_weight=_highest(
            Limit(group.min_weight, "min_weight"),
            Limit(lightest[least], f"the floors of the {included + least} it must hold"),
        ),
        most_weight=_lowest(
            Limit(group.max_weight, "max_weight"),
            Limit(heaviest[most], f"the caps of {included + most} held, by {most_count.cause}"),
        ),
        least_count=Limit(included + least, "to reach min_weight" if least else "include"),
        most_count=most_count,
    )


def _lowest(*limits: Limit) -> Limit:
    return min(limits, key=lambda limit: limit.value)


def _highest(*limits: Limit) -> Limit:
    return max(limits, key=lambda limit: limit.value)

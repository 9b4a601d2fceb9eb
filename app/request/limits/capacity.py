"""How much weight, and how many assets, a set of assets can have in any feasible portfolio."""

import math
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags, Ints
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.rounding import Input

FLOORS = (Input(("min_weight",), -1), Input(("bounds", None, 0), -1))
CAPS = (Input(("max_weight",), 1), Input(("bounds", None, 1), 1))
_lowest, _highest = partial(min, key=attrgetter("value")), partial(max, key=attrgetter("value"))


class Bound(NamedTuple):
    """A lower or upper limit, with its cause in words and the numbers that it comes from."""

    value: float
    cause: str
    inputs: tuple[Input, ...] = ()

    def __str__(self) -> str:
        return f"{self.value + 0:.12g} ({self.cause})"


class AssetSet(NamedTuple):
    """Some assets, with the limits that the request puts on their net weight and their count."""

    label: str
    members: Ints
    least_weight: Bound = Bound(-math.inf, "no min_weight")
    most_weight: Bound = Bound(math.inf, "no max_weight")
    least_count: Bound = Bound(0, "no least count")
    most_count: Bound = Bound(math.inf, "no max_assets")


def least_totals(values: Floats, taken: Flags, free: Flags) -> Floats:
    """The least sum of the `taken` values and 0, 1, 2, … of the `free` ones."""
    return np.cumsum(np.concatenate(([values[taken].sum()], np.sort(values[free]))))


def most_totals(values: Floats, taken: Flags, free: Flags) -> Floats:
    return -least_totals(-values, taken, free)


def net_weight_words(draft: Draft) -> str:
    least, most = draft.mandate.net_weight
    return f"{least:g}" if least == most else f"between {least:g} and {most:g}"


class Capacity:
    """Tightens the limits on sets of assets by what the rest of a draft implies."""

    def __init__(self, draft: Draft) -> None:
        self._mandate = mandate = draft.mandate
        self._most_short = mandate.short_total()[1]
        self._never_long, self._never_short = mandate.never_long, mandate.never_short
        self._holdable, self._required = mandate.holdable, mandate.required
        self._spare_count = mandate.max_assets - int(self._required.sum())
        self._others: dict[bytes, AssetSet] = {}

    def tightened(self, given: AssetSet) -> AssetSet:
        required = int(self._required[given.members].sum())
        most_count = _lowest(
            given.most_count,
            Bound(int(self._holdable[given.members].sum()), "the number not excluded"),
            Bound(self._spare_count + required, "k and include"),
        )
        tighten = self._long_and_short if self._mandate.has_shorts else self._long_only
        return tighten(given, required, most_count)

    def of_others(self, taken: Flags) -> AssetSet:
        """The assets not `taken`. The result is kept by the limits of those taken, since many
        small groups have the same limits, and each result costs a sort of the market."""
        mandate, positions, others = self._mandate, np.flatnonzero(taken), np.flatnonzero(~taken)
        limits = (mandate.floors, mandate.caps, mandate.short_caps, mandate.include)
        flags = (self._required, self._never_long, self._never_short)
        key = b"".join(values[positions].tobytes() for values in (*limits, *flags))
        if key not in self._others:
            self._others[key] = self.tightened(AssetSet("the other assets", others))
        return self._others[key]._replace(members=others)

    def _long_only(self, given: AssetSet, included: int, most_count: Bound) -> AssetSet:
        mandate, members = self._mandate, given.members
        taken = mandate.include[members]
        free = ~(taken | self._never_long[members])
        # Both are indexed by the number of members held beyond the included ones.
        lightest = least_totals(mandate.floors[members], taken, free)
        heaviest = most_totals(mandate.caps[members], taken, free)

        most_weight = _lowest(given.most_weight, Bound(mandate.net_weight[1], "the whole"))
        fitting = int((lightest[1:] <= most_weight.value + ROUNDING).sum())
        by_floors = Bound(included + fitting, f"floors within a weight of {most_weight.value:g}")
        most_count = _lowest(most_count, by_floors)
        most = max(int(most_count.value) - included, 0)
        least = min(int((heaviest < given.least_weight.value - ROUNDING).sum()), most)
        floors = f"the floors of the {included + least} it must hold"
        caps = f"the caps of {included + most} held, by {most_count.cause}"
        return AssetSet(
            given.label,
            members,
            _highest(given.least_weight, Bound(lightest[least], floors, FLOORS)),
            _lowest(most_weight, Bound(heaviest[most], caps, CAPS)),
            Bound(included + least, "to reach min_weight" if least else "include"),
            most_count,
        )

    def _long_and_short(self, given: AssetSet, required: int, most_count: Bound) -> AssetSet:
        """The net weight is at most that of the largest longs, and at least that of the shorts."""
        mandate, members, count = self._mandate, given.members, max(int(most_count.value), 0)
        caps = np.sort(mandate.caps[members[~self._never_long[members]]])[::-1][:count]
        sizes = np.sort(mandate.short_caps[members[~self._never_short[members]]])[::-1]
        most_short = min(sizes[: min(count, mandate.max_shorts)].sum(), self._most_short)
        holds_one = given.least_weight.value > ROUNDING or given.most_weight.value < -ROUNDING
        return AssetSet(
            given.label,
            members,
            _highest(given.least_weight, Bound(-most_short, "the most that may be short")),
            _lowest(given.most_weight, Bound(caps.sum(), f"the caps of {len(caps)} held", CAPS)),
            _highest(Bound(required, "include"), Bound(int(holds_one), "to reach its weight")),
            most_count,
        )

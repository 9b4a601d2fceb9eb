"""Limits on the net weight and the count of sets of assets, such as sectors."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kfolio.data.market import Market
from kfolio.request.assets import Ints
from kfolio.request.clause import Breakdown, Clause, Figures, Report
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, refuse_repeated_names, shown
from kfolio.request.levels import Level, largest_weight, least, most
from kfolio.request.limits.capacity import AssetSet, Bound
from kfolio.request.limits.group_clashes import refuse_group_clashes
from kfolio.request.rounding import Input
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import FIRST_FAULT, REST, WHOLE, Label, Names, Strict, Weight
from kfolio.solvers.mandate import Count, LimitName, Row

MAX_GROUPS = 1_000


class GroupLimits(Strict):
    """Limits on a set of assets, such as a sector. Groups may overlap."""

    name: Label | None = None
    """The group's key in `group_weights`. By default "group 1", "group 2" and so on. It is not
    used with `labels`."""
    assets: Annotated[Names, Field(min_length=1)] | None = None
    """The assets in the group."""
    labels: Annotated[dict[str, Label], Field(min_length=1)] | None = None
    """`{asset: label}`, in place of `assets`. It makes one group for each label, named after the
    label and with these limits. The key `"*"` labels the remaining assets."""
    min_weight: Weight | None = None
    """The smallest net weight of the group."""
    max_weight: Weight | None = None
    """The largest net weight of the group."""
    max_assets: Annotated[int, Field(ge=0, le=10**9), WHOLE] | None = None
    """The largest number of the group's assets that may be held."""
    active: bool = False
    """Whether the weight and its limits are measured from the members' weight in `benchmark`."""


class Groups(Clause):
    class Fields(Clause.Fields):
        groups: Annotated[list[GroupLimits], Field(max_length=MAX_GROUPS), FIRST_FAULT] | None = (
            None
        )
        """Limits on the weight and the count of sets of assets."""

    class Results(Clause.Results):
        group_weights: dict[str, float] | None = None
        """With `groups`: each group's net weight, less the benchmark's if it is `active`."""

    csv_prefixes: ClassVar = {"group_weights": "group:"}

    def __init__(self, request: Fields, draft: Draft) -> None:
        entries = list(enumerate(request.groups or ()))
        found = [(n, limits, *group) for n, limits in entries for group in _sets(limits, n, draft)]
        self._names = [name for _, _, name, _ in found]
        _refuse_names(self._names)
        draft.refuse_too_many_rows(len(found), "groups")
        self._membership = np.zeros((len(found), draft.size), np.bool_)
        self._origins = np.zeros(len(found))
        self._sets: list[AssetSet] = []
        for row, (number, limits, name, members) in enumerate(found):
            self._membership[row, members] = True
            if limits.active:
                benchmark = draft.benchmark_weights(f"groups[{number}].active")
                self._origins[row] = benchmark[members].sum()
            _refuse_weights(limits, number, draft)
            group = _with_limits(name, members, limits, number, self._origins[row])
            self._sets.append(group)
            counts = [] if limits.max_assets is None else [Count(members, limits.max_assets)]
            draft.restrict("groups", name, rows=_rows(group, draft), counts=counts)

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        groups, largest = _spelled_out(request.groups or [], market), largest_weight(request)
        levels = []
        for number, group in enumerate(groups):
            may_be_negative = group.active or getattr(request, "shorts", None) is not None
            weights = least(group.min_weight, -largest * may_be_negative, number, "min_weight")
            weights += most(group.max_weight, largest, number, "max_weight")
            count = most(group.max_assets, len(market.assets), number, "max_assets")
            limit = LimitName("groups", group.name)
            levels += [Level(limit, groups, weights), Level(limit, groups, count, is_count=True)]
        return levels

    def refuse_clashes(self, draft: Draft) -> None:
        refuse_group_clashes(self._sets, self._membership, draft)

    def report(self, figures: Figures) -> Report:
        members = self._membership[:, figures.assets].T.astype(np.float64)
        weights = figures.weights @ members - self._origins
        return {"group_weights": Breakdown(self._names, weights)}


def _sets(limits: GroupLimits, number: int, draft: Draft) -> Iterator[tuple[str, Ints]]:
    """The name and the members of each group that one entry makes."""
    path = f"groups[{number}]"
    if limits.assets is not None and limits.labels is None:
        members = np.flatnonzero(draft.assets.flags(limits.assets, f"{path}.assets"))
        yield limits.name or f"group {number + 1}", members
    elif limits.labels is not None and limits.assets is None:
        labels = dict(limits.labels)
        rest = labels.pop(REST, None)
        draft.assets.positions(labels, f"{path}.labels")
        by_label = defaultdict(list)
        for position, asset in enumerate(draft.assets.names):
            by_label[labels.get(asset, rest)].append(position)
        for label in dict.fromkeys(limits.labels.values()):
            if by_label[label]:
                yield label, np.array(by_label[label], np.int64)
    else:
        fault = "has both assets and labels" if limits.assets else "has neither assets nor labels"
        raise RequestError(f"{path} {fault}. Give exactly one.", "groups")


def _spelled_out(given: list[GroupLimits], market: Market) -> list[GroupLimits]:
    """Each group with its own name and assets. Faults are kept, for `Groups` to refuse."""
    groups = []
    for number, limits in enumerate(given, 1):
        if limits.labels is None or limits.assets is not None:
            groups.append(limits.model_copy(update={"name": limits.name or f"group {number}"}))
            continue
        members: dict[str, list[str]] = {label: [] for label in limits.labels.values()}
        rest = dict.fromkeys(market.assets, limits.labels[REST]) if REST in limits.labels else {}
        for asset, label in (rest | limits.labels).items():
            members[label] += [asset] * (asset != REST)
        groups += [
            limits.model_copy(update={"name": label, "assets": assets, "labels": None})
            for label, assets in members.items()
            if assets
        ]
    return groups


def _refuse_names(names: list[str]) -> None:
    if len(names) > MAX_GROUPS:
        raise RequestError(
            f"groups and their labels make {len(names):,} groups, over the limit of "
            f"{MAX_GROUPS:,}. Use fewer.",
            "groups",
        )
    refuse_repeated_names("groups", names)


def _refuse_weights(limits: GroupLimits, number: int, draft: Draft) -> None:
    for field in ("min_weight", "max_weight"):
        path, weight = f"groups[{number}].{field}", getattr(limits, field) or 0
        draft.refuse_percent(path, weight)
        if weight < 0 and not (limits.active or draft.mandate.has_shorts):
            raise RequestError(
                f"{path} is {weight:g}, but with no shorts it must be at least 0, unless the "
                "group is active.",
                "groups",
            )


def _with_limits(
    name: str, members: Ints, limits: GroupLimits, number: int, origin: float
) -> AssetSet:
    def bound(field: str, direction: int) -> Bound:
        if (weight := getattr(limits, field)) is None:
            return Bound(direction * math.inf, f"no {field}")
        cause = f"{field} of {weight:g} on the benchmark's {origin:.6g}" if limits.active else field
        return Bound(origin + weight, cause, (Input(("groups", number, field), direction),))

    most = math.inf if limits.max_assets is None else limits.max_assets
    weights = bound("min_weight", -1), bound("max_weight", 1)
    return AssetSet(f"group {shown(name)}", members, *weights, most_count=Bound(most, "max_assets"))


def _rows(group: AssetSet, draft: Draft) -> list[Row]:
    lower, upper = group.least_weight.value, group.most_weight.value
    if not draft.mandate.has_shorts:
        # No weight is then below 0, and no group above the whole.
        lower = lower if lower > 0 else -math.inf
        upper = upper if upper < draft.mandate.net_weight[1] else math.inf
    if (lower, upper) == (-math.inf, math.inf):
        return []
    terms = np.zeros(draft.size)
    terms[group.members] = 1
    return [Row(terms, lower, upper)]

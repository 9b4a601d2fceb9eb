"""The limits that a request lets give way."""

from collections.abc import Mapping, Set

from kfolio.data.market import Market
from kfolio.request.clause import fields_of
from kfolio.request.errors import RequestError, nearest, shown
from kfolio.request.levels import Level, LevelKey, loosened
from kfolio.request.schema import CLAUSES, SolveOptions
from kfolio.request.sizes import SolveSizes

_FIELDS = fields_of(CLAUSES)


def levels_of(request: SolveOptions, market: Market, sizes: SolveSizes) -> list[Level]:
    every = (level for kind in CLAUSES for level in kind.levels(request, market, sizes))
    return [level for level in every if level.ends]


def relaxable(request: SolveOptions, market: Market, sizes: SolveSizes) -> list[list[Level]]:
    """The levels of each entry of `relax`. One that is named twice belongs to the first.

    A limit that the request does not use has none, so one list can serve a book of accounts.
    """
    levels, entries = levels_of(request, market, sizes), list[list[Level]]()
    taken: set[Level] = set()
    for number, entry in enumerate(request.relax or ()):
        own = [level for level in levels if level.limit.field == entry.field]
        names = {level.limit.name for level in own}
        if fault := _fault(request, entry.field, entry.name, names):
            raise RequestError(f"relax[{number}] {fault}", "relax")
        entries.append([one for one in own if entry.name in (None, one.limit.name)])
        entries[-1] = [level for level in entries[-1] if level not in taken]
        taken.update(entries[-1])
    return entries


def at_point(request: SolveOptions, goal: str, point: int) -> SolveOptions:
    """The request for one of its targets alone. `goal` is their field."""
    return request.model_copy(update={goal: [getattr(request, goal)[point]]})


def relaxed_request(
    request: SolveOptions, market: Market, sizes: SolveSizes, given: Mapping[LevelKey, float]
) -> SolveOptions:
    levels = (level for level in levels_of(request, market, sizes) if level.key in given)
    return loosened(request, {level: given[level.key] for level in levels})


def _fault(request: SolveOptions, field: str, name: str | None, names: Set[str | None]) -> str:
    if field not in _FIELDS:
        closest = shown(nearest(field, _FIELDS))
        return f"has the field {shown(field)}, which is no limit. The nearest is {closest}."
    if not names:
        is_used = getattr(request, field) not in (None, 0, [], {})
        return f"names {field}, which has no level that could give way. Take it out." * is_used
    if name is None or name in names:
        return ""
    if names == {None}:
        return f"has the name {shown(name)}, but {field} is a single limit. Leave the name out."
    closest = shown(nearest(name, filter(None, names)))
    return f"has the name {shown(name)}, which is no limit of {field}. The nearest is {closest}."

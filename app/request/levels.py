"""The numbers in a request that set a limit's level, and the request with them loosened."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from kfolio.request.errors import ends_of
from kfolio.request.values import LARGEST_WEIGHT
from kfolio.solvers.mandate import Aggregate, LimitName

Request = TypeVar("Request", bound=BaseModel)
Path = tuple[str | int, ...]
LevelKey = tuple[LimitName, bool]

# A floor gives way no further than this, since a weight of 0 would be no holding.
LEAST_FLOOR = 1e-6
# Of a level that has no natural end: the largest that a request may state.
FURTHEST = 1e12
# Digits beyond these are the rounding of a sum: 0.1 + 0.2 is 0.30000000000000004.
_EXACT_DIGITS = 15


class End(NamedTuple):
    """A number at `path` within its field. It loosens in `direction`, as far as `stop`."""

    path: Path
    value: float
    direction: int
    stop: float

    @property
    def room(self) -> float:
        return max(self.direction * (self.stop - self.value), 0)

    def moved(self, by: float) -> float:
        return float(f"{self.value + self.direction * min(by, self.room):.{_EXACT_DIGITS}g}")


def least(value: float | None, stop: float, *path: str | int) -> list[End]:
    return [] if value is None else [End(path, value, -1, stop)]


def most(value: float | None, stop: float, *path: str | int) -> list[End]:
    return [] if value is None else [End(path, value, 1, stop)]


@dataclass(frozen=True, eq=False)
class Level:
    """The numbers of one limit, which give way together.

    `explicit` is the whole field, spelled out so that each path leads to a number. What a level
    `caps`, the solver can make least by itself, which spares most of a bisection.
    """

    limit: LimitName
    explicit: Any
    ends: list[End]
    is_count: bool = False
    is_by_asset: bool = False
    caps: Aggregate | None = None

    @property
    def key(self) -> LevelKey:
        """A group has one level for its weight, and another for its count."""
        return self.limit, self.is_count

    @property
    def room(self) -> float:
        return max((end.room for end in self.ends), default=0)


def cap_level(field: str, value: float | None, stop: float, is_count: bool = False) -> Level:
    """Of a field that is one number, which loosens upwards."""
    return Level(LimitName(field), value, most(value, stop), is_count)


def largest_weight(request: Any) -> float:
    """Without shorts or leverage, a weight above 1 would be taken for a percent."""
    net = request.net_weight
    has_leverage = net is not None and ends_of(net, "net_weight")[1] > 1
    return LARGEST_WEIGHT if has_leverage or request.shorts is not None else 1


def loosened(request: Request, by: Mapping[Level, float]) -> Request:
    fields: dict[str, Any] = {}
    copies: dict[int, Any] = {}
    for level, amount in by.items():
        for end in level.ends if amount > 0 else ():
            value = round(end.moved(amount)) if level.is_count else end.moved(amount)
            field = fields.get(level.limit.field, level.explicit)
            fields[level.limit.field] = _with_value(field, end.path, value, copies)
    return request.model_copy(update=fields)


def _with_value(node: Any, path: Path, value: float, copies: dict[int, Any]) -> Any:
    """Only what lies on the path is copied, and only once."""
    if not path:
        return value
    if id(node) not in copies:
        node = copy.copy(node)
        copies[id(node)] = node
    members: Any = vars(node) if isinstance(node, BaseModel) else node
    members[path[0]] = _with_value(members[path[0]], path[1:], value, copies)
    return node

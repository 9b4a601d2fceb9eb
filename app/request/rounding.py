"""Limits that clash only because their numbers were rounded, as 0.3333 is for a third."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from kfolio.request.errors import RequestError

Request = TypeVar("Request", bound=BaseModel)
Made = TypeVar("Made")
Path = tuple[str | int | None, ...]

# 0.333 is a rounded third, but 0.33 and 0.005 are more likely meant as they stand.
_LEAST_DIGITS = 3
# Digits beyond these are the trace of arithmetic: 33.34 / 100 is 0.33340000000000003.
_EXACT_DIGITS = 14
# The share of its rounding by which each number is moved to see how fast the miss falls.
_PROBE = 1e-3
# A miss may need this share of the rounding: all of it, and the error of the probe.
_WHOLE = 1 + 1e-6
# Floors, caps, groups and holdings may each need their turn.
_MOST_MENDS = 6


class Input(NamedTuple):
    """A number in the request, and the direction that loosens it. None in `path` is any key."""

    path: Path
    direction: int


class Clash(RequestError):
    """Sums that miss by `miss`, which would shrink if `inputs` were looser.

    A limit that knows better how its numbers were rounded gives `moves`, the most that each may
    change, and the `warning` for when they do.
    """

    def __init__(
        self,
        message: str,
        *fields: str,
        miss: float = 0.0,
        inputs: Iterable[Input] = (),
        moves: Mapping[Path, float] | None = None,
        warning: str = "",
    ) -> None:
        super().__init__(message, *fields)
        self.miss, self.inputs = miss, tuple(dict.fromkeys(inputs))
        self.moves, self.warning = moves or {}, warning


def last_place(value: float) -> float:
    """A unit in the last decimal place of a number that looks rounded, and otherwise 0."""
    _, digits, exponent = Decimal(f"{value:.{_EXACT_DIGITS}g}").normalize().as_tuple()
    return float(10.0 ** int(exponent)) if len(digits) >= _LEAST_DIGITS else 0.0


def despite_rounding(
    request: Request, make: Callable[[Request], Made]
) -> tuple[Request, Made, list[str]]:
    """`make(request)`, with numbers moved just as far as a clash needs, within their rounding.

    Returns the request that was used, what was made of it, and a warning for each change.
    """
    warnings: list[str] = []
    refusals: list[Clash] = []
    while len(refusals) <= _MOST_MENDS:
        try:
            return request, make(request), warnings
        except Clash as clash:
            refusals.append(clash)
        moves = _least_moves(request, refusals[-1], make)
        if not moves:
            break
        warnings.append(refusals[-1].warning or _warning(request, moves))
        request = _moved(request, moves)
    raise refusals[-1]


def _least_moves(
    request: Request, clash: Clash, make: Callable[[Request], object]
) -> dict[Path, float]:
    """The miss is linear in the moves, so one small move shows what share of them is enough."""
    most = dict(clash.moves)
    for one in clash.inputs:
        for path, value in _found(request, one.path):
            if unit := last_place(value):
                most[path] = one.direction * unit / 2
    if not most:
        return {}
    share = _PROBE
    try:
        make(_moved(request, {path: _PROBE * move for path, move in most.items()}))
    except Clash as still:
        if (still.fields, still.inputs) == (clash.fields, clash.inputs):
            fall = (clash.miss - still.miss) / _PROBE
            if clash.miss > _WHOLE * fall:
                return {}
            share = min(clash.miss / fall, 1)
    except RequestError:
        return {}
    return {path: share * move for path, move in most.items()}


def _members(node: Any) -> Any:
    return vars(node) if isinstance(node, BaseModel) else node


def _found(node: Any, path: Path, before: Path = ()) -> Iterator[tuple[Path, float]]:
    if node is not None and not path:
        yield before, node
    elif node is not None:
        for key in node if path[0] is None else path[:1]:
            yield from _found(_members(node)[key], path[1:], (*before, key))


def _moved(request: Request, moves: Mapping[Path, float]) -> Request:
    fields = {str(path[0]) for path in moves}
    moved = request.model_copy(update={f: copy.deepcopy(getattr(request, f)) for f in fields})
    for (*steps, last), move in moves.items():
        node = _members(moved)
        for step in steps:
            node = _members(node[step])
        node[last] += move
    return moved


def _warning(request: BaseModel, moves: Mapping[Path, float]) -> str:
    fields = " and ".join(dict.fromkeys(str(path[0]) for path in moves))
    path, move = next(iter(moves.items()))
    [(_, given)] = _found(request, path)
    others = f", and {len(moves) - 1:,} more likewise" if len(moves) > 1 else ""
    return (
        f"{fields} could not be met as given, by no more than rounding explains. "
        f"{given} is taken as {given + move:.10g}{others}."
    )

"""The names of assets and factors."""

from collections.abc import Sequence

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import named, quoted

LONGEST_NAME = 500


def checked_names(names: Sequence[object] | None, count: int, of: str = "asset") -> tuple[str, ...]:
    """`count` distinct names. With none given, they are numbers from 1."""
    if names is None:
        return tuple(str(number) for number in range(1, count + 1))
    if len(names) != count:
        raise BadInputError(
            f"`{of}s` has {len(names)} names, but the figures are for {count} {of}s. "
            "Give one name for each."
        )
    positions: dict[str, int] = {}
    for position, given in enumerate(names, 1):
        name = checked_name(given, f"The name of {of} {position}")
        if positions.setdefault(name, position) != position:
            raise BadInputError(
                f"`{of}s` has the duplicate name {quoted(name)}, for {of}s {positions[name]} "
                f"and {position}. Rename or remove one."
            )
    return tuple(positions)


def index_position(names: Sequence[str], index: str) -> int:
    """Where the series that `index` names is. Case matters only if it tells two names apart."""
    wanted = index.strip().casefold()
    found = [at for at, name in enumerate(names) if name == index] or [
        at for at, name in enumerate(names) if name.strip().casefold() == wanted
    ]
    if len(found) != 1:
        raise BadInputError(
            f"`index` is {quoted(index)}, but must name one of the series: {named(names)}."
        )
    if len(names) == 1:
        raise BadInputError(
            f"`index` is {quoted(index)}, which is the only series. Add the assets that track it."
        )
    return found[0]


def checked_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME:
        raise BadInputError(
            f"{what} is {quoted(name)}, but must be text of 1 to {LONGEST_NAME} characters."
        )
    if any("\ud800" <= character <= "\udfff" for character in name):
        raise BadInputError(f"{what}, {quoted(name)}, is not valid Unicode. Spell it again.")
    return str(name)

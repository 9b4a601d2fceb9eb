"""Asset names."""

from collections.abc import Sequence

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import quoted

LONGEST_NAME = 500


def checked_names(names: Sequence[object] | None, count: int) -> tuple[str, ...]:
    """`count` distinct names. Unnamed assets are numbered from 1."""
    if names is None:
        return tuple(str(number) for number in range(1, count + 1))
    if len(names) != count:
        raise BadInputError(
            f"`assets` has {len(names)} names, but the figures are for {count} assets. "
            "Give one name for each."
        )
    positions: dict[str, int] = {}
    for position, given in enumerate(names, 1):
        name = checked_name(given, f"The name of asset {position}")
        if positions.setdefault(name, position) != position:
            raise BadInputError(
                f"`assets` has the duplicate name {quoted(name)}, for assets {positions[name]} "
                f"and {position}. Rename or remove one."
            )
    return tuple(positions)


def checked_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME:
        raise BadInputError(
            f"{what} is {quoted(name)}, but must be text of 1 to {LONGEST_NAME} characters."
        )
    if any("\ud800" <= character <= "\udfff" for character in name):
        raise BadInputError(f"{what}, {quoted(name)}, is not valid Unicode. Spell it again.")
    return str(name)

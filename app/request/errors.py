"""A refusal, and the wording that refusals share."""

import difflib
import json
from collections import Counter
from collections.abc import Iterable, Sequence

from kfolio.data.errors import BadInputError

_LONGEST_QUOTE = 60


class RequestError(BadInputError):
    """The request is malformed or contradicts itself. `fields` are the ones to look at."""

    def __init__(self, message: str, *fields: str) -> None:
        super().__init__(message)
        self.fields = fields


def field_of(path: str) -> str:
    """The request's own field in a path such as groups[0].assets or shorts.include."""
    return path.partition("[")[0].partition(".")[0]


def shown(value: object) -> str:
    """A value as its sender wrote it, on one short line."""
    if isinstance(value, dict):
        return "an object" if value else "{}"
    if isinstance(value, list):
        if len(value) > 4 or any(isinstance(item, list | dict) for item in value):
            return f"a list of {len(value):,}"
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, str):
        value = value[: _LONGEST_QUOTE + 1]
    plain = value is None or isinstance(value, str | int | float)
    text = json.dumps(value, ensure_ascii=False) if plain else str(value)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


def listed(names: Sequence[str]) -> str:
    """The first few names, quoted, and a count of the rest."""
    rest = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(map(shown, names[:5])) + rest


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The known name most like this one, letter case and padding aside."""
    by_folded = {other[:_LONGEST_QUOTE].casefold(): other for other in known}
    folded = name.strip()[:_LONGEST_QUOTE].casefold()
    # A high cutoff lets difflib skip most names, so it is tried first.
    for least in (0.75, cutoff):
        if matches := difflib.get_close_matches(folded, by_folded, n=1, cutoff=least):
            return by_folded[matches[0]]
    return None


def refuse_repeated_names(field: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise RequestError(
                f"{field} has {count} named {shown(name)}. Give each its own name.", field
            )

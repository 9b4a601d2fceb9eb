"""A refusal, and the wording that refusals share."""

import difflib
import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from kfolio.data.errors import BadInputError
from kfolio.solvers.mandate import LimitName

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


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted, and a count of the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest


def limits_in_words(limits: Sequence[LimitName], most: int) -> str:
    """Such as: k, shorts.total and groups "Energy". Of more than `most`, the rest are counted."""
    words = [
        field + ("" if name is None else f".{name}" if field == "shorts" else f" {shown(name)}")
        for field, name in limits
    ]
    if (more := len(words) - most) > 0:
        words[:-1] = [*words[: most - 1], f"{more:,} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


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


def ends_of(given: Any, path: str, advice: str = "Swap or change them.") -> tuple[Any, Any]:
    """The least and the most of a number or a range. An end that is left open is infinite."""
    if isinstance(given, int | float):
        return given, given
    least = -math.inf if given.min is None else given.min
    most = math.inf if given.max is None else given.max
    if least > most:
        message = f"{path}.min is {least:.15g}, above {path}.max of {most:.15g}. {advice}"
        raise RequestError(message, field_of(path))
    return least, most


def needs_holdings(field: str, value: object) -> RequestError:
    return RequestError(
        f"{field} is {shown(value)}, but there are no holdings to trade from. "
        "Add holdings; {} means all cash.",
        field,
        "holdings",
    )


def needs_benchmark(field: str) -> RequestError:
    return RequestError(
        f"{field} is about tracking error, but there is no benchmark to track. Add benchmark.",
        field,
        "benchmark",
    )

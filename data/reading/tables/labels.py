"""Pairing two lists of labels."""

from collections.abc import Sequence

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables.header_terms import folded


def matches(wanted: Sequence[str], offered: Sequence[str]) -> dict[int, int]:
    """For each wanted label that has one, the position of its match. Exact matches go first."""
    found: dict[int, int] = {}
    for form in (str, folded, _as_r_spells):
        taken = set(found.values())
        free: dict[str, list[int]] = {}
        for position, label in enumerate(offered):
            if label and position not in taken:
                free.setdefault(form(label), []).append(position)
        for position, label in enumerate(wanted):
            if position not in found and len(free.get(form(label), ())) == 1:
                found[position] = free.pop(form(label))[0]
    return dict(sorted(found.items()))


def check_distinct(labels: Sequence[str], where: str) -> None:
    seen: set[str] = set()
    for label in filter(None, labels):
        if label in seen:
            raise BadInputError(f"{where} have the duplicate name {quoted(label)}. Remove one.")
        seen.add(label)


def _as_r_spells(label: str) -> str:
    """R turns the column BRK-B into BRK.B, and 7203 into X7203, but leaves row names alone."""
    dotted = "".join(c if c.isalnum() or c == "_" else "." for c in label)
    return folded(dotted if label[:1].isalpha() else "X" + dotted)

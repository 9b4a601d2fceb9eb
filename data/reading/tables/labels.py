"""Pairing two lists of labels."""

from collections import Counter
from collections.abc import Iterable, Sequence

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables.exchanges import Venue, ticker_and_venue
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


class Lookup:
    """Finds the asset that a label means, if just one is spelled so or nearly so."""

    def __init__(self, assets: Sequence[str]) -> None:
        self._known: dict[str, str | None] = {asset: asset for asset in assets}
        self._spellings: list[dict[str, str | None]] = [{}, {}]
        self._by_ticker: dict[str, list[tuple[str, Venue | None]]] = {}
        self._across_exchanges: set[str] = set()
        for asset in assets:
            for form, spellings in zip((folded, _bare), self._spellings, strict=True):
                key = form(asset)
                spellings[key] = None if key in spellings else asset
            ticker, venue = ticker_and_venue(asset)
            self._by_ticker.setdefault(_bare(ticker), []).append((asset, venue))

    def find(self, label: str) -> str | None:
        if label not in self._known:
            by_case, by_letters = self._spellings
            found = by_case.get(folded(label)) or by_letters.get(_bare(label) or "-")
            self._known[label] = found or self._on_any_exchange(label)
        return self._known[label]

    def find_each(self, labels: Sequence[str]) -> list[str | None]:
        """SAN.PA and SAN.MC are two companies, so in one list neither is taken for SAN."""
        spellings = {(self.find(label), _bare(label)) for label in labels}
        claims = Counter(asset for asset, _ in spellings)
        doubtful = {
            label for label in self._across_exchanges & set(labels) if claims[self.find(label)] > 1
        }
        return [None if label in doubtful else self.find(label) for label in labels]

    def found_among(self, labels: Iterable[str]) -> set[str]:
        return set(filter(None, map(self.find, labels)))

    def _on_any_exchange(self, label: str) -> str | None:
        ticker, venue = ticker_and_venue(label)
        listed = self._by_ticker.get(_bare(ticker) or "-", ())
        fitting = [asset for asset, own in listed if own == venue or None in (own, venue)]
        if len(fitting) != 1:
            return None
        self._across_exchanges.add(label)
        return fitting[0]


def _bare(label: str) -> str:
    """BRK.B, BRK/B and BRKB are one share, and a spreadsheet turns 000001 into 1."""
    if label.lstrip("'").isdecimal():
        return label.lstrip("'0")
    return "".join(filter(str.isalnum, folded(label))) if any(map(str.isalpha, label)) else ""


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

"""A table with a row for each of a market's assets."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

from kfolio.data.errors import BadInputError
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import listed, quoted
from kfolio.data.reading.tables.cells import Content, content_of, is_gap
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.header_terms import word

# What a column holds is judged from this many of the assets' rows.
SAMPLED_ROWS = 100
_ACCOUNT = re.compile(
    r"^(client|sub)?(acc(oun)?t|portfolio|client|depot|konto|compte)(number|num|no|nr|id|name)?$"
)
_IDENTITY = re.compile(r"^(security|company|issuer|holding)?(name|description)$|^(company|isin)$")
_SAME_SECURITY = re.compile(r"^(last|current|market|close|share)?price$|^(isin|cusip|sedol)$")


@dataclass(frozen=True)
class NamedColumns:
    """The title that the user gave for each role, and the `option` in which they are given."""

    option: str
    titles: Mapping[str, str]

    def advice(self, role: str, title: str = "its title") -> str:
        example = json.dumps({role: title[:80]}, ensure_ascii=False)
        return f"Name the column in `{self.option}`, as in {example}."


@dataclass(frozen=True)
class Listing:
    """`body` is the table below `header`, which is blank if there is none, and `rows` its cells.

    `labels` is the column that names the assets. `assets` has the market's name for each row,
    or None. `given` has the column of each role that is `named`. `decimal` is the user's.
    """

    header: list[str]
    body: Grid
    rows: list[list[str]]
    labels: int
    assets: list[str | None]
    named: NamedColumns
    given: Mapping[str, int]
    decimal: DecimalMark | None = None
    part_of: "Listing | None" = None

    @cached_property
    def known_rows(self) -> list[int]:
        return [row for row, asset in enumerate(self.assets) if asset]

    def known_cells(self, column: int) -> list[str]:
        return [self.rows[row][column] for row in self.known_rows]

    @cached_property
    def account(self) -> int | None:
        free = (c for c in self.titled(_ACCOUNT) if c not in (self.labels, *self.given.values()))
        return self.given.get("account", next(free, None))

    @cached_property
    def numeric(self) -> list[int]:
        """The columns of figures. A part has those of the whole, since it may hold cash alone."""
        if self.part_of:
            return self.part_of.numeric
        rows = [self.rows[row] for row in self.known_rows[:SAMPLED_ROWS]]
        return [
            column
            for column in range(len(self.header))
            if column not in (self.labels, self.account)
            and any(content_of(cells[column]) is Content.NUMBER for cells in rows)
        ]

    def titled(self, pattern: re.Pattern[str], among: Iterable[int] | None = None) -> list[int]:
        among = range(len(self.header)) if among is None else among
        # `word` takes Korean syllables apart.
        return [c for c in among if pattern.search(normalize("NFC", word(self.header[c])))]

    def title(self, column: int) -> str:
        """As the user would name it."""
        title = self.header[column]
        return title if title and self.header.count(title) == 1 else f"column {column + 1}"

    def titles(self, columns: Sequence[int]) -> str:
        return listed([quoted(self.title(column)) for column in columns], most=8)

    def unclear(self, role: str, columns: Sequence[int]) -> BadInputError:
        if not columns:
            return BadInputError(f"No column has each {role}. {self.named.advice(role)}")
        return BadInputError(
            f"It is not clear which column has each {role}, among: {self.titles(columns)}. "
            + self.named.advice(role, self.title(columns[0]))
        )

    def respelled(self) -> dict[str, str]:
        pairs = zip(self.body.column(self.labels), self.assets, strict=True)
        return {label: asset for label, asset in pairs if asset and asset != label}

    def namesakes(self) -> dict[str, str]:
        """The assets whose ticker stands for several companies, each with a sentence on them."""
        found = {}
        for column in self.titled(_IDENTITY):
            names = defaultdict[str, dict[str, str]](dict)
            for row, cell in zip(self.known_rows, self.known_cells(column), strict=True):
                if content_of(cell) is Content.TEXT:
                    names[self.assets[row] or ""][word(cell)] = cell
            # A name that several assets have is an owner's or an account's.
            uses = Counter(key for own in names.values() for key in own)
            for asset, every in names.items():
                own = {key: cell for key, cell in every.items() if uses[key] == 1}
                shortest = min(own, key=len, default="")
                if others := [cell for key, cell in own.items() if not key.startswith(shortest)]:
                    both = f"{quoted(own[shortest])} and {quoted(others[0])}"
                    found[asset] = f"{quoted(asset)} stands for both {both}."
        return {asset: text for asset, text in found.items() if not self._is_one_security(asset)}

    def _is_one_security(self, asset: str) -> bool:
        """Brokers word one company's name differently, but agree on its price and its codes."""
        rows = [self.rows[row] for row in self.known_rows if self.assets[row] == asset]
        columns = self.titled(_SAME_SECURITY)
        stated = [{cells[column] for cells in rows} for column in columns]
        stated = [own for own in stated if not all(map(is_gap, own))]
        return bool(stated) and all(len(own) == 1 for own in stated)

    def shared_ticker(self, sentence: str) -> BadInputError:
        return BadInputError(
            f"{sentence} Take out the row that is not the market's, or match assets by another "
            f"column. {self.named.advice('asset')}"
        )

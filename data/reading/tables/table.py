"""A table that has been found in a grid."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import counted, quoted
from kfolio.data.reading.tables.cells import Content, number_in
from kfolio.data.reading.tables.grid import JOINT, Grid
from kfolio.data.reading.tables.header_terms import DATE_WORDS, is_unnamed, word
from kfolio.data.reading.tables.timeline import SPREADSHEET_DAYS


@dataclass(frozen=True)
class Table:
    """`headers` are the rows just above the body, and `names` is the one that names the columns.

    Each is as long as `contents`, which tells what most of each column holds. With no header,
    every name is blank.
    """

    body: Grid
    contents: list[Content]
    headers: list[list[str]]
    names: list[str]

    @property
    def has_names(self) -> bool:
        return any(self.names)

    def columns_of(self, content: Content) -> list[int]:
        return [column for column, held in enumerate(self.contents) if held is content]

    def date_columns(self) -> list[int]:
        """The columns of dates. Numbers such as 45322 count if each asset has its own column."""
        if dates := self.columns_of(Content.DATE):
            return dates
        first = self.body.cells(0, len(self.contents))
        for row in self.headers:
            titled = [c for c in self.columns_of(Content.NUMBER) if word(row[c]) in DATE_WORDS]
            dates = [c for c in titled if (number_in(first[c], "point") or 0) > SPREADSHEET_DAYS[0]]
            if len(dates) > 1 and len({row[column] for column in dates}) == 1:
                return dates
        return []

    def value_columns(self) -> list[int]:
        """The numeric columns, and any empty ones that have a name or stand between them."""
        numeric = self.columns_of(Content.NUMBER)
        return [
            column
            for column, held in enumerate(self.contents)
            if held is Content.NUMBER
            or (held is Content.GAP and not is_unnamed(self.names[column]))
            or (held is Content.GAP and not self.has_names and numeric[0] < column < numeric[-1])
        ]

    def column(self, column: int) -> Iterator[str]:
        return self.body.column(column)

    def title(self, column: int) -> str:
        name = self.names[column]
        return f"column {quoted(name) if name else column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"{self.body.place(row)}, {self.title(column)}"

    def check_even(self) -> None:
        """Refuses a row with too few or too many cells, whose values would get the wrong names."""
        lengths = Counter(() if self.body.is_even else (r.count(JOINT) + 1 for r in self.body.rows))
        if len(lengths) <= 1:
            return
        usual = lengths.most_common(1)[0][0]
        needed = min(usual, self.value_columns()[-1] + 1)
        for row, text in enumerate(self.body.rows):
            length = text.count(JOINT) + 1
            if length < needed or (length > usual and any(self.body.cells(row)[needed:])):
                raise BadInputError(
                    f"The table is ragged: {self.body.place(row)} has {counted(length, 'cell')} "
                    f"where most have {usual}. Keep a separator for each gap, and put quotes "
                    "around any cell that contains the separator."
                )

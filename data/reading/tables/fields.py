"""Which columns to read where each asset has several, such as open, close and volume."""

from collections import Counter
from dataclasses import dataclass
from itertools import accumulate

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.options import Kind
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    CLOSE_WORDS,
    PRICE_FIELDS,
    USABLE,
    DataField,
    field_of,
    is_like_ticker,
    preference,
    split_field,
    word,
)
from kfolio.data.reading.tables.table import Table


@dataclass(frozen=True)
class ColumnChoice:
    """A column for each asset, and the field that they hold if the header says."""

    columns: list[int]
    assets: list[str] | None
    field: DataField | None = None


def choose_columns(
    table: Table, columns: list[int], kind: Kind | None, notes: Notes
) -> ColumnChoice:
    if table.body.names_are_assets:
        return ColumnChoice(columns, [table.names[column] for column in columns])
    described = _from_header_rows(table, columns) or _from_flat_header(table, columns)
    if described is None:
        return _every_column(table, columns, notes)
    titles: dict[str, dict[int, str]] = {}
    for column, (asset, name) in zip(columns, described, strict=True):
        if (field := field_of(name)) is None or field not in USABLE:
            continue
        own = titles.setdefault(asset, {})
        rival = usable_fields(table, own).get(field)
        if rival is not None and preference(own[rival]) == preference(name):
            raise BadInputError(
                f"Columns {rival + 1} and {column + 1} both give the {field.value} "
                f"of one asset{f', {quoted(asset)}' if asset else ''}. Rename or remove one."
            )
        own[column] = name
    offers = {asset: usable_fields(table, own) for asset, own in titles.items()}
    best = {asset: best_field(table, offer, kind) for asset, offer in offers.items()}
    chosen = [offers[asset][field] for asset, field in best.items()]
    used = {
        best[a] for a, c in zip(best, chosen, strict=True) if table.contents[c] is not Content.GAP
    }
    field = min(used or set(best.values()), key=USABLE.index)
    notes.record(field=field.value)
    if others := [asset for asset in best if best[asset] is not field and best[asset] in used]:
        notes.warn(
            f"These assets have no {field.value}, so another field was read: {named(others)}."
        )
    pairs = zip(columns, described, strict=True)
    if unread := [name or table.names[column] for column, (_, name) in pairs if not field_of(name)]:
        others = list(dict.fromkeys(unread))
        notes.warn(f"Only the {field.value} was read, and not the columns {named(others)}.")
    return ColumnChoice(chosen, None if "" in best else list(best), field)


def usable_fields(table: Table, titles: dict[int, str]) -> dict[DataField, int]:
    """The best column for each field of one asset. One with values goes before an empty one."""
    ranked = sorted(titles, key=lambda c: (table.contents[c] is Content.GAP, preference(titles[c])))
    fields = {field_of(titles[column]): column for column in reversed(ranked)}
    return {field: fields[field] for field in USABLE if field in fields}


def best_field(table: Table, offer: dict[DataField, int], kind: Kind | None) -> DataField:
    """Chooses the field to read for one asset. `offer` has the column of each usable field."""
    with_values = [field for field in offer if table.contents[offer[field]] is not Content.GAP]
    fields = sorted(with_values or offer, key=USABLE.index)
    if DataField.RETURN in fields and kind == "returns":
        return DataField.RETURN
    if DataField.RETURN in fields and fields[0] is DataField.CLOSE and kind is None:
        raise BadInputError(
            f"The file has both prices ({table.title(offer[DataField.CLOSE])}) and returns "
            f"({table.title(offer[DataField.RETURN])}), which differ by any dividends and splits. "
            "Set `kind` to prices or returns."
        )
    return fields[0]


# For each column, its asset and the name of its field.
Described = list[tuple[str, str]]


def _from_header_rows(table: Table, columns: list[int]) -> Described | None:
    """Each column's asset and field, from a header row of fields and another of assets."""
    needs_two_rows = len({table.names[column] for column in columns} - {""}) < len(columns)
    for at, row in reversed(list(enumerate(table.headers))):
        written = [row[column] for column in columns]
        titles = [cell for cell in written if cell]
        if not (_are_fields(titles) or (needs_two_rows and _repeats_a_price(titles))):
            continue
        spellings = _spread(written)
        others = table.headers[:at][::-1] + table.headers[at + 1 :]
        for other in sorted(others, key=lambda other: word(other[0]) not in ASSET_WORDS):
            assets = _assets_in(table, other, columns)
            if assets and len(set(zip(assets, spellings, strict=True))) == len(columns):
                return list(zip(assets, spellings, strict=True))
        if all(written):
            return [("", spelling) for spelling in spellings]
    return None


def _from_flat_header(table: Table, columns: list[int]) -> Described | None:
    parts = [split_field(table.names[column]) for column in columns]
    described: Described = [part or ("", "") for part in parts]
    assets = [asset for asset, field in described if field]
    shares_assets = len(set(assets)) < len(assets) or table.names[columns[0]].startswith("('")
    has_values = any(field_of(field) in USABLE for _, field in described)
    if any(field_of(asset) and not asset.isupper() for asset in assets):
        return None  # Both halves of "Price high" are fields, and neither is an asset.
    return described if shares_assets and has_values and 2 * len(assets) > len(columns) else None


def _are_fields(headers: list[str]) -> bool:
    """Whether titles name fields. OPEN, LOW and NAV are also tickers, so one is not enough."""
    fields = list(map(field_of, headers))
    if DataField.TRADING in fields and not {"adjclose", *CLOSE_WORDS}.isdisjoint(
        map(word, headers)
    ):
        return True
    unlike_tickers = [h for h in headers if not is_like_ticker(h)]
    has_values = any(field_of(header) in USABLE for header in unlike_tickers)
    return has_values and 2 * fields.count(None) < len(fields)


def _repeats_a_price(headers: list[str]) -> bool:
    """Titles that come again for each asset are fields, however few of them are known."""
    counts = Counter(headers)
    return 2 * len(counts) <= len(headers) and any(
        count > 1
        and field_of(header) in (*PRICE_FIELDS, DataField.RETURN)
        and not is_like_ticker(header)
        for header, count in counts.items()
    )


def _assets_in(table: Table, row: list[str], columns: list[int]) -> list[str] | None:
    """Each column's asset, from a header row. A name may stand above the asset's own dates."""
    dates = table.date_columns()
    spanned = sorted(columns + dates) if len(dates) > 1 else columns
    names = dict(zip(spanned, _spread([row[column] for column in spanned]), strict=True))
    assets = [names[column] for column in columns]
    is_period = content_of(assets[0]) is Content.DATE and len(set(assets)) == 1
    return assets if all(assets) and not is_period else None


def _spread(cells: list[str]) -> list[str]:
    """Fills each blank from its left, since a merged cell has text in its first column only."""
    return list(accumulate(cells, lambda before, cell: cell or before, initial=""))[1:]


def _every_column(table: Table, columns: list[int], notes: Notes) -> ColumnChoice:
    if not table.has_names:
        return ColumnChoice(columns, None)
    names = [table.names[column] for column in columns]
    if "" in names:
        raise BadInputError(
            f"Column {columns[names.index('')] + 1} has values but no name in the header. Name it "
            "or remove it, and put quotes around any cell that contains the separator."
        )
    doubtful = [name for name in names if field_of(name) or word(name) in ("total", "sum")]
    if fields := [name for name in doubtful if not name.isupper()]:
        notes.warn(f"Every column of numbers was read as an asset, even {named(fields)}.")
    return ColumnChoice(columns, names)

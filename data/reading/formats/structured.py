"""Lists, mappings and arrays as grids: what JSON and NumPy files have in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import chain
from typing import Any

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.options import Estimation, Kind
from kfolio.data.phrases import named
from kfolio.data.reading.arrays import checked_matrix, checked_vector, length_of
from kfolio.data.reading.formats.array_grid import array_grid
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.formats.typed import Cells, grid_of, text_of, with_header
from kfolio.data.reading.tables.cells import Content, content_of, is_whole
from kfolio.data.reading.tables.grid import Grid, check_width, most_columns
from kfolio.data.reading.tables.header_terms import are_positions, word
from kfolio.data.reading.tables.timeline import LEAST_TIMESTAMP, looks_like_dates

_PARTS = {
    "prices": ("prices",),
    "returns": ("returns",),
    "covariance": ("covariance", "cov", "sigma", "covariancematrix", "covmatrix"),
    "means": ("expectedreturns", "means", "mean", "mu", "meanreturns"),
    "assets": ("assets", "tickers", "symbols", "names", "columns"),
    "periods": ("dates", "index", "periods"),
    "table": ("data", "values", "arr0", "market"),
}
_PART_OF = {spelling: part for part, spellings in _PARTS.items() for spelling in spellings}
_FACTOR_PARTS = (
    "loadings",
    "covariance",
    "specific_variances",
    "factors",
    "means",
    "assets",
    "periods",
)
_KINDS: tuple[Kind, ...] = ("prices", "returns", "covariance")
_OPTIONS = [option.name for option in fields(Estimation)]


def document_of(content: object, limits: Limits) -> Document | FactorDocument:
    if not isinstance(content, dict):
        return Document(_grid(content, None, None, limits))
    if isinstance(content.get("factor_model"), dict) or _is_matrix(content.get("loadings")):
        return factor_document_of(content, limits)
    index = None
    if any(_is_matrix(content.get(kind)) for kind in _KINDS):
        content = {key: value for key, value in content.items() if value is not None}
        index = content.pop("index") if _has_index(content) else None
    keys = {_PART_OF[word(key)]: key for key in content if word(key) in _PART_OF}
    parts = {part: content[key] for part, key in keys.items()}
    tables = [part for part in (*_KINDS, "table") if _is_table(parts.get(part))]
    if not tables or _has_columns(content):
        return Document(_grid(content, None, None, limits))
    if len(tables) > 1:
        found = named([keys[part] for part in tables])
        raise BadInputError(f"The file has several tables: {found}. Keep one.")
    if tables == ["table"] and (len(content) == 1 or content.keys() == {"name", "market"}):
        return document_of(parts["table"], limits)
    unknown = [key for key in content if key not in (*keys.values(), *_OPTIONS, "name", "schema")]
    if unknown:
        raise BadInputError(
            f"The file has the unknown keys {named(unknown)}. Give `assets`, and then `prices`, "
            "`returns`, `covariance` or `factor_model`."
        )
    assets = parts.get("assets")
    grid = _grid(parts[tables[0]], assets, parts.get("periods"), limits)
    series = _grid(index, ["index"], parts.get("periods"), limits) if _is_list(index) else None
    return Document(
        replace(grid, names_are_assets=assets is not None and "columns" not in content),
        next((kind for kind in _KINDS if kind in tables), None),
        _means(parts.get("means"), _labels(parts, index), limits),
        estimation=_estimation(content),
        index=series and replace(series, names_are_assets=True),
        index_name=index if isinstance(index, str) else None,
    )


def factor_document_of(content: dict[str, Any], limits: Limits) -> FactorDocument:
    """Reads a factor model from a `market` object, or from arrays named as its parts."""
    inner = content.get("factor_model")
    flat = {key: value for key, value in content.items() if key != "factor_model"} | (inner or {})
    parts = {
        _PART_OF.get(word(key), key): value for key, value in flat.items() if value is not None
    }
    parts["covariance"] = parts.pop("factor_covariance", parts.get("covariance"))
    if unknown := [key for key in parts if key not in (*_FACTOR_PARTS, *_OPTIONS, "name")]:
        raise BadInputError(
            f"The factor model has the unknown keys {named(unknown)}. Give `loadings`, "
            "`factor_covariance` and `specific_variances`, and any `expected_returns`, `assets` "
            "and `factors`."
        )
    if not isinstance(flat.get("index"), str | None):
        raise BadInputError("With a factor model, `index` must be the name of one of `assets`.")
    rows: Any = parts.get("loadings")
    limits.for_factor_model().check_assets(length_of(rows, "loadings") - 1)
    limits.check_factors(length_of(parts["loadings"][0], "loadings[0]"))
    covariance, specific = parts["covariance"], parts.get("specific_variances")
    return FactorDocument(
        checked_matrix(rows, "loadings"),
        None if covariance is None else checked_matrix(covariance, "factor_covariance"),
        None if specific is None else checked_vector(specific, "specific_variances"),
        _names(parts.get("assets"), "assets"),
        _names(parts.get("factors"), "factors"),
        _means(parts.get("means"), parts.get("assets"), limits.for_factor_model()),
        _estimation(content),
        flat.get("index"),
    )


def _labels(parts: dict[str, Any], index: object) -> Any:
    """Labels for the means. They are numbered if that is the only way to find the index's."""
    means = parts.get("means")
    if "assets" not in parts and isinstance(index, str) and isinstance(means, list):
        return list(range(1, len(means) + 1))
    return parts.get("assets")


def _names(names: Any, field: str) -> list[str] | None:
    if names is None:
        return None
    length_of(names, field)
    return [text_of(name) for name in (names.tolist() if isinstance(names, np.ndarray) else names)]


def _estimation(content: dict[str, Any]) -> dict[str, Any]:
    return {option: content[option] for option in _OPTIONS if content.get(option) is not None}


def _has_index(content: dict[str, Any]) -> bool:
    """Whether "index" is a market's, and not what pandas calls the labels of the rows."""
    index = content.get("index")
    if not _is_list(index) or "dates" in content:
        return isinstance(index, str) or _is_list(index)
    cells = [text_of(value) for value in np.asarray(index, object).ravel()[:200].tolist()]
    if any(content_of(cell) in (Content.DATE, Content.TEXT) for cell in cells):
        return False
    if not all(map(is_whole, cells)):
        return True
    numbers = np.array([float(cell[:20]) for cell in cells])
    steps = set(np.abs(np.diff(numbers)))
    is_counter = numbers.min(initial=len(cells)) < len(cells) or steps == {1}
    return not (
        is_counter or numbers.min(initial=np.inf) > LEAST_TIMESTAMP or looks_like_dates(cells)
    )


def _is_matrix(value: Any) -> bool:
    return _is_list(value) and len(value) > 0 and _is_list(value[0])


def _is_list(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_table(value: Any) -> bool:
    if isinstance(value, dict):
        return any(_is_list(inner) or isinstance(inner, dict) for inner in value.values())
    return _is_list(value) and len(value) > 0


def _has_columns(content: dict[str, Any]) -> bool:
    """Whether keys such as "prices" and "dates" are the columns of one table."""
    return all(
        _is_list(value) and len(value) and not (_is_list(value[0]) or isinstance(value[0], dict))
        for value in content.values()
    )


def _means(values: Any, assets: Any, limits: Limits) -> Grid | None:
    if values is None:
        return None
    if _is_list(values) and _is_list(assets) and len(values) == len(assets):
        values = values.ravel().tolist() if isinstance(values, np.ndarray) else values
        return with_header(["asset", "mean"], zip(assets, values, strict=False), limits)
    return _grid(values, None, None, limits)


def _grid(content: Any, names: Any, index: Any, limits: Limits) -> Grid:
    if isinstance(content, dict) and content:
        return _from_mapping(content, index, limits)
    if not _is_list(content) or not len(content):
        raise BadInputError("The file has no table. Send a list of rows, or an object of columns.")
    if isinstance(content, np.ndarray) and content.dtype.names:
        return with_header(content.dtype.names, (row.tolist() for row in content), limits)
    if isinstance(content, np.ndarray) and content.dtype.kind in "fiu":
        could_be_by_asset = content.size == len(content) <= limits.max_factor_assets + 1
        limits.check_periods(0 if could_be_by_asset else len(content) - 1)
    if isinstance(content[0], dict):
        return _from_records(content, None, limits)
    is_flat = not _is_list(content[0])
    rows: Iterator[Cells] = (
        ([value] for value in content) if is_flat else _even_rows(content, limits)
    )
    width = 1 if is_flat else len(content[0])
    is_typed = _has_finite_floats(content) and width < most_columns(limits)
    if names is None and index is None:
        if is_typed:
            return array_grid(None, None, content)
        has_text = isinstance(content[0] if is_flat else next(iter(content[0]), 0), str)
        return grid_of(rows, limits, has_header=None if has_text else False)
    names = list(range(1, width + 1)) if names is None else names
    _check_length(names, width, "names", "columns")
    header = [str(tuple(name)) if isinstance(name, list) else name for name in names]
    if index is not None:
        _check_length(index, len(content), "dates", "rows")
        header, rows = ["", *header], map(_keyed, index, rows)
    if is_typed and (top := with_header(header, (), limits)):
        return array_grid(top, index, content)
    return with_header(header, rows, limits)


def _has_finite_floats(content: Any) -> bool:
    """Whether it is a matrix of doubles and NaN. An infinity is refused as text, with its place."""
    is_matrix = isinstance(content, np.ndarray) and content.ndim == 2 and content.size > 0
    return is_matrix and content.dtype == np.float64 and not np.isinf(content).any()


def _keyed(key: object, row: Cells) -> list[object]:
    return [key, *(row.tolist() if isinstance(row, np.ndarray) else row)]


def _check_length(labels: Any, count: int, what: str, of: str) -> None:
    if not _is_list(labels) or len(labels) != count:
        raise BadInputError(f"The table has {count:,} {of}, but not as many {what}. Give one each.")


def _even_rows(rows: Any, limits: Limits) -> Iterator[Cells]:
    for number, row in enumerate(rows, 1):
        if not _is_list(row) or (isinstance(row, np.ndarray) and row.ndim > 1):
            raise BadInputError(f"Row {number} is not a list of values. Send a table of two axes.")
        check_width(len(row), number, limits)
        yield row


def _from_mapping(content: dict[str, Any], index: Any, limits: Limits) -> Grid:
    """pandas' "columns" and "index" orients, a series, or lists of values by name."""
    values = list(content.values())
    if all(map(_is_list, values)):
        for name, column in content.items():
            _check_length(column, len(values[0]), f"values for {name[:40]!r}", "rows")
        rows = [list(row) for row in zip(*values, strict=True)]
        return _grid(rows, list(content), index, limits)
    if not all(isinstance(value, dict) for value in values):
        return with_header(["", "value"], map(list, content.items()), limits)
    inner = list(dict.fromkeys(chain.from_iterable(values)))
    if _period_rank(list(content)) > _period_rank(inner):
        return _from_records(values, list(content), limits)
    _check_size(len(inner), len(content), limits)
    keyed = ([key, *(column.get(key) for column in values)] for key in inner)
    return with_header(["", *content], keyed, limits)


def _from_records(records: Sequence[Any], index: list[str] | None, limits: Limits) -> Grid:
    if not all(isinstance(record, Mapping) for record in records):
        raise BadInputError("The list mixes objects with other values. Send one object a row.")
    names = list({name: None for record in records for name in record})
    _check_size(len(records), len(names), limits)
    rows = ([record.get(name) for name in names] for record in records)
    if index is None:
        return with_header(names, rows, limits)
    return with_header(["", *names], map(_keyed, index, rows), limits)


def _check_size(rows: int, columns: int, limits: Limits) -> None:
    """Objects with few keys in common spread to a table far larger than their file."""
    check_width(columns, 1, limits)
    limits.check_bytes(4 * rows * columns, "The table")


def _period_rank(keys: list[str]) -> int:
    """Ranks keys by how likely they are to label rows: dates, then positions, then names."""
    first = text_of(keys[0]) if keys else ""
    if content_of(first) is Content.DATE or (first.lstrip("-").isdecimal() and len(first) >= 8):
        return 3
    return 2 if keys and are_positions(keys[:100]) else 1

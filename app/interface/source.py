"""Where a market comes from, in a form that this process and a service can both read."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.data.reading.named_file import NamedFile
from kfolio.errors import InputError
from kfolio.interface.extras import is_pandas, needed
from kfolio.interface.field_schema import schema_of
from kfolio.interface.frames import in_pandas
from kfolio.interface.inline import inline_market
from kfolio.interface.labels import Labels
from kfolio.interface.paths import is_dataset_id, read_file, read_files
from kfolio.interface.periods import ordered_parts
from kfolio.interface.tables import array_file, market_file, share_row_numbers, side_file
from kfolio.interface.values import is_collection, plain_fields, plain_scalar
from kfolio.request.market import InlineMarket, ReadingOptions, market_of
from kfolio.request.upload import FILE_FIELDS, Upload
from kfolio.request.validation import validated
from kfolio.request.values import Strict
from kfolio.settings import Settings

_FORMS = "a DataFrame, an array, a path, a dataset's id such as demo, a dict or what read returns"
_INDEX_COLUMN = "the index"
# A catalogue keeps its datasets open.
_catalogue = lru_cache(maxsize=1)(Catalogue)


@dataclass(frozen=True)
class Source:
    """`fields` are a request's `dataset` or `market`, or those of an `Upload`."""

    fields: Mapping[str, Any]
    labels: Labels = field(default_factory=Labels)

    @property
    def is_upload(self) -> bool:
        return "file" in self.fields

    def read(self, settings: Settings) -> tuple[Market, str | None]:
        """The market, and its id if it is a dataset."""
        limits = settings.data_limits
        if self.is_upload:
            return validated(Upload, self.fields).market(limits), None
        if "market" in self.fields:
            return market_of(validated(_InRequest, self.fields).market, limits), None
        dataset = _catalogue(settings.home, settings.orlib, limits).get(self.fields["dataset"])
        return dataset.market, dataset.id


class _InRequest(Strict):
    """Wraps a market, so that its errors are worded as they are for a whole request."""

    market: InlineMarket


def source_of(market: Any, options: Mapping[str, Any], limits: Limits | None) -> Source:
    """`options` are fields of an `Upload`. With no `limits`, a service is to apply its own."""
    if isinstance(market, str) and is_dataset_id(market):
        return dataset_source(market, options)
    if isinstance(market, Mapping):
        return _inline_source(market, options, limits)
    market, options = in_pandas(market), dict(options)
    if "index" in options:
        options["index"] = in_pandas(options["index"])
    if is_collection(options.get("index")) and not isinstance(options["index"], tuple):
        if "index_file" in options:
            raise InputError("index and index_file are both series. Give one.", ["index"])
        series = options.pop("index")
        if share_row_numbers(market, series):
            market, options["index"] = market.assign(**{_INDEX_COLUMN: series}), _INDEX_COLUMN
        else:
            options["index_file"] = series
    files, labels = _market_files(market, "factor_covariance_file" in options, limits)
    others = side_files(options, labels, limits)
    rest = {name: value for name, value in options.items() if name not in others}
    return Source({"file": files} | others | plain_fields(rest, schema_of(Upload), labels), labels)


def dataset_source(dataset: str, options: Mapping[str, Any]) -> Source:
    refuse_reading(options, "A dataset stays as it was first read.")
    return Source({"dataset": dataset})


def refuse_reading(options: Mapping[str, Any], reason: str) -> None:
    if options:
        name = next(iter(options))
        raise InputError(f"`{name}` says how to read a file, but none is given. {reason}", [name])


def side_files(
    fields: Mapping[str, Any], labels: Labels, limits: Limits | None
) -> dict[str, bytes]:
    """The content of each field that is a file, whether it was given as a path or as a table."""
    return {
        name: _side_file(fields[name], name, labels, limits)
        for name in FILE_FIELDS
        if name in fields
    }


def _inline_source(
    market: Mapping[str, Any], options: Mapping[str, Any], limits: Limits | None
) -> Source:
    fields = {name: value for name, value in {**market, **options}.items() if value is not None}
    kind = "prices" if "prices" in fields else "returns"
    table = in_pandas(fields.get(kind), or_array=False)
    has_frame = is_pandas(table, "DataFrame") and not table.empty
    known = [*InlineMarket.model_fields, *(["day_first"] if has_frame else [])]
    refuse_reading(
        {n: options[n] for n in options if n not in known}, "A dict names its own parts."
    )
    if has_frame:
        day_first = plain_scalar(fields.pop("day_first", None))
        validated(ReadingOptions, {"day_first": day_first})
        parts = ordered_parts(kind, table, in_pandas(fields.get("index")), day_first)
        if parts is None:
            return _table_source(kind, fields | {"day_first": day_first}, limits)
        fields |= parts
    inline, labels = inline_market(fields)
    return Source({"market": inline}, labels)


def _table_source(kind: str, fields: dict[str, Any], limits: Limits | None) -> Source:
    """A history in another layout, such as a long table, is read as it is alone."""
    table, means = fields.pop(kind), fields.pop("expected_returns", None)
    if isinstance(means, Mapping):
        means = needed("pandas", "pandas", "A table").Series(means)
    if means is not None:
        fields["expected_returns_file"] = means
    return source_of(table, fields | {"kind": kind, "percent": False}, limits)


def _market_files(
    market: Any, is_loadings: bool, limits: Limits | None
) -> tuple[list[NamedFile], Labels]:
    if _is_path(market):
        return read_files([market], limits), Labels()
    if is_collection(market) and not _is_table(market):
        market = sorted(market, key=str) if isinstance(market, set) else list(market)
        if market and all(map(_is_path, market)):
            return read_files(market, limits), Labels()
        if market and all(is_pandas(part, "Series") for part in market):
            # As rows, they would each be taken for a period.
            raise InputError(
                "The market is a list of Series. Make them the columns of a DataFrame.",
                ["market"],
            )
    elif not _is_table(market):
        kind = type(market).__name__
        raise InputError(f"The market is of type {kind}, but must be {_FORMS}.", ["market"])
    is_frame = is_pandas(market, "DataFrame", "Series")
    content, labels = market_file(market, is_loadings) if is_frame else array_file(market, "market")
    return [NamedFile("", content)], labels


def _side_file(given: Any, field: str, labels: Labels, limits: Limits | None) -> bytes:
    if _is_path(given):
        content = read_file(given, field, limits.max_bytes + 1 if limits else -1)
    elif is_pandas(table := in_pandas(given), "DataFrame", "Series"):
        content = side_file(table, field, labels.order or ())
    elif _is_table(given) or isinstance(given, list | tuple):
        content, _ = array_file(given, field)
    else:
        kind = type(given).__name__
        raise InputError(f"`{field}` is of type {kind}, but must be a path or a table.", [field])
    if not content:
        # A form takes an empty part for one that was left out.
        raise InputError(f"In `{field}`: The file is empty. Save it again.", [field])
    return content


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_table(value: object) -> bool:
    is_array = isinstance(value, np.ndarray) or hasattr(type(value), "__array__")
    return is_array and not isinstance(value, np.generic)

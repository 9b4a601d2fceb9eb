"""NumPy's, pandas' and Python's values, as the plain ones of JSON.

The field's schema settles whether a Series is by asset or a list, and whether 7203 is a number or
a name. A value that fits none of its forms is passed on, for validation to refuse.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from kfolio.errors import InputError
from kfolio.interface.extras import is_pandas, is_pandas_gap
from kfolio.interface.field_schema import FieldSchema
from kfolio.interface.frames import in_pandas, indexed_by_label
from kfolio.interface.labels import Labels
from kfolio.request.errors import shown

_JSON_SCALARS = (str, bool, int, float, type(None))


def plain_fields(fields: Mapping[str, Any], schema: FieldSchema, labels: Labels) -> dict[str, Any]:
    return {
        name: _Converter(name, labels).plain(value, schema.field(name))
        for name, value in fields.items()
    }


def plain_scalar(value: Any) -> Any:
    if type(value) in _JSON_SCALARS:
        return value
    if is_pandas_gap(value) or value is np.ma.masked:
        return math.nan
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real | Decimal) and not isinstance(value, int):
        return float(value)
    return value


def is_collection(value: object) -> bool:
    is_single = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_single


class _Converter:
    def __init__(self, name: str, labels: Labels) -> None:
        self._name, self._labels = name, labels

    def plain(self, value: Any, schema: FieldSchema) -> Any:
        if schema.types == {"string"} and _is_label(value):
            return self._labels.name(plain_scalar(value))
        if not is_collection(value):
            return plain_scalar(value)
        if len(getattr(value, "shape", ())) == 2:
            value = indexed_by_label(value) if schema.is_by_name else in_pandas(value)
        if is_pandas(value, "DataFrame"):
            return self._frame(value, schema)
        if is_pandas(value, "Series") and "object" not in schema.types:
            selects = value.dtype.kind == "b" and schema.item.types == {"string"}
            return self._list(value.index[value.fillna(False)] if selects else value, schema)
        if isinstance(value, Mapping) or is_pandas(value, "Series"):
            return self._object(list(value.items()), schema)
        if schema.is_by_name and "array" not in schema.types and not isinstance(value, Set):
            return self._in_market_order(list(value), schema)
        return self._list(value, schema)

    def _list(self, values: Iterable[Any], schema: FieldSchema) -> list[Any]:
        item = schema.item
        items = [self.plain(value, item) for value in values]
        if isinstance(values, set | frozenset):
            # The order of a set changes from run to run, and a seed must repeat.
            items.sort(key=lambda one: (0, one) if isinstance(one, int | float) else (1, str(one)))
        return items

    def _object(self, pairs: list[tuple[Hashable, Any]], schema: FieldSchema) -> dict[str, Any]:
        if schema.is_by_name:
            entry = schema.entry
            members = [(self._labels.name(key), self.plain(value, entry)) for key, value in pairs]
        else:
            members = [
                (str(key), self.plain(value, schema.field(str(key)))) for key, value in pairs
            ]
        if len(by_name := dict(members)) < len(members):
            repeated = Counter(name for name, _ in members).most_common(1)[0][0]
            raise InputError(
                f"{self._name} has the label {shown(repeated)} twice. Give it once.", [self._name]
            )
        return by_name

    def _frame(self, frame: Any, schema: FieldSchema) -> Any:
        rows = frame.to_numpy(object).tolist()
        if schema.is_by_name:
            single = frame.shape[1] == 1 and "array" not in schema.entry.types
            values = [row[0] for row in rows] if single else rows
            return self._object(list(zip(frame.index, values, strict=True)), schema)
        if "object" not in schema.item.types:
            return self._list(rows, schema)
        # A row is an object, and a gap in it is a key left out.
        records = (
            [(key, cell) for key, cell, given in zip(frame, row, known, strict=True) if given]
            for row, known in zip(rows, frame.notna().to_numpy(), strict=True)
        )
        return [self._object(record, schema.item) for record in records if record]

    def _in_market_order(self, values: list[Any], schema: FieldSchema) -> Any:
        order = self._labels.order
        if order is None or len(order) != len(values):
            return self._list(values, schema)
        entry = schema.entry
        return {name: self.plain(value, entry) for name, value in zip(order, values, strict=True)}


def _is_label(value: object) -> bool:
    """Whether a value may name an asset. A gap or a boolean is more likely a mistake."""
    value = plain_scalar(value)
    is_gap = value is None or (isinstance(value, float) and math.isnan(value))
    is_label = isinstance(value, tuple) or not is_collection(value)
    return is_label and _is_hashable(value) and not is_gap and not isinstance(value, bool)


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True

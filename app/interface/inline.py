"""A `market` object that holds NumPy or pandas values, with its parts aligned by label."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from kfolio.errors import InputError
from kfolio.interface.extras import is_pandas
from kfolio.interface.labels import Labels, name_of
from kfolio.interface.shapes import shape_of
from kfolio.interface.values import is_collection, plain_fields, plain_scalar
from kfolio.request.errors import listed, shown
from kfolio.request.market import InlineMarket

# What runs along each axis of each field. The first that has labels gives the axis its order.
_AXES = {
    "prices": ("periods", "assets"),
    "returns": ("periods", "assets"),
    "covariance": ("assets", "assets"),
    "factor_model.loadings": ("assets", "factors"),
    "factor_model.covariance": ("factors", "factors"),
    "factor_model.specific_variances": ("assets",),
    "expected_returns": ("assets",),
    "index": ("periods",),
}
_NAME_FIELDS = {"assets": "assets", "factors": "factor_model.factors"}


def inline_market(market: Mapping[str, Any]) -> tuple[dict[str, Any], Labels]:
    """The market with figures as arrays of its own, which no later change to the caller's moves."""
    fields = {path: value for path, value in _flattened(market) if value is not None}
    axes: dict[str, list[Hashable]] = {
        axis: list(fields[path])
        for axis, path in _NAME_FIELDS.items()
        if _is_list(fields.get(path))
    }
    figures = {
        path: _aligned(fields.pop(path), path, axes) for path in _AXES if _has_axes(fields, path)
    }
    fields |= {path: axes[axis] for axis, path in _NAME_FIELDS.items() if axis in axes}
    assets = [label for label in axes.get("assets", ()) if isinstance(label, Hashable)]
    plain = plain_fields(_nested(fields), shape_of(InlineMarket), Labels())
    order = [name_of(label) for label in assets] or _numbered(figures)
    labels = Labels(((name_of(label), plain_scalar(label)) for label in assets), order)
    return _nested(dict(_flattened(plain)) | figures), labels


def _flattened(market: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in market.items():
        if name == "factor_model" and isinstance(value, Mapping) and value:
            yield from ((f"{name}.{part}", inner) for part, inner in value.items())
        else:
            yield str(name), value


def _nested(fields: Mapping[str, Any]) -> dict[str, Any]:
    market: dict[str, Any] = {}
    for path, value in fields.items():
        if path.startswith("factor_model."):
            market.setdefault("factor_model", {})[path.partition(".")[2]] = value
        else:
            market[path] = value
    return market


def _is_list(value: object) -> bool:
    return is_collection(value) and not isinstance(value, Mapping | set | frozenset)


def _has_axes(fields: Mapping[str, Any], path: str) -> bool:
    value = fields.get(path)
    return _is_list(value) or (isinstance(value, Mapping) and _AXES[path] == ("assets",))


def _numbered(figures: Mapping[str, Any]) -> list[str] | None:
    for path, values in figures.items():
        if isinstance(values, np.ndarray) and values.ndim == len(_AXES[path]):
            sizes = dict(zip(_AXES[path], values.shape, strict=True))
            return [str(asset + 1) for asset in range(sizes.get("assets", 0))] or None
    return None


def _aligned(value: Any, path: str, axes: dict[str, list[Hashable]]) -> Any:
    """Its figures in the order of `axes`, to which it adds any axis that it is first to label."""
    along = _AXES[path]
    if is_pandas(value, "DataFrame") and len(along) == value.shape[1] == 1:
        value = value.iloc[:, 0]
    if isinstance(value, Mapping):
        own, value = [list(value)], list(value.values())
    elif is_pandas(value, "DataFrame", "Series") and value.ndim == len(along):
        if along[0] == "periods" and _is_dated(value.index):
            value = value.sort_index(kind="stable")
        own = [list(axis) for axis in value.axes]
    else:
        return _figures(value, gaps="periods" in along)
    figures = _figures(value, gaps="periods" in along)
    if not isinstance(figures, np.ndarray):
        return figures
    for position, (axis, labels) in enumerate(zip(along, own, strict=True)):
        if axis not in axes:
            axes[axis] = labels
        elif labels != axes[axis] and (order := _order(labels, axes[axis], axis, path)) is not None:
            figures = figures.take(order, position)
    return figures


def _is_dated(index: Any) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _order(own: list[Hashable], wanted: Sequence[Hashable], axis: str, path: str) -> Any:
    """Where each wanted label is among a field's own. None if those merely number its rows."""
    positions = {name_of(label): position for position, label in enumerate(own)}
    names = [name_of(label) for label in wanted]
    if own == list(range(len(wanted))) and positions.keys() != set(names):
        return None
    if len(positions) < len(own):
        repeated = Counter(map(name_of, own)).most_common(1)[0][0]
        raise InputError(f"market.{path} has the label {shown(repeated)} twice.", ["market"])
    if absent := [name for name in names if name not in positions]:
        raise InputError(
            f"market.{path} lacks the {axis} {listed(absent)}. Label every part of the market "
            "alike.",
            ["market"],
        )
    # An index may well go back further than the assets do.
    if axis != "periods" and (spare := sorted(positions.keys() - set(names))):
        raise InputError(
            f"market.{path} has the {axis} {listed(spare)}, which the rest of the market has not. "
            "Label every part of the market alike.",
            ["market"],
        )
    return [positions[name] for name in names]


def _figures(value: Any, gaps: bool) -> Any:
    """An array of floats, in which NaN is masked if it may be a gap.

    Anything else comes back as lists, so that the market's own checks can name the cell at fault.
    """
    if is_pandas(value, "DataFrame", "Series"):
        kinds = {dtype.kind for dtype in (value.dtypes if value.ndim == 2 else [value.dtype])}
        value = value.to_numpy(float, na_value=np.nan) if kinds <= set("fiu") else value.to_numpy()
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiu"):
        value = _lists(value)
        cells = np.array(value, object)
        allowed = {float, int, type(None)} if gaps else {float, int}
        if not cells.size or not set(map(type, cells.flat)) <= allowed:
            return value
    try:
        figures = np.array(value, np.float64, order="C")
    except OverflowError:
        return value
    if isinstance(value, np.ma.MaskedArray):
        figures[np.ma.getmaskarray(value)] = np.nan
    return np.ma.masked_array(figures, np.isnan(figures)) if gaps else figures


def _lists(value: Any, depth: int = 2) -> Any:
    if not (depth and _is_list(value)):
        return plain_scalar(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list) and set(map(type, value)) <= {float, int, type(None)}:
        return value
    return [_lists(inner, depth - 1) for inner in value]

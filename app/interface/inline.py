"""A `market` object that holds NumPy or pandas values, with its parts aligned by label."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from kfolio.errors import InputError
from kfolio.interface.extras import is_pandas
from kfolio.interface.field_schema import schema_of
from kfolio.interface.frames import indexed_by_label, titles_of_bare
from kfolio.interface.labels import Labels, name_of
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
# An index may lack some periods, and its mean. The market's own checks judge each gap.
_WITH_GAPS = ("prices", "returns", "index", "expected_returns")
_NAME_FIELDS = {"assets": "assets", "factors": "factor_model.factors"}


def inline_market(market: Mapping[str, Any]) -> tuple[dict[str, Any], Labels]:
    """Aligns the parts by label, and copies their figures so that the caller cannot change them."""
    fields = {path: value for path, value in _flattened(market) if value is not None}
    axes: dict[str, list[Hashable]] = {
        axis: list(fields[path])
        for axis, path in _NAME_FIELDS.items()
        if _is_list(fields.get(path))
    }
    index = None if _is_list(fields.get("index")) else fields.get("index")
    figures = {
        path: _aligned(fields.pop(path), path, axes, index)
        # A table with mere titles follows the parts that have labels.
        for path in sorted(_AXES, key=lambda path: bool(titles_of_bare(fields.get(path))))
        if _has_axes(fields, path)
    }
    if index is not None and not isinstance(index, bool | Mapping):
        fields["index"] = name_of(index)
    fields |= {path: axes[axis] for axis, path in _NAME_FIELDS.items() if axis in axes}
    assets = [label for label in axes.get("assets", ()) if isinstance(label, Hashable)]
    plain = plain_fields(_nested(fields), schema_of(InlineMarket), Labels())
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
    is_table = len(getattr(value, "shape", ())) == 2
    return (
        is_table or _is_list(value) or (isinstance(value, Mapping) and _AXES[path] == ("assets",))
    )


def _numbered(figures: Mapping[str, Any]) -> list[str] | None:
    for path, values in figures.items():
        if isinstance(values, np.ndarray) and values.ndim == len(_AXES[path]):
            sizes = dict(zip(_AXES[path], values.shape, strict=True))
            return [str(asset + 1) for asset in range(sizes.get("assets", 0))] or None
    return None


def _aligned(value: Any, path: str, axes: dict[str, list[Hashable]], index: object) -> Any:
    """A part's figures in the order of `axes`. An axis not yet in `axes` takes the part's order."""
    along, own = _AXES[path], []
    has_own_names = is_pandas(value, "DataFrame", "Series") or isinstance(value, Mapping)
    if len(along) == 2 and (titles := titles_of_bare(value)):
        # A covariance's rows are in the order of its columns, which name nothing by themselves.
        counts = along[1] in axes or along[0] != along[1]
        own = [titles if counts and axis == along[1] else [] for axis in along]
        value = np.asarray(value)
    elif along[0] != "periods":
        value = indexed_by_label(value)
    if is_pandas(value, "DataFrame") and len(along) == value.shape[1] == 1:
        value = value.iloc[:, 0]
    if isinstance(value, Mapping):
        own, value = [list(value)], list(value.values())
    elif is_pandas(value, "DataFrame", "Series") and value.ndim == len(along):
        own = [list(axis) for axis in value.axes]
    figures = _figures(value, gaps=path in _WITH_GAPS)
    if not isinstance(figures, np.ndarray):
        return figures
    for position, (axis, labels) in enumerate(zip(along, own, strict=False)):
        if not labels or (
            not has_own_names
            and axis in axes
            and {*map(name_of, labels)}.isdisjoint(map(name_of, axes[axis]))
        ):
            continue  # polars and Arrow must name their columns, if only as column_0.
        if labels != axes.setdefault(axis, labels):
            optional = [index] if path == "expected_returns" and index is not None else []
            order = _order(labels, axes[axis], optional, axis, path)
            figures = figures.take(order, position)
            if min(order, default=0) < 0:
                figures[np.array(order) < 0] = np.nan
    return np.ma.masked_array(figures, np.isnan(figures)) if path in _WITH_GAPS else figures


def _order(
    own: list[Hashable], wanted: list[Hashable], optional: list[object], axis: str, path: str
) -> list[int]:
    """Where each wanted label is among a field's own, or −1 where it may be absent and is."""
    positions = {name_of(label): position for position, label in enumerate(own)}
    names = [name_of(label) for label in wanted]
    absent, spare = [name for name in names if name not in positions], positions.keys() - {*names}
    if own == list(range(len(wanted))) and len(absent) == len(names):
        # They are no labels, but the numbers that pandas gives in place of any.
        return list(range(len(wanted)))
    if len(positions) < len(own):
        repeated = Counter(map(name_of, own)).most_common(1)[0][0]
        raise InputError(f"market.{path} has the label {shown(repeated)} twice.", ["market"])
    # An index may well start earlier or later than the assets.
    if axis != "periods" or len(absent) == len(names):
        if absent := [name for name in absent if name not in map(name_of, optional)]:
            raise _mismatch(f"market.{path} lacks the {axis} {listed(absent)}")
        if spare:
            raise _mismatch(f"Only market.{path} has the {axis} {listed(sorted(spare))}")
    return [positions.get(name, -1) for name in names]


def _mismatch(fault: str) -> InputError:
    return InputError(f"{fault}. Label every part of the market alike.", ["market"])


def _figures(value: Any, gaps: bool) -> Any:
    """An array of floats, with NaN for any gap.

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
    return figures


def _lists(value: Any, depth: int = 2) -> Any:
    if not (depth and _is_list(value)):
        return plain_scalar(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list) and set(map(type, value)) <= {float, int, type(None)}:
        return value
    return [_lists(inner, depth - 1) for inner in value]

"""Whether a series holds prices or returns, and whether returns are in percent."""

from typing import NamedTuple

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import HistoryKind
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.header_terms import DataField
from kfolio.data.reading.tables.raw_history import RawHistory

# Prices move by less than this share of their level in a period; returns by more than all of it.
PRICE_STEP = 0.25
# Enough periods to tell a random walk from noise.
LONG_HISTORY = 20
# Bounds on the size of a typical return, in each unit.
USUAL_FRACTION = 0.08
LARGEST_PERCENTAGE = 50
_KIND_OF_FIELD: dict[DataField | None, HistoryKind] = {
    DataField.ADJUSTED: "prices",
    DataField.CLOSE: "prices",
    DataField.RETURN: "returns",
}


class AssetStats(NamedTuple):
    """How one asset's values behave.

    `level` is the median size and `size` the mean size. `step` is the median change over the
    level. `roughness` is the mean change over the mean deviation: about 1.4 for independent
    draws and near 0 for a long random walk.
    """

    name: str
    length: int
    level: float
    size: float
    step: float
    roughness: float
    negative_share: float

    @property
    def is_signed(self) -> bool:
        """A steady level with the odd negative value is a price with a fault."""
        faulty_price = self.negative_share < 0.5 and self.step < PRICE_STEP and self.level >= 2
        return self.negative_share > 0 and not faulty_price


def asset_stats(raw: RawHistory) -> list[AssetStats]:
    """Statistics of each asset that varies and has no percent signs. Zeros count as gaps."""
    stats = []
    history = raw.history
    for asset, column, in_percent in zip(
        history.assets, history.values.T.copy(), raw.percent_signs, strict=True
    ):
        values = np.clip(column[np.abs(column) > 0], -1e100, 1e100)
        changes = np.abs(np.diff(values))
        if in_percent or not changes.any():
            continue
        sizes = np.abs(values)
        level = _median(sizes)
        spread = max(float(np.abs(values - _median(values)).mean()), 1e-300)
        step, roughness = _median(changes) / level, float(changes.mean()) / spread
        negative_share = float((values < 0).mean())
        size = float(sizes.mean())
        stats.append(AssetStats(asset, len(values), level, size, step, roughness, negative_share))
    return stats


def detect_kind(raw: RawHistory, stats: list[AssetStats], reading: Reading) -> HistoryKind:
    """Tells prices from returns. Values outrank titles, since pandas keeps Close over returns."""
    if reading.kind == "prices" or reading.kind == "returns":
        return reading.kind
    signed = [asset for asset in stats if asset.is_signed]
    if signed or raw.percent_signs.any():
        _check_returns(raw, stats, signed)
        return "returns"
    if stats and _are_prices(stats, raw.history.values[0]):
        return "prices"
    if reading.percent:
        return "returns"
    if raw.field in _KIND_OF_FIELD:
        return _KIND_OF_FIELD[raw.field]
    raise BadInputError(
        "The file does not settle whether it holds prices or returns: its values do not change "
        "sign as returns do, nor wander as prices do. Set `kind` to prices or returns. From gross "
        "returns (1 + r), subtract 1 first."
    )


def detect_percent(raw: RawHistory, stats: list[AssetStats], notes: Notes) -> bool:
    """Whether returns with no percent sign are in percent, by their size and losses below −1."""
    if not stats:
        return False
    _check_one_unit(stats)
    size = float(np.median([asset.size for asset in stats]))
    if size < _largest_fraction(raw):
        if size > USUAL_FRACTION:
            notes.warn(
                f"Returns were read as fractions, so a typical one is {size:.0%}. "
                "If they are in percent, set `percent`."
            )
        return False
    values = raw.history.values[:, ~raw.percent_signs]
    beyond_ruin = (values < -1).sum() / (~np.isnan(values)).sum()
    if size < LARGEST_PERCENTAGE and (beyond_ruin > 0.02 or (size >= 1 and beyond_ruin > 0)):
        notes.warn(
            f"Returns were read as percent, since a typical one is {size:.3g} and some are below "
            "−1. Set `percent` to say otherwise."
        )
        return True
    raise BadInputError(
        f"The file does not settle whether a typical return of {size:.3g} means {size:.3g}% or "
        f"{100 * size:.4g}%. Set `percent` to true or false, or convert from any other unit."
    )


def _check_one_unit(stats: list[AssetStats]) -> None:
    signed = sorted((asset for asset in stats if asset.is_signed), key=lambda asset: asset.level)
    if not signed:
        return
    least, most = signed[0], signed[-1]
    if least.level < USUAL_FRACTION and most.level > max(0.5, 30 * least.level):
        raise BadInputError(
            f"A typical return is {most.level:.3g} for {quoted(most.name)} but {least.level:.3g} "
            f"for {quoted(least.name)}, as if only some were in percent. Put them in one unit, "
            "or set `percent` if they are in one already."
        )


def _largest_fraction(raw: RawHistory) -> float:
    """The typical return above which a fraction is no likelier than a percentage."""
    days = raw.timeline.times if raw.timeline and raw.timeline.dates else None
    if len(raw.history.periods) < LONG_HISTORY:
        return 0.3
    spacing = 30 if days is None else _median(np.diff(days))
    return (
        USUAL_FRACTION if spacing < 5 else 0.15 if spacing < 40 else 0.25 if spacing < 200 else 0.5
    )


def _check_returns(raw: RawHistory, stats: list[AssetStats], signed: list[AssetStats]) -> None:
    size = float(np.median([asset.size for asset in signed])) if signed else 0.0
    levels = [
        asset.name
        for asset in stats
        if not asset.is_signed
        and asset.step < PRICE_STEP
        and asset.level > max(0.5, (2 if _wanders(asset) else 10) * size)
    ]
    if levels:
        others = [asset.name for asset in signed]
        others += raw.history.assets_where(raw.percent_signs)
        raise BadInputError(
            f"The file mixes what look like prices ({named(levels)}) with returns "
            f"({named(others)}). Remove one sort, or set `kind` if they are all of one."
        )
    if 2 * sum(asset.length >= 50 and asset.roughness < 0.35 for asset in signed) > len(signed):
        raise BadInputError(
            "The values change sign as returns do, but wander as prices do. If they are cumulative "
            "returns or log prices, turn them into prices. If they are returns, set `kind`."
        )


def _are_prices(stats: list[AssetStats], first_row: Floats) -> bool:
    levels = [asset.level for asset in stats]
    level = float(np.median(levels))
    if level >= 20:
        return True
    if max(levels) < 0.25:
        return False
    if 2 * sum(map(_wanders, stats)) > len(stats):
        return True
    noisy = sum(asset.length >= LONG_HISTORY and asset.roughness > 1 for asset in stats)
    around_one = 0.9 < min(levels) <= max(levels) < 1.1 and not (first_row == 1).all()
    maybe_gross = around_one or (2 * noisy > len(stats) and level < 5)
    return not maybe_gross and float(np.median([asset.step for asset in stats])) < PRICE_STEP


def _wanders(asset: AssetStats) -> bool:
    return asset.length >= LONG_HISTORY and asset.roughness < 0.7


def _median(values: Floats) -> float:
    """The lower median, at a tenth of the cost of np.median on a short array."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])

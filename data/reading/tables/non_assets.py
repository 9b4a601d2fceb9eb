"""Series that stand among assets without being any: flags, indices and risk-free rates."""

import re
from collections.abc import Sequence

import numpy as np

from kfolio.data.notes import Notes
from kfolio.data.phrases import named
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.series import Series

_INDEX_OR_RATE = re.compile(
    r"rfr?|rfrate|.*riskfree.*|.*tbills?(\d.*|rate)?|(us)?3mtr"
    r"|mkt(rf)?|market(returns?)?|bench|.*benchmark.*"
    r"|[ve]wret[dx]|sprtrn|(gspc|spx|spxt|djia?|ixic|ndx|rut|vix|n225|hsi|gdaxi|sx5e|ukx|ibov)"
    r"|(sp|sandp|snp)\d{3}.*|(dowjones|msci|russell\d|(euro)?stoxx|nikkei|ftse|nifty|kospi).*"
    r"|nasdaq(composite|100)?|(dax|cac|ibex|csi|asx|smi)\d*|hangseng|sensex|topix|ibovespa"
)
_SAYS_INDEX = re.compile(r"^\^|(?<![a-z])(index|indice)(?![a-z])|指数|지수|индекс", re.IGNORECASE)


def without_flags(series: Series, notes: Notes) -> Series:
    """Leaves out columns of 0 and 1 or of ±1, such as a regime, a holiday or a signal."""
    values = series.history.values
    first = np.abs(values[0])
    flags = ~series.percent_signs & ((first == 0) | (first == 1) | np.isnan(first))
    others = values[:, ~flags] if flags.any() else values[:0]
    # A constant 1 is cash among prices, but no return among fractions.
    are_fractions = (others < 0).any() and not (np.abs(others) >= 1).any()
    for column in np.flatnonzero(flags):
        held = set(values[~np.isnan(values[:, column]), column].tolist())
        flags[column] = held <= {-1, 0, 1} and (len(held) > 1 or (are_fractions and any(held)))
    if not flags.any() or flags.all():
        return series
    notes.warn(
        f"Left out for holding only 0, 1 or −1: {named(series.history.assets_where(flags))}."
    )
    return series.keeping_assets(~flags)


def warn_of_indices(assets: Sequence[str], notes: Notes) -> None:
    """A market of indices alone is a choice among asset classes, and is meant so."""
    suspects = [a for a in assets if _SAYS_INDEX.search(a) or _INDEX_OR_RATE.fullmatch(word(a))]
    if 0 < len(suspects) < len(assets):
        notes.warn(
            f"These look like an index or a risk-free rate, but were read as assets that can be "
            f"bought: {named(suspects)}. Set `index` to track one, or bar them with `exclude`."
        )

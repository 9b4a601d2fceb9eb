"""Columns that stand among the assets but are not assets: flags, indices and risk-free rates."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from kfolio.data.estimation.history import History, HistoryKind
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.phrases import named
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.raw_history import RawHistory

_INDEX_OR_RATE = re.compile(
    r"rfr?|rfrate|.*riskfree.*|.*tbills?(\d.*|rate)?|(us)?3mtr"
    r"|mkt(rf)?|market(returns?)?|bench|.*benchmark.*"
    r"|[ve]wret[dx]|sprtrn|(gspc|spx|spxt|djia?|ixic|ndx|rut|vix|n225|hsi|gdaxi|sx5e|ukx|ibov)"
    r"|(sp|sandp|snp)\d{3}.*|(dowjones|msci|russell\d|(euro)?stoxx|nikkei|ftse|nifty|kospi).*"
    r"|nasdaq(composite|100)?|(dax|cac|ibex|csi|asx|smi)\d*|hangseng|sensex|topix|ibovespa"
)
_SAYS_INDEX = re.compile(r"^\^|(?<![a-z])(index|indice)(?![a-z])|指数|지수|индекс", re.IGNORECASE)
# MSCI's indices have a region in their names. These are the spellings of its own share.
_MSCI_INC = re.compile(r"MSCI(,? Inc\.?|[ .:](US|UN|N|K)( Equity)?)?", re.IGNORECASE)
# For each, the volatility up to which it is a rate or an index, over that of the median asset.
_ALSO_TICKERS = {"RF": 0.2} | dict.fromkeys(("ASX", "CAC", "CSI", "IBEX", "SMI"), 0.8)


def without_flags(raw: RawHistory, notes: Notes) -> RawHistory:
    """Leaves out columns of 0 and 1 or of ±1, such as a regime, a holiday or a signal."""
    values = raw.history.values
    first = np.abs(values[0])
    flags = ~raw.percent_signs & ((first == 0) | (first == 1) | np.isnan(first))
    others = values[:, ~flags] if flags.any() else values[:0]
    # A constant 1 is cash among prices, but no return among fractions.
    are_fractions = (others < 0).any() and not (np.abs(others) >= 1).any()
    for column in np.flatnonzero(flags):
        held = set(values[~np.isnan(values[:, column]), column].tolist())
        flags[column] = held <= {-1, 0, 1} and (len(held) > 1 or (are_fractions and any(held)))
    if not flags.any() or flags.all():
        return raw
    notes.warn(f"Left out for holding only 0, 1 or −1: {named(raw.history.assets_where(flags))}.")
    return raw.keeping_assets(~flags)


def warn_of_indices(
    assets: Sequence[str], volatilities: Callable[[], Floats], notes: Notes
) -> None:
    """Warns of assets that are named like an index or a rate, unless all of them are."""
    suspects = [a for a in assets if _SAYS_INDEX.search(a) or _INDEX_OR_RATE.fullmatch(word(a))]
    if len(suspects) == len(assets):
        return
    suspects = [name for name in suspects if not _is_share(name, assets, volatilities)]
    if suspects:
        notes.warn(
            f"These look like an index or a risk-free rate, but were read as assets that can be "
            f"bought: {named(suspects)}. Set `index` to track one, or bar them with `exclude`."
        )


def volatilities_of(history: History, kind: HistoryKind) -> Floats:
    """Rough figures, from a history that may still have gaps and faults."""
    with np.errstate(all="ignore"):
        returns = np.diff(np.log(history.values), axis=0) if kind == "prices" else history.values
        return np.asarray(np.ma.filled(np.ma.masked_invalid(returns).std(axis=0), 0))


def _is_share(name: str, assets: Sequence[str], volatilities: Callable[[], Floats]) -> bool:
    """A name that is also a company's ticker is one, unless its series is too calm for a share."""
    if _MSCI_INC.fullmatch(name):
        return True
    if name.upper() not in _ALSO_TICKERS or name.istitle():
        return False
    risks, at = volatilities(), assets.index(name)
    return bool(risks[at] > _ALSO_TICKERS[name.upper()] * np.median(np.delete(risks, at)))

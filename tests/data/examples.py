"""A small synthetic market, and ways to save it and to check what was read."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from kfolio.data.errors import BadInputError
from kfolio.data.options import Estimation, Reading
from kfolio.data.reading.files import market_from_file
from kfolio.data.reading.named_file import NamedFile

NAMES = ["AAA", "BBB", "CCC"]


def price_frame(periods=40, names=NAMES, start="2023-12-01", freq="B", level=100.0):
    steps = np.random.default_rng(5).normal(0.001, 0.02, (periods, len(names)))
    values = (level * np.arange(1, len(names) + 1) * np.exp(steps.cumsum(axis=0))).round(4)
    dates = pd.date_range(start, periods=periods, freq=freq, name="Date")
    return pd.DataFrame(values, dates, names)


PRICES = price_frame()
RETURNS = PRICES.pct_change().dropna()
COVARIANCE = RETURNS.cov()
MEANS = RETURNS.mean()


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def saved(write):
    """The bytes that `write` puts in a file."""
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(**members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def workbook(**sheets):
    def write(file):
        with pd.ExcelWriter(file) as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name)

    return saved(write)


def npz(**arrays):
    return saved(lambda file: np.savez_compressed(file, **arrays))


def npy(array):
    return saved(lambda file: np.save(file, array))


def read(content, means=None, uef=None, **options):
    """Several files come as {name: content}."""
    if isinstance(content, dict):
        content = [NamedFile(name, as_bytes(own)) for name, own in content.items()]
    others = {
        key: as_bytes(options.pop(key))
        for key in list(options)
        if key.endswith(("_file", "limits"))
    }
    reading = {key: options.pop(key) for key in list(options) if hasattr(Reading, key)}
    return market_from_file(
        as_bytes(content),
        expected_returns_file=as_bytes(means),
        uef_file=as_bytes(uef),
        reading=Reading(**reading),
        estimation=Estimation(**options),
        **others,
    )


def refusal(content, means=None, **options):
    with pytest.raises(BadInputError) as caught:
        read(content, means, **options)
    return str(caught.value)


def assert_matches(market, returns=RETURNS, names=None, tolerance=1e-9):
    """The market has the figures that pandas computes from `returns`, asset by asset."""
    names = list(names or returns.columns)
    assert sorted(market.assets) == sorted(names)
    order = [market.assets.index(name) for name in names]
    assert market.periods in (None, len(returns))
    np.testing.assert_allclose(market.expected_returns[order], returns.mean(), rtol=tolerance)
    np.testing.assert_allclose(market.covariance[np.ix_(order, order)], returns.cov(), tolerance)


def returns_of(prices):
    return prices.dropna().pct_change().dropna()


def warned(market, *words):
    return any(all(word in warning for word in words) for warning in market.warnings)


def numbered(count=3, start=1):
    return [str(number) for number in range(start, start + count)]


def long_frame(frame=PRICES, value="close"):
    return frame.rename_axis(columns="ticker").stack().rename(value).reset_index()


def ohlcv(prices=PRICES):
    """As yfinance returns it, with a close that differs from the adjusted one."""
    close = prices.mul(np.linspace(1.2, 1, len(prices)), axis=0).round(4)
    fields = {"Adj Close": prices, "Close": close, "High": close + 1, "Low": close - 1}
    fields |= {"Open": close + 0.5, "Volume": (close * 1000).round()}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"])


def bars(seed=0, periods=40):
    """One share's days, each from a night's move and twenty trades."""
    moves = np.random.default_rng(seed).normal(0, 0.004, (periods, 21))
    trades = (100 * np.exp(moves.cumsum().reshape(moves.shape))).round(2)
    close = trades[:, -2:].mean(axis=1).round(2)
    previous = np.concatenate([[100], close[:-1]])
    volume = (1e5 + 5e7 * np.abs(moves[:, 3])).round()
    fields = {"open": trades[:, 0], "high": trades.max(axis=1), "low": trades.min(axis=1)}
    fields |= {"close": close, "last": trades[:, -1], "average": trades.mean(axis=1).round(2)}
    fields |= {"previous": previous, "change": (close - previous).round(2), "volume": volume}
    fields |= {"percent": (100 * (close / previous - 1)).round(2), "turnover": volume * close}
    return pd.DataFrame(fields, price_frame(periods).index)

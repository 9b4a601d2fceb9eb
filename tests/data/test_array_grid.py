"""An array that goes straight to the history gives what its cells give as text."""

from tempfile import NamedTemporaryFile
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kfolio
from kfolio.data.catalogue.dataset import content_id
from kfolio.data.reading.formats import array_grid, parquet, structured
from kfolio.interface import tables as frame_files
from kfolio.interface.market import parts_of
from tests.data.examples import price_frame

ASSETS = 66
ROW_LABELS = {
    "dates": lambda days: days,
    "newest first": lambda days: days[::-1],
    "text": lambda days: days.strftime("%d/%m/%Y"),
    "integers": lambda days: days.strftime("%Y%m%d").astype(int),
    "one twice": lambda days: days.insert(0, days[1])[:-1],
    "none": lambda days: range(len(days)),
}
ODD_COLUMNS = {
    "counter": lambda rows: np.arange(rows),
    "flag": lambda rows: np.arange(rows) % 2,
    "serial dates": lambda rows: 45_000 + 7 * np.arange(rows),
    "empty": lambda rows: np.full(rows, np.nan),
}


@st.composite
def tables(draw):
    rows = draw(st.integers(3, 25))
    prices = price_frame(rows, [f"S{at}" for at in range(ASSETS)]) * np.pi
    returns = prices.pct_change()
    frame = draw(st.sampled_from([prices, prices.round(), returns, 100 * returns])).copy()
    frame.index = ROW_LABELS[draw(st.sampled_from(list(ROW_LABELS)))](frame.index)
    if odd := draw(st.sampled_from([None, *ODD_COLUMNS])):
        title = draw(st.sampled_from(["date", "t", "RF", "Close", "^GSPC"]))
        frame.insert(draw(st.sampled_from([0, ASSETS])), title, ODD_COLUMNS[odd](rows) * 1.0)
    for value in draw(st.lists(st.sampled_from([np.nan, 0, -0.0, -99.99, 1e22]), max_size=2)):
        frame.iloc[draw(st.integers(0, rows - 1)), draw(st.integers(0, ASSETS - 1))] = value
    covariance = price_frame(90, list(prices)).pct_change().cov()
    values = frame.to_numpy()
    return draw(st.sampled_from([frame, frame, frame, values, values[:, :3], covariance]))


def outcome(table, options):
    try:
        market = parts_of(kfolio.read(table, **options))[1]
    except kfolio.InputError as error:
        return str(error)
    history = market.returns and (market.returns.dates, market.returns.values.tobytes())
    return content_id(market), history, list(market.read_as.items()), market.warnings


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(tables(), st.sampled_from([{}, {"kind": "prices"}, {"index": "S3"}, {"decimal": "comma"}]))
def test_both_paths_give_the_same_market_notes_and_refusals(table, options):
    with mock.patch.object(structured, "_has_finite_floats", return_value=False):
        as_text = outcome(table, options)
    assert outcome(table, options) == as_text


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(tables().filter(lambda table: isinstance(table, pd.DataFrame)))
def test_both_paths_read_parquet_alike(frame):
    with NamedTemporaryFile(suffix=".parquet") as file:
        frame.to_parquet(file.name)
        with mock.patch.object(parquet, "_as_array", return_value=None):
            as_text = outcome(file.name, {})
        assert outcome(file.name, {}) == as_text


@pytest.mark.parametrize("labels", ["dates", "newest first", "none"])
def test_a_long_narrow_frame_is_read_as_its_text_would_be(labels):
    frame = price_frame(40, list("ABC")) * np.pi
    frame.index = ROW_LABELS[labels](frame.index)
    text_id, text_history, _, text_warnings = outcome(frame, {})
    with mock.patch.object(frame_files, "_MOST_CELLS_AS_TEXT", 100):
        assert frame_files.market_file(frame, is_loadings=False)[0].startswith(b"PK")
        content, history, _, warnings = outcome(frame, {})
    assert (content, history, warnings) == (text_id, text_history, text_warnings)


@pytest.mark.parametrize("as_parquet", [False, True])
def test_few_rows_are_ever_written_as_text(as_parquet, tmp_path):
    prices = price_frame(1500, [f"S{at}" for at in range(200)])
    if as_parquet:
        prices.to_parquet(file := tmp_path / "prices.parquet")
        prices = file
    with mock.patch.object(array_grid, "joined", wraps=array_grid.joined) as joined:
        assert kfolio.read(prices).periods == 1499
    assert 0 < joined.call_count < 400

"""Covariances in files, their means, and frontiers."""

import numpy as np
import pandas as pd
import pytest

from tests.data.examples import (
    COVARIANCE,
    MEANS,
    NAMES,
    PRICES,
    RETURNS,
    assert_matches,
    numbered,
    read,
    refusal,
    saved,
    warned,
)

LOWER = np.tri(3, dtype=bool)
WITH_MEANS = COVARIANCE.assign(mean=MEANS)
MATRICES = {
    "labelled": COVARIANCE.to_csv(),
    "header only": COVARIANCE.to_csv(index=False),
    "row labels only": COVARIANCE.to_csv(header=False),
    "rows in another order": COVARIANCE[::-1].to_csv(),
    "columns in another order": COVARIANCE[NAMES[::-1]].to_csv(),
    "rows in lower case": COVARIANCE.rename(index=str.lower).to_csv(),
    "labels last": COVARIANCE.assign(Ticker=NAMES).to_csv(index=False),
    "numbered rows": COVARIANCE.reset_index(drop=True).to_csv(),
    "R write.table": COVARIANCE.to_csv(sep=" ", index_label=False),
    "R write.csv2": COVARIANCE.to_csv(sep=";", decimal=","),
    "lower triangle": COVARIANCE.where(LOWER).to_csv(),
    "upper triangle": COVARIANCE.where(LOWER.T).to_csv(),
    "short rows": COVARIANCE.where(LOWER).to_csv().replace(",\n", "\n").replace(",\n", "\n"),
    "title and footer": "Covariance\n\n" + COVARIANCE.to_csv() + "Source: us\n",
    "xlsx": saved(COVARIANCE.to_excel),
    "json": COVARIANCE.to_json(double_precision=15),
    "parquet": saved(COVARIANCE.to_parquet),
}
VECTORS = {
    "series": MEANS[::-1].to_csv(),
    "no header": MEANS[::-1].to_csv(header=False),
    "lower case": MEANS[::-1].rename(str.lower).to_csv(),
    "one row": MEANS[::-1].to_frame().T.to_csv(index=False),
    "one labelled row": MEANS[::-1].to_frame("mu").T.to_csv(),
    "one numbered row": MEANS[::-1].to_frame().T.to_csv(),
    "with an index": MEANS[::-1].reset_index().to_csv(),
    "among other columns": RETURNS.describe().T[::-1].to_csv(),
    "percent signs": MEANS[::-1].map("{:.12%}".format).to_csv(),
    "decimal commas": MEANS[::-1].to_csv(sep=";", decimal=","),
    "json": MEANS[::-1].to_json(double_precision=15),
    "xlsx": saved(MEANS[::-1].to_excel),
}
BARE_VECTORS = {
    "column": MEANS.to_csv(index=False, header=False),
    "pandas": MEANS.to_csv(index=False),
    "R": MEANS.set_axis([1, 2, 3]).rename("x").to_csv(),
    "row": ",".join(map(str, MEANS)),
    "json": str(MEANS.tolist()),
    "npy": saved(lambda file: np.save(file, MEANS.to_numpy())),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(form):
    market = read(MATRICES[form], VECTORS["series"])
    assert (market.read_as["kind"], market.periods) == ("covariance", None)
    assert_matches(market)


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_alone_is_never_taken_for_returns(form):
    market = read(MATRICES[form])
    assert market.expected_returns is None
    assert np.trace(market.covariance) == pytest.approx(np.trace(COVARIANCE))


@pytest.mark.parametrize("form", VECTORS)
def test_means_are_aligned_by_label(form):
    market = read(COVARIANCE.to_csv(), VECTORS[form])
    assert market.read_as["aligned_by"] == "label"
    assert_matches(market)


@pytest.mark.parametrize("form", BARE_VECTORS)
def test_means_with_no_labels_are_paired_by_position_with_a_warning(form):
    market = read(COVARIANCE.to_csv(), BARE_VECTORS[form])
    assert_matches(market)
    assert warned(market, "by position")


def test_a_bare_matrix_takes_its_names_from_the_means_if_they_have_any():
    bare = COVARIANCE.to_csv(index=False, header=False)
    assert_matches(read(bare, MEANS.to_csv()))
    assert_matches(read(bare, BARE_VECTORS["column"]), names=numbered())
    assert_matches(read(pd.DataFrame(COVARIANCE.to_numpy()).to_csv(), MEANS.to_csv()))


@pytest.mark.parametrize(
    "table",
    [
        WITH_MEANS.to_csv(),
        WITH_MEANS.to_csv(index=False),
        WITH_MEANS[["mean", *NAMES]].to_csv(),
        WITH_MEANS[["mean", *NAMES]].to_csv(index=False),
        WITH_MEANS[::-1].rename(columns={"mean": "Expected Return"}).to_csv(),
        WITH_MEANS.T.to_csv(),
        WITH_MEANS[["mean", *NAMES]].T.to_csv(),
        WITH_MEANS.T.to_csv(index=False),
        WITH_MEANS.assign(volatility=RETURNS.std()).to_csv(),
        COVARIANCE.where(LOWER).assign(mu=MEANS).to_csv(),
    ],
)
def test_means_in_an_extra_column_or_row(table):
    assert_matches(read(table))


def test_means_on_a_sheet_of_their_own():
    def write(file):
        with pd.ExcelWriter(file) as book:
            MEANS[::-1].to_excel(book, sheet_name="Expected returns")
            COVARIANCE.to_excel(book, sheet_name="Risk")

    assert_matches(read(saved(write)))


@pytest.mark.parametrize(
    "names",
    [
        ["7203", "0005", "1E5"],
        ["NA", "NAN", "TRUE"],
        ["AAPL", "7203", "6758"],
        ["7203", "6758", "MU"],
    ],
    ids=" ".join,
)
def test_tickers_stay_text(names):
    returns = RETURNS.set_axis(names, axis=1)
    for corner in ("", "Ticker"):
        matrix = returns.cov()[::-1].to_csv(index_label=corner)
        assert_matches(read(matrix, returns.mean().to_csv(index_label=corner)), returns)
        assert_matches(read(matrix, returns.mean().to_csv(header=False)), returns)
    assert_matches(read(returns.cov().assign(mu=returns.mean()).to_csv()), returns)


def test_assets_named_by_numbers_are_aligned_by_label_too():
    returns = RETURNS.set_axis(numbered(), axis=1)
    assert_matches(read(returns.cov().to_csv(), returns.mean()[::-1].to_csv()), returns)
    assert_matches(read(returns.cov()[::-1].to_csv(), returns.mean().to_csv()), returns)


def test_names_that_r_has_mangled():
    returns = RETURNS.set_axis(["BRK-B", "7203", "CCC"], axis=1)
    matrix = returns.cov().set_axis(["BRK.B", "X7203", "CCC"], axis=1)
    assert_matches(read(matrix.to_csv(), returns.mean().to_csv()), returns)


@pytest.mark.parametrize("count", [1, 2])
def test_the_smallest_matrices(count):
    returns = RETURNS[NAMES[:count]]
    assert_matches(read(returns.cov().to_csv(), returns.mean().to_csv()), returns)
    assert_matches(read(returns.cov().assign(mean=returns.mean()).to_csv()), returns)


def test_correlations_need_volatilities():
    correlations = RETURNS.corr().to_csv()
    assert "looks like correlations" in refusal(correlations, MEANS.to_csv())
    assert warned(read(correlations, MEANS.to_csv(), kind="covariance"), "correlation")
    both = pd.DataFrame({"stdev": RETURNS.std(), "mean": MEANS})
    assert_matches(read(correlations, both[::-1].to_csv()))
    assert_matches(read(RETURNS.corr().join(both).to_csv()))
    assert_matches(read(correlations, (100 * both).to_csv(), percent=True))


@pytest.mark.parametrize("factor", [1, 10_000])
def test_percent_divides_the_covariance_only_if_it_is_in_percent_too(factor):
    assert_matches(read((factor * COVARIANCE).to_csv(), (100 * MEANS).to_csv(), percent=True))


def with_entry(row, column, value):
    matrix = COVARIANCE.copy()
    matrix.iloc[row, column] = value
    return matrix.to_csv()


@pytest.mark.parametrize(
    ("matrix", "means", "words"),
    [
        (COVARIANCE.to_csv(), MEANS.rename({"BBB": "ZZZ"}).to_csv(), "no entry for 'BBB'"),
        (COVARIANCE.to_csv(), MEANS.rename({"BBB": "AAA"}).to_csv(), "duplicate name 'AAA'"),
        (COVARIANCE.to_csv(), "0.1\n0.2\n", "2 expected returns for a covariance of 3"),
        (COVARIANCE.to_csv(), "AAA,0.1\nBBB,\nCCC,0.2", "gap or NaN for asset 'BBB'"),
        (COVARIANCE.to_csv(), "nothing", "In `expected_returns_file`"),
        (COVARIANCE.to_csv(), RETURNS.T.iloc[:, :2].set_axis(["a", "b"], axis=1).to_csv(), "which"),
        (COVARIANCE.rename(index={"BBB": "ZZZ"}).to_csv(), MEANS.to_csv(), "'BBB', 'ZZZ'"),
        (COVARIANCE[:2].to_csv(), MEANS.to_csv(), "'CCC' found on one side"),
        (with_entry(0, 1, 0.5), MEANS.to_csv(), "not symmetric"),
        (with_entry(0, 1, np.nan), MEANS.to_csv(), "gap or NaN"),
        (with_entry(1, 1, -0.1), MEANS.to_csv(), "least eigenvalue"),
    ],
)
def test_faults_are_named(matrix, means, words):
    assert words in refusal(matrix, means)


def test_means_for_other_assets_are_reported():
    market = read(COVARIANCE.to_csv(), MEANS.to_csv() + "DDD,0.5\n")
    assert_matches(market)
    assert warned(market, "'DDD'")


def test_a_short_square_history_is_no_covariance():
    for table in (RETURNS[:3].to_csv(index=False), RETURNS[:3].reset_index(drop=True).to_csv()):
        assert_matches(read(table), RETURNS[:3])
    assert_matches(read(pd.DataFrame(RETURNS[:3].to_numpy()).to_csv()), RETURNS[:3], numbered(3, 0))


@pytest.mark.parametrize(
    "text",
    [
        "  .03  .09\n  .02  .04\n  .01  .01\n",
        "variance,return\n0.01,0.01\n0.04,0.02\n0.09,0.03\n",
        ",Return,Volatility\n0,1%,10%\n1,2%,20%\n2,3%,30%\n",
        "[[0.01, 0.01], [0.02, 0.04], [0.03, 0.09]]",
    ],
)
def test_a_frontier_file(text):
    market = read(PRICES.to_csv(), uef=text)
    assert market.uef_source == "supplied"
    np.testing.assert_allclose(market.uef, [[0.01, 0.01], [0.02, 0.04], [0.03, 0.09]])


def test_a_frontier_file_is_not_annualised():
    market = read(PRICES.to_csv(), uef="0.1,0.2\n0.2,0.5", periods_per_year=52)
    assert market.uef.tolist() == [[0.1, 0.2], [0.2, 0.5]]
    assert warned(market, "did not scale `uef_file`")


def test_a_bad_frontier_file_is_named():
    assert "In `uef_file`" in refusal(PRICES.to_csv(), uef="0.1\n0.2\n")


ASSUMPTIONS = pd.DataFrame({"Return": MEANS, "Volatility": RETURNS.std()}).join(RETURNS.corr())


@pytest.mark.parametrize("title", ["", "No.", "#", "ID", "x"])
@pytest.mark.parametrize("numbers", [[1, 2, 3], [0, 1, 2], [3, 1, 2], [1, 2, 5]])
def test_row_numbers_are_no_figures(title, numbers):
    def numbered_csv(table):
        return table.reset_index(names="").set_axis(numbers).to_csv(index_label=title)

    assert read(numbered_csv(COVARIANCE)).expected_returns is None
    assert_matches(read(numbered_csv(WITH_MEANS)))
    assert_matches(read(numbered_csv(ASSUMPTIONS)))


def test_row_numbers_beside_a_matrix_with_few_labels():
    bare = COVARIANCE.set_axis([1, 2, 3])
    assert read(bare.to_csv(header=False)).expected_returns is None
    assert_matches(read(WITH_MEANS.set_axis([1, 2, 3]).to_csv(index_label="No")))
    as_in_a_journal = ASSUMPTIONS.set_axis(["Mean", "SD", 1, 2, 3], axis=1).reset_index(names="")
    assert_matches(read(as_in_a_journal.set_axis([1, 2, 3]).to_csv()))


def test_means_that_happen_to_count_are_kept():
    market = read(COVARIANCE.assign(mean=[1, 2, 3]).to_csv(), percent=True)
    assert market.expected_returns.tolist() == [0.01, 0.02, 0.03]


@pytest.mark.parametrize("unit", [" (%)", " %", ", in percent", " [% p.a.]", "_pct"])
def test_a_header_can_say_percent(unit):
    titles = {"Return": "Return" + unit, "Volatility": "Volatility" + unit}
    in_percent = ASSUMPTIONS.assign(Return=100 * MEANS, Volatility=100 * RETURNS.std())
    assert_matches(read(in_percent.rename(columns=titles).to_csv()))
    assert_matches(read(COVARIANCE.to_csv(), (100 * MEANS).rename("Mean" + unit).to_csv()))
    squared = (10_000 * COVARIANCE).assign(**{"Mean" + unit: 100 * MEANS})
    assert_matches(read(squared.to_csv()))
    # As a spreadsheet keeps cells that it shows in percent.
    market = read(ASSUMPTIONS.rename(columns=titles).to_csv())
    assert_matches(market)
    assert warned(market, "read as fractions")


def test_means_go_with_a_history_too():
    forecasts = pd.Series([0.03, 0.01, 0.02], ["CCC", "AAA", "BBB"]).to_csv()
    for history in (PRICES.to_csv(), RETURNS[:5].to_csv(index=False)):
        market = read(history, forecasts)
        assert market.expected_returns.tolist() == [0.01, 0.02, 0.03]
        np.testing.assert_array_equal(market.covariance, read(history).covariance)
    market = read(PRICES.to_csv(), "AAA,1\nBBB,2\nCCC,4", percent=True)
    assert market.expected_returns.tolist() == [0.01, 0.02, 0.04]
    assert "no entry for 'BBB'" in refusal(PRICES.to_csv(), MEANS.drop("BBB").to_csv())


def test_the_buy_in_sets_are_read(test_data):
    path = test_data / "markets" / "buy-in" / "pard200_a.npz"
    market, arrays = read(path.read_bytes()), np.load(path)
    np.testing.assert_array_equal(market.expected_returns, arrays["mu"])
    np.testing.assert_array_equal(market.covariance, arrays["covariance"])

"""A factor model from its three tables, aligned by label."""

import re
from dataclasses import replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.formats.document import FactorDocument
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    CODE_WORDS,
    are_positions,
    is_unnamed,
    names_volatility,
    says_percent,
    word,
)
from kfolio.data.reading.tables.labels import check_distinct, matches
from kfolio.data.reading.tables.matrix import LabelledMatrix, numbers_rows, read_matrix
from kfolio.data.reading.tables.moments import (
    LARGEST_VOLATILITY,
    Vectors,
    aligned,
    every_vector,
    in_fractions,
    squared,
    unclear,
)
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.stacked import read_stacked, with_date_stamps
from kfolio.data.reading.tables.table import Table

# Of common to specific variance, or the reverse. Mixed units multiply the true ratio by 10,000.
SUSPECT_RATIO, IMPLAUSIBLE_RATIO = 300, 1000
LOADINGS = "table of loadings"
_SPECIFIC_RISK = re.compile(r"(spec|idio|resid).*(risk|vol|var|std|dev)|^srisk")


def read_loadings(table: Table, reading: Reading, limits: Limits, notes: Notes) -> FactorDocument:
    """Assumes a row for each asset. `with_covariance` transposes the loadings if that is wrong."""
    table.check_even()
    table = with_date_stamps(table)
    if stacked := read_stacked(table, reading.decimal, limits, notes):
        return FactorDocument(
            np.nan_to_num(stacked.values),
            assets=stacked.row_labels,
            factors=stacked.column_labels,
            omit_zeros=True,
        )
    labels = _label_column(table)
    columns = [column for column in table.value_columns() if column != labels]
    if len(columns) > 1 and table.has_names and labels is not None and columns[0] < labels:
        columns = columns[numbers_rows(table, columns[0], labels) :]
    if not columns:
        raise BadInputError("The table has no loadings. Give it a column for each factor.")
    limits.check_assets(max(len(table.body), len(columns)) - 1)
    limits.check_factors(min(len(table.body), len(columns)))
    values = read_numbers(table, columns, reading.decimal, notes).values
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise BadInputError(
            f"The loadings have a gap at {table.place(row, columns[column])}. Write 0 for none."
        )
    assets = None if labels is None else list(table.column(labels))
    factors = [table.names[column] for column in columns] if table.has_names else None
    check_distinct(assets or (), "The rows of the loadings")
    check_distinct(factors or (), "The columns of the loadings")
    return FactorDocument(values, assets=assets, factors=factors)


def read_factor_covariance(
    table: Table, reading: Reading, limits: Limits, notes: Notes
) -> LabelledMatrix:
    table = with_date_stamps(table)
    stacked = read_stacked(table, reading.decimal, limits, notes)
    if stacked is None:
        limits.check_factors(len(table.body))
        square = read_matrix(table, True, reading.decimal, limits, notes)
        assert square
        return square
    factors = list(dict.fromkeys(stacked.row_labels + stacked.column_labels))
    limits.check_factors(len(factors))
    values = np.full((len(factors), len(factors)), np.nan)
    values[: len(stacked.values), list(map(factors.index, stacked.column_labels))] = stacked.values
    values = np.where(np.isnan(values), values.T, values)
    if np.isnan(values).any():
        first, second = (quoted(factors[at]) for at in np.argwhere(np.isnan(values))[0])
        raise BadInputError(f"There is no entry for {first} and {second}. Write 0 for none.")
    return LabelledMatrix(values, factors, Vectors())


def with_covariance(model: FactorDocument, square: LabelledMatrix, notes: Notes) -> FactorDocument:
    """Adds the factor covariance, aligned by label. Transposes loadings with a row per factor."""
    offered, size = square.assets, len(square.values)
    rows, columns = model.loadings.shape
    down, across = (len(matches(own or (), offered or ())) for own in (model.assets, model.factors))
    if (rows == size or model.omit_zeros) and (
        down > across or (not across and columns != size and down == size)
    ):
        model = replace(
            model, loadings=model.loadings.T, assets=model.factors, factors=model.assets
        )
        notes.record(layout="a row for each factor")
    wanted, values = model.factors, square.values
    found = matches(wanted or (), offered or ())
    if (
        wanted
        and offered
        and (len(found) == size or not any(map(are_positions, (wanted, offered))))
    ):
        strays = [name for at, name in enumerate(wanted) if at not in found]
        if not model.omit_zeros:
            strays += [name for at, name in enumerate(offered) if at not in found.values()]
        if strays:
            raise BadInputError(
                f"The loadings and the factor covariance disagree: {named(strays)} found in one "
                "only. Label the factors alike in both."
            )
        values = values[np.ix_(list(found.values()), list(found.values()))]
    elif wanted or offered:
        notes.warn("The factors were paired with the loadings by position, for lack of labels.")
    usable = [
        names for names in (wanted, offered) if names and len(names) == model.loadings.shape[1]
    ]
    return replace(model, covariance=values, factors=min(usable, key=are_positions, default=None))


def with_specific_variances(
    model: FactorDocument, table: Table, reading: Reading, notes: Notes
) -> tuple[FactorDocument, bool]:
    """Adds the specific variances, squaring volatilities, and tells if the file says percent."""
    count = len(model.loadings)
    vectors = every_vector(with_date_stamps(table), count, reading.decimal, notes)
    # Vendors list an asset's total risk, beta and yield beside its specific risk.
    vectors = [v for v in vectors if _SPECIFIC_RISK.search(word(v.title))] or vectors
    variances = [vector for vector in vectors if "var" in word(vector.title)]
    risks = [
        v for v in vectors if names_volatility(v.title) or word(v.title).endswith(("risk", "vol"))
    ]
    chosen = variances or risks or vectors
    if len(chosen) != 1:
        raise unclear(vectors, "specific variances", "variance")
    vector = aligned(chosen[0], model.assets, count, "specific variances", notes, LOADINGS)
    values = vector.values
    if risks and not variances:
        notes.record(risk="volatility, squared")
        values = squared(in_fractions(vector, reading.percent, LARGEST_VOLATILITY, notes))
        notes.warn(f"{quoted(vector.title)} was read as volatilities, and squared.")
    elif reading.percent and not vector.percent_signs:
        values = values / 100**2
    model = replace(model, specific_variances=values, assets=model.assets or vector.labels)
    return model, vector.percent_signs or says_percent(vector.title)


def in_one_unit(
    loadings: Floats,
    covariance: Floats,
    specific: Floats,
    percent: bool | None,
    says_so: bool,
    notes: Notes,
) -> Floats:
    """The factor covariance, converted to the unit of the specific variances if that is clear.

    `says_so` tells that their file is marked as percent. An asset's common and specific variances
    are of like size, so a factor of 10,000 between them stands out.
    """
    if covariance.shape != (loadings.shape[1],) * 2 or not (specific > 0).any():
        return covariance
    with np.errstate(all="ignore"):
        common = float(np.median(np.einsum("if,if->i", loadings @ covariance, loadings)))
    own = float(np.median(specific[specific > 0]))
    small, large = sorted((common, own))
    if not 0 < SUSPECT_RATIO * small < large < np.inf:
        return covariance
    is_percent = percent is None and large > LARGEST_VOLATILITY**2
    if is_percent and says_so and common > own:
        notes.record(percent=True)
        notes.warn(
            "The specific risk is in percent, and the factor covariance was read as percent "
            "squared. Set `percent` to say otherwise."
        )
        return covariance / 100**2
    doubt = (
        f"A typical asset has a volatility of {common**0.5:.3g} from the factors and "
        f"{own**0.5:.3g} of its own, as if only one of the files were in percent."
    )
    if is_percent and large > IMPLAUSIBLE_RATIO * small:
        raise BadInputError(f"{doubt} Put both in one unit, or set `percent` if they are already.")
    notes.warn(doubt)
    return covariance


def _label_column(table: Table) -> int | None:
    """The column that names the assets: distinct text, or a first column of codes such as 7203."""
    first = table.value_columns()[0]
    titled = [c for c in range(first + 1) if word(table.names[c]) in (*ASSET_WORDS, *CODE_WORDS)]
    texts = table.columns_of(Content.TEXT)[:5]
    cornered = [first] if table.has_names and is_unnamed(table.names[first]) else []
    for column in [*titled, *texts, *cornered]:
        cells = list(table.column(column))
        is_label = column != first or all(is_whole(c) or any(map(str.isupper, c)) for c in cells)
        if is_label and len(set(cells)) == len(cells):
            return column
    return texts[0] if texts else None

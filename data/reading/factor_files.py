"""A market from a factor model, whose parts are in one file or in several."""

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.moments import market_from_factors
from kfolio.data.market import FactorModel, Market
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.reading.formats.delimited import read_delimited
from kfolio.data.reading.formats.detect import open_file
from kfolio.data.reading.formats.document import FactorDocument
from kfolio.data.reading.formats.numpy_files import NPY_MARK, read_npy
from kfolio.data.reading.formats.structured import factor_document_of
from kfolio.data.reading.formats.text import Text
from kfolio.data.reading.side_files import (
    Given,
    about,
    refuse_index_series,
    vectors_in,
    with_options_of,
)
from kfolio.data.reading.tables.factors import (
    LOADINGS,
    in_one_unit,
    read_factor_covariance,
    read_loadings,
    with_covariance,
    with_specific_variances,
)
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.moments import LARGEST_MEAN, aligned, in_fractions


def loadings_in(content: bytes, given: Given, notes: Notes) -> FactorDocument:
    limits = given.limits.for_factor_model()
    if content.startswith(NPY_MARK):
        return factor_document_of({"loadings": read_npy(content, limits, notes)}, limits)
    source = open_file(content, given.reading, limits, notes, is_market=False)
    if isinstance(source, FactorDocument):
        return source
    grid = read_delimited(source, limits, notes) if isinstance(source, Text) else source.grid
    return read_loadings(find_table(grid, notes), given.reading, limits, notes)


def market_from_parts(model: FactorDocument, given: Given, notes: Notes) -> Market:
    given = with_options_of(model, given)
    reading, limits = given.reading, given.limits.for_factor_model()
    if reading.kind is not None:
        raise BadInputError(f"`kind` is {reading.kind}, but this is a factor model. Leave it out.")
    refuse_index_series(given.index, "a factor model")
    if given.factor_covariance is not None:
        with about("factor_covariance_file", notes) as own:
            table = find_table(given.factor_covariance, own)
            model = with_covariance(model, read_factor_covariance(table, reading, limits, own), own)
    says_percent = False
    if given.specific_variances is not None:
        with about("specific_variances_file", notes) as own:
            table = find_table(given.specific_variances, own)
            model, says_percent = with_specific_variances(model, table, reading, own)
    covariance, specific = model.covariance, model.specific_variances
    if covariance is None or specific is None:
        lacking = "factor_covariance" if covariance is None else "specific_variances"
        raise BadInputError(
            f"A factor model needs its {lacking.replace('_', ' ')} too. Send `{lacking}_file`."
        )
    if reading.percent:
        covariance = covariance / 100**2
        specific = specific / 100**2 if given.specific_variances is None else specific
    if given.factor_covariance is not None or given.specific_variances is not None:
        covariance = in_one_unit(
            model.loadings, covariance, specific, reading.percent, says_percent, notes
        )
    count, factors = model.loadings.shape
    limits.check_assets(count - (reading.index is not None))
    limits.check_factors(factors)
    names, means = model.assets, None
    if vectors := vectors_in(given.means, count, reading, notes):
        assert vectors.means
        vector = aligned(
            vectors.means, names, count, "expected returns", notes, LOADINGS, reading.index
        )
        means = in_fractions(vector, reading.percent, LARGEST_MEAN, notes)
        names = names or vectors.means.labels
    assets = checked_names(names, count)
    factor_names = checked_names(model.factors, factors, "factor")
    whole = FactorModel(model.loadings, covariance, specific, factor_names)
    return market_from_factors(assets, means, whole, given.estimation, notes, reading.index)

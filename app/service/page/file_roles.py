"""Which is which, among the files of a risk model that were dropped together."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kfolio.data.errors import BadInputError, DataError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import SAMPLE_ESTIMATES, Reading
from kfolio.data.phrases import named
from kfolio.data.reading.factor_files import loadings_in
from kfolio.data.reading.named_file import NamedFile
from kfolio.data.reading.side_files import Given, side_grid
from kfolio.data.reading.tables.factors import read_factor_covariance, with_covariance
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.matrix import LabelledMatrix

# Loadings, their covariance, specific risk and means.
_MOST_PARTS = 4
# Of the largest entry: enough for rounding, and far too little for a table of another kind.
_ASYMMETRY = 1e-3
_SAYS_MEANS = re.compile(rb"mean|return|alpha|forecast|\bmu\b", re.IGNORECASE)
_SAYS_SPECIFIC = re.compile(rb"spec|idio|resid|srisk", re.IGNORECASE)


def roles_of(files: Sequence[NamedFile], reading: Reading, limits: Limits) -> dict[str, NamedFile]:
    """Each file by the upload's field for it. Empty unless just one of them is a covariance."""
    if not 1 < len(files) <= _MOST_PARTS or reading.kind in ("prices", "returns"):
        return {}
    # The covariance may be of assets, and not of factors.
    limits = replace(limits.for_factor_model(), max_factors=limits.max_assets)
    squares = [(file, one) for file in files if (one := _covariance_in(file, reading, limits))]
    if len(squares) != 1:
        return {}
    ((covariance, square),) = squares
    others = [file for file in files if file is not covariance]
    given = Given(reading, SAMPLE_ESTIMATES, limits, None, None, None, None)
    loadings = [file for file in others if _has_loadings(file, square, given)]
    if not loadings and len(others) == 1 and not _says(_SAYS_SPECIFIC, others[0]):
        return {"file": covariance, "expected_returns_file": others[0]}
    roles = {"factor_covariance_file": covariance}
    for file in others:
        roles["file" if file in loadings else _role_of_vector(file)] = file
    if len(roles) < len(files) or "file" not in roles:
        raise BadInputError(
            f"These look like the parts of a risk model, but it is not clear which is which: "
            f"{named([file.name for file in files])}. Choose the loadings or the covariance alone, "
            "and give the others as `factor_covariance_file`, `specific_variances_file` or "
            "`expected_returns_file`."
        )
    return roles


def _covariance_in(file: NamedFile, reading: Reading, limits: Limits) -> LabelledMatrix | None:
    try:
        table = find_table(side_grid(file.content, reading, limits, Notes()), Notes())
        square = read_factor_covariance(table, reading, limits, Notes())
    except DataError:
        return None
    values = square.values
    is_symmetric = np.abs(values - values.T).max() <= _ASYMMETRY * np.abs(values).max()
    return square if is_symmetric else None


def _has_loadings(file: NamedFile, square: LabelledMatrix, given: Given) -> bool:
    try:
        model = with_covariance(loadings_in(file.content, given, Notes()), square, Notes())
    except DataError:
        return False
    assets, factors = model.loadings.shape
    return assets > 1 and model.covariance is not None and factors == len(model.covariance)


def _role_of_vector(file: NamedFile) -> str:
    is_means = _says(_SAYS_MEANS, file) and not _says(_SAYS_SPECIFIC, file)
    return "expected_returns_file" if is_means else "specific_variances_file"


def _says(words: re.Pattern[bytes], file: NamedFile) -> bool:
    """In its name or its first line."""
    return bool(words.search(file.name.encode() + b" " + file.content[:500].partition(b"\n")[0]))

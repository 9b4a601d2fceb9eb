"""A file and its options, as a form sends them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema
from pydantic_core import PydanticCustomError

from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.data.reading.files import market_from_file
from kfolio.data.reading.named_file import NamedFile
from kfolio.request.mandate_files import MANDATE_FILE_FIELDS, MandateFiles, with_mandate_files
from kfolio.request.market import EstimationOptions, ReadingOptions
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.request.values import Strict

LONGEST_NAME = 200


def _named_files(given: object) -> tuple[NamedFile, ...]:
    files: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not files or not all(isinstance(file, bytes | NamedFile) for file in files):
        raise PydanticCustomError("files", "must be one file or several")
    return tuple(NamedFile("", file) if isinstance(file, bytes) else file for file in files)


# Described as one file, which is what Swagger UI and generated clients send best.
_OneOrSeveral = Annotated[
    tuple[NamedFile, ...],
    PlainValidator(_named_files),
    WithJsonSchema({"type": "string", "format": "binary"}),
]


class Files(Strict):
    file: _OneOrSeveral
    """Prices, returns, a covariance or a factor model: CSV, TSV, a workbook, JSON, npy, npz,
    Parquet or OR-Library text, gzipped or not. For a file per asset, repeat it or send a zip."""
    expected_returns_file: bytes | None = None
    """Each asset's mean return for one period. With a history, they replace its own means."""
    index_file: bytes | None = None
    """An index's prices or returns, aligned with those of `file` by date."""
    factor_covariance_file: bytes | None = None
    """The factors' covariance. `file` then has the loadings, with a row for each asset."""
    specific_variances_file: bytes | None = None
    """Each asset's specific variance, which goes with `factor_covariance_file`."""
    uef_file: bytes | None = None
    """A known unconstrained efficient frontier: rows of return and variance."""


FILE_FIELDS = (*Files.model_fields, *MANDATE_FILE_FIELDS)


class Named(Strict):
    name: Annotated[str, Field(max_length=LONGEST_NAME)] | None = None
    """A label for the catalogue, in place of the file's name. It does not change the id."""


# Pydantic lists the fields of the last base first.
class Upload(EstimationOptions, ReadingOptions, Files):
    def market(self, limits: Limits) -> Market:
        return market_from_file(
            self.file,
            expected_returns_file=self.expected_returns_file,
            uef_file=self.uef_file,
            index_file=self.index_file,
            factor_covariance_file=self.factor_covariance_file,
            specific_variances_file=self.specific_variances_file,
            reading=self.reading(),
            estimation=self.estimation(),
            limits=limits,
        )


class DatasetForm(Named, Upload):
    """A file and how to read it. Leave a field empty for its default."""


class OptimiseForm(MandateFiles, Upload, SolveOptions):
    """A file, how to read it, and the request, with lists and objects as JSON text. Leave a field
    empty for its default."""


def request_and_market(fields: Mapping[str, Any], limits: Limits) -> tuple[SolveOptions, Market]:
    """Reads every file of an `OptimiseForm`. The market has the warnings of them all."""
    market = validated(OptimiseForm, fields).market(limits)
    plain, warnings = with_mandate_files(fields, market.assets, limits)
    return validated(OptimiseForm, plain), replace(market, warnings=market.warnings + warnings)

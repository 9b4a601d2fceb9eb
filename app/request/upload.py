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
from kfolio.request.mandate_files import MandateFiles, with_mandate_files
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
    """Prices, returns or a covariance: CSV, TSV, a workbook, JSON, npy, npz, Parquet or OR-Library
    text, gzipped or not. For a file per asset, repeat it or send a zip."""
    expected_returns_file: bytes | None = None
    """The means that go with a covariance."""
    uef_file: bytes | None = None
    """A known unconstrained efficient frontier: rows of return and variance."""


FILE_FIELDS = (*Files.model_fields, *MandateFiles.model_fields)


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
            reading=self.reading(),
            estimation=self.estimation(),
            limits=limits,
        )


class DatasetForm(Named, Upload):
    """A file and how to read it. Leave a field empty for its default."""


class OptimiseForm(MandateFiles, Upload, SolveOptions):
    """A file, how to read it, and the request, with lists and objects as JSON text. Leave a field
    empty for its default."""


def checked_form(fields: Mapping[str, Any]) -> OptimiseForm:
    """Finds every fault that shows before the files are read."""
    # With a classification, groups are whole only once it has given them their assets.
    later = {"groups": None} if fields.get("groups_file") is not None else {}
    return validated(OptimiseForm, {**fields, **later})


def request_and_market(fields: Mapping[str, Any], limits: Limits) -> tuple[SolveOptions, Market]:
    """Reads every file of an `OptimiseForm`. The market has the warnings of them all."""
    market = checked_form(fields).market(limits)
    plain, warnings = with_mandate_files(fields, market.assets, limits)
    return validated(OptimiseForm, plain), replace(market, warnings=market.warnings + warnings)

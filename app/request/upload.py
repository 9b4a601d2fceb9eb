"""A file and its options, as a form sends them."""

from typing import Annotated

from pydantic import Field

from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.data.reading.files import market_from_file
from kfolio.request.market import EstimationOptions, ReadingOptions
from kfolio.request.schema import SolveOptions
from kfolio.request.values import Strict

FILE_FIELDS = ("file", "expected_returns_file", "uef_file")
LONGEST_NAME = 200


class Files(Strict):
    file: bytes
    """Prices, returns or a covariance: CSV, TSV, xlsx, JSON, npy, npz, Parquet or OR-Library
    text, gzipped or not."""
    expected_returns_file: bytes | None = None
    """The means that go with a covariance."""
    uef_file: bytes | None = None
    """A known unconstrained efficient frontier: rows of return and variance."""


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


class OptimiseForm(Upload, SolveOptions):
    """A file, how to read it, and the request, with lists and objects as JSON text. Leave a field
    empty for its default."""

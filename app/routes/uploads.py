"""A file and its options, as a form sends them."""

import re
from pathlib import PureWindowsPath
from typing import Annotated, TypeVar

from pydantic import Field

from app.request.errors import RequestError
from app.request.json_text import parse_json
from app.request.market import EstimationOptions, ReadingOptions
from app.request.schema import SolveOptions
from app.request.validation import validated
from app.request.values import Strict
from app.routes.forms import form_parts, form_texts
from data.files import market_from_file
from data.limits import Limits
from data.market import Market

FILE_FIELDS = ("file", "expected_returns_file", "uef_file")
_TEXT_FIELDS = ("algorithm", "name", "kind", "sheet", "decimal", "encoding", "missing", "shrinkage")
_LONGEST_NAME = 200
_YES, _NO = ("true", "1", "yes", "on"), ("false", "0", "no", "off")
_BOOLEANS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_BARE_FRACTION = re.compile(r"\.[0-9]+")


class Files(Strict):
    file: bytes
    """Prices, returns or a covariance: CSV, TSV, xlsx, JSON, npy, npz, Parquet or OR-Library
    text, gzipped or not."""
    expected_returns_file: bytes | None = None
    """The means that go with a covariance."""
    uef_file: bytes | None = None
    """A known unconstrained efficient frontier: rows of return and variance."""


class Named(Strict):
    name: Annotated[str, Field(max_length=_LONGEST_NAME)] | None = None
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


Form = TypeVar("Form", bound=Upload)


def read_form(model: type[Form], content: bytes, content_type: str) -> tuple[Form, str]:
    """The form, and the name that its file was sent under, fit to be a label."""
    parts, file_names = form_parts(content, content_type)
    if "file" not in parts:
        raise RequestError(
            "file is missing or empty. Send the market in a part of that name; with curl, "
            "-F file=@prices.csv.",
            "file",
        )
    files = {name: parts.pop(name) for name in FILE_FIELDS if name in parts}
    texts = form_texts(parts).items()
    form = validated(model, files | {name: _value(model, name, text) for name, text in texts})
    return form, PureWindowsPath(file_names["file"]).name[:_LONGEST_NAME].strip()


def _value(model: type[Form], name: str, text: str) -> object:
    """What the text would be in JSON. Text that is none is left for the schema to refuse."""
    field = model.model_fields.get(name)
    if field is None or name in _TEXT_FIELDS:
        return text
    text = text.strip()
    if field.annotation in (bool, bool | None):
        return _BOOLEANS.get(text.lower(), text or None)
    if _BARE_FRACTION.fullmatch(text):
        return float(text)
    try:
        return parse_json(text.encode(), what=name)
    except RequestError as error:
        if text.startswith(("[", "{")):
            raise RequestError(str(error), name) from None
        return text or None

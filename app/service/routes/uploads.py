"""From a form's parts to the fields of an upload."""

import re
from collections.abc import Iterable
from pathlib import PureWindowsPath

from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.upload import FILE_FIELDS, LONGEST_NAME, Upload
from kfolio.service.routes.forms import form_parts, form_texts

_TEXT_FIELDS = (
    "algorithm",
    "name",
    "kind",
    "sheet",
    "index",
    "decimal",
    "encoding",
    "missing",
    "shrinkage",
)
_YES, _NO = ("true", "1", "yes", "on"), ("false", "0", "no", "off")
_BOOLEANS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_BARE_FRACTION = re.compile(r"\.[0-9]+")


def form_fields(
    model: type[Upload], content: bytes, content_type: str, unparsed: Iterable[str] = ()
) -> dict[str, object]:
    """The fields of a form, ready to be checked against `model`. Files and `unparsed` are bytes."""
    market_files, parts = form_parts(content, content_type)
    if not any(file.content for file in market_files):
        raise RequestError(
            "file is missing or empty. Send the market in a part of that name; with curl, "
            "-F file=@prices.csv.",
            "file",
        )
    files = {name: parts.pop(name) for name in (*FILE_FIELDS, *unparsed) if name in parts}
    values = {name: _value(model, name, text) for name, text in form_texts(parts).items()}
    return {"file": market_files} | files | values


def label_of(upload: Upload) -> str:
    """The name that a file was sent under, fit to be a label in the catalogue."""
    first = PureWindowsPath(upload.file[0].name).name.strip()
    others = f" and {len(upload.file) - 1:,} more" if first and len(upload.file) > 1 else ""
    return first[: LONGEST_NAME - len(others)].strip() + others


def _value(model: type[Upload], name: str, text: str) -> object:
    """The JSON value that a form's text stands for. Other text is left for the schema to refuse."""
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

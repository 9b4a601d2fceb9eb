"""From a form's parts to the fields of an upload."""

import re
from pathlib import PureWindowsPath
from typing import TypeVar

from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.upload import FILE_FIELDS, LONGEST_NAME, Upload
from kfolio.request.validation import validated
from kfolio.service.routes.forms import form_parts, form_texts

_TEXT_FIELDS = ("algorithm", "name", "kind", "sheet", "decimal", "encoding", "missing", "shrinkage")
_YES, _NO = ("true", "1", "yes", "on"), ("false", "0", "no", "off")
_BOOLEANS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_BARE_FRACTION = re.compile(r"\.[0-9]+")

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
    return form, PureWindowsPath(file_names["file"]).name[:LONGEST_NAME].strip()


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

"""JSON, and JSON with one value to a line."""

import json
import re
from typing import Any

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.phrases import quoted
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.formats.structured import document_of
from kfolio.data.reading.formats.text import Text

_START = re.compile(r"\s*(\{\s*[\"}]|\[\s*([\[{\"\]]|-?\d|NaN|null))")
_SPACE = re.compile(r"\s*")


def looks_like_json(text: Text) -> bool:
    return _START.match(text.head()) is not None


def read_json(text: Text, limits: Limits, notes: Notes) -> Document | FactorDocument:
    notes.record(format="json")
    # Hooks written in Python let other threads run, which the parser by itself never does.
    decoder = json.JSONDecoder(
        parse_float=lambda digits: float(digits),
        parse_int=lambda digits: int(digits),
        object_pairs_hook=_without_duplicates,
    )
    source = text.whole().rstrip()
    values, position = [], 0
    try:
        while position < len(source):
            space = _SPACE.match(source, position)
            value, position = decoder.raw_decode(source, space.end() if space else position)
            values.append(value)
        return document_of(values[0] if len(values) == 1 else values, limits)
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"The file is not valid JSON: {str(error)[:100]}.") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise BadInputError(f"The JSON has the duplicate key {quoted(key)}. Remove one.")
        mapping[key] = value
    return mapping

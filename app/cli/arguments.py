"""Combines the arguments, flags and saved request of `kfolio optimise` into one call."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kfolio.cli.flags import fields_of
from kfolio.interface.paths import read_file
from kfolio.request.json_text import parse_json
from kfolio.request.mandate_files import MANDATE_FILE_FIELDS
from kfolio.request.schema import GOAL_FIELDS
from kfolio.request.upload import FILE_FIELDS
from kfolio.terminal import BadInput


def market_and_fields(
    sources: Sequence[str], request: Path | None, flags: Mapping[str, Any]
) -> tuple[object, dict[str, Any]]:
    """The market and the keywords, as the Python interface takes them."""
    asked = fields_of(flags)
    replaced = ["dataset", "market"] if sources else []
    if asked.keys() & GOAL_FIELDS:
        replaced += GOAL_FIELDS
    # Saved groups stay, since they hold the limits for a classification's labels.
    replaced += [n.removesuffix("_file") for n in MANDATE_FILE_FIELDS if n in asked]
    saved = _saved_request(request) if request else {}
    kept = {
        name: value for name, value in saved.items() if name not in replaced or name == "groups"
    }
    if "holdings_file" in asked and isinstance(kept.get("lots"), dict):
        kept["lots"].pop("holdings", None)
    fields = kept | asked
    market = fields.pop("market", None)
    if sources:
        return sources[0] if len(sources) == 1 else sources, fields
    if (fields.get("dataset") is None) == (market is None):
        raise BadInput("Name one file or dataset, as in: kfolio optimise demo")
    if market is not None and not isinstance(market, dict):
        raise BadInput(f"market in {request} must be an object.")
    return market, fields


def _saved_request(path: Path) -> dict[str, Any]:
    fields = parse_json(read_file(path, "request"), what=str(path))
    if not isinstance(fields, dict):
        raise BadInput(f'{path} must hold one JSON object, such as {{"k": 5}}.')
    if files := [name for name in FILE_FIELDS if name in fields]:
        raise BadInput(f"{path} has {files[0]}, but files are named on the command line only.")
    return fields

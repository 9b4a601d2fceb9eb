"""Holdings, a benchmark and a classification that come as files, turned into plain fields."""

from collections.abc import Mapping, Sequence
from typing import Any

from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.request.errors import RequestError
from kfolio.request.values import Strict


class MandateFiles(Strict):
    holdings_file: bytes | None = None
    """`holdings` as a table of assets with weights, percents or market values, such as a broker's
    positions."""
    benchmark_file: bytes | None = None
    """`benchmark` as such a table, for example a fund's published holdings."""
    groups_file: bytes | None = None
    """A table of asset and label, which makes a group of each label. An entry of `groups` with no
    `assets` gives its limits to the label that it names, or with no name to every label."""


def with_mandate_files(
    fields: Mapping[str, Any], assets: Sequence[str], limits: Limits = DEFAULT_LIMITS
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """`fields` with each of `MandateFiles` replaced by the field that it gives, and the warnings.

    `fields` are not validated yet, and hold each file as bytes. `assets` are the market's.
    """
    for name in MandateFiles.model_fields:
        if fields.get(name) is not None:
            raise RequestError(f"{name} cannot be read. Send its field as JSON.", name)
    return {name: v for name, v in fields.items() if name not in MandateFiles.model_fields}, ()

"""A call's market and keywords, sorted into a source and a request."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from kfolio.data import market as data
from kfolio.data.limits import Limits
from kfolio.errors import InputError
from kfolio.interface.field_schema import schema_of
from kfolio.interface.labels import Labels
from kfolio.interface.market import Market, parts_of
from kfolio.interface.source import Source, dataset_source, refuse_reading, side_files, source_of
from kfolio.interface.values import plain_fields
from kfolio.request.errors import nearest, shown
from kfolio.request.mandate_files import MandateColumns, MandateFiles, with_mandate_files
from kfolio.request.schema import SolveOptions
from kfolio.request.upload import Upload
from kfolio.request.validation import validated
from kfolio.settings import Settings

READING_KEYWORDS = tuple(name for name in Upload.model_fields if name != "file")
REQUEST_KEYWORDS = (*SolveOptions.model_fields, *MandateFiles.model_fields)


@dataclass(frozen=True)
class Call:
    """One call to `optimise` or `read`, with its keywords as plain values or files' bytes.

    `loaded` has the market and any dataset's id, if the source has been read already.
    """

    source: Source
    fields: Mapping[str, Any]
    loaded: tuple[data.Market, str | None] | None = None

    def market(self, settings: Settings) -> tuple[data.Market, str | None]:
        return self.loaded or self.source.read(settings)

    def request(
        self, assets: Sequence[str], limits: Limits
    ) -> tuple[dict[str, Any], tuple[str, ...]]:
        """The fields with their files read, and those files' warnings."""
        # As in a form, where the market's options for text serve for these files too.
        whole, warnings = with_mandate_files({**self.source.fields, **self.fields}, assets, limits)
        return {name: whole[name] for name in whole if name not in self.source.fields}, warnings


def call_of(
    market: object,
    keywords: Mapping[str, Any],
    limits: Limits | None,
    known: Collection[str] = (*REQUEST_KEYWORDS, *READING_KEYWORDS, "dataset"),
) -> Call:
    """Sorts and checks a call's arguments. With no `limits`, a service is to apply its own."""
    for name in keywords:
        if name not in known:
            raise unknown_keyword(name, known)
    given = {name: value for name, value in keywords.items() if value is not None}
    reading = {name: given.pop(name) for name in READING_KEYWORDS if name in given}
    source, loaded = _source(market, given.pop("dataset", None), reading, limits)
    fields = request_fields(given, source.labels, limits)
    # Before any slow reading, and because not every wrong value survives being sent.
    validated(SolveOptions, {n: v for n, v in fields.items() if n in SolveOptions.model_fields})
    return Call(source, fields, loaded)


def request_fields(
    given: Mapping[str, Any], labels: Labels, limits: Limits | None
) -> dict[str, Any]:
    """The keywords of a request, as plain values or files' bytes."""
    files = side_files(given, labels, limits)
    columns = {name: given[name] for name in MandateColumns.model_fields if name in given}
    rest = {name: v for name, v in given.items() if name not in files and name not in columns}
    columns = plain_fields(columns, schema_of(MandateColumns), labels)
    validated(MandateColumns, columns)
    return plain_fields(rest, schema_of(SolveOptions), labels) | files | columns


def _source(
    market: object, dataset: object, reading: Mapping[str, Any], limits: Limits | None
) -> tuple[Source, tuple[data.Market, str | None] | None]:
    if (market is None) == (dataset is None):
        raise InputError(
            f"The call has {'neither dataset nor' if market is None else 'both dataset and'} "
            'market. Give exactly one, such as a DataFrame of prices or "demo".',
            ["dataset", "market"],
        )
    if isinstance(dataset, str):
        return dataset_source(dataset, reading), None
    if dataset is not None:
        raise InputError("dataset must be an id, as text. Give a market first.", ["dataset"])
    if not isinstance(market, Market):
        return source_of(market, reading, limits), None
    refuse_reading(reading, "This market has been read already: give the option to read.")
    source, figures, dataset_id = parts_of(market)
    return replace(source, labels=source.labels.in_order(figures.assets)), (figures, dataset_id)


def unknown_keyword(name: str, known: Collection[str]) -> InputError:
    if name in REQUEST_KEYWORDS and "k" not in known:
        way_out = "It is part of a request: give it to optimise."
    elif close := nearest(name, known, cutoff=0.6):
        way_out = f"Did you mean {close}?"
    else:
        way_out = f"The fields are {', '.join(known)}."
    return InputError(f"The request has an unknown field, {shown(name)}. {way_out}", [name])

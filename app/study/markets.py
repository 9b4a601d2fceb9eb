"""A study's markets, each with a UEF to measure against."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from kfolio.data.catalogue.dataset import Dataset, content_id
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.catalogue.orlib import MARKETS
from kfolio.data.errors import BadInputError, UnknownDatasetError
from kfolio.data.reading.files import market_from_file
from kfolio.execute import uef_of
from kfolio.settings import Settings
from kfolio.terminal import printable, say


def load_markets(sources: list[str], settings: Settings) -> list[Dataset]:
    """Files and catalogue ids, by default the paper's five. A file's id comes from its content."""
    catalogue = Catalogue(settings.home, settings.orlib, settings.data_limits)
    loaded = [
        _read(Path(source), settings) if Path(source).is_file() else _look_up(source, catalogue)
        for source in sources or [market.id for market in MARKETS]
    ]
    datasets = {dataset.id: dataset for dataset in loaded}.values()
    uses = Counter(dataset.name for dataset in datasets)
    return [_prepared(dataset, ambiguous=uses[dataset.name] > 1) for dataset in datasets]


def _look_up(source: str, catalogue: Catalogue) -> Dataset:
    try:
        return catalogue.get(source)
    except UnknownDatasetError:
        raise BadInputError(
            f"{source} is neither a file nor a dataset's id, such as demo."
        ) from None


def _read(file: Path, settings: Settings) -> Dataset:
    try:
        market = market_from_file(file.read_bytes(), limits=settings.data_limits)
    except BadInputError as error:
        raise BadInputError(
            f"{file}: {error} To use reading options in a study, store the file with "
            "POST /datasets and give its id."
        ) from None
    key = content_id(market)
    return Dataset(key, file.name, replace(market, key=key))


def _prepared(dataset: Dataset, ambiguous: bool) -> Dataset:
    """The UEF is traced once, here, so that it takes nothing from any run's budget."""
    name = printable(f"{dataset.name} ({dataset.id[:6]})" if ambiguous else dataset.name)
    market = dataset.market
    if market.expected_returns is None:
        raise BadInputError(
            f"{name} has no expected returns, and a study compares frontiers of return against "
            "risk. Add a column labelled mean, or store it with its means and give its id."
        )
    for warning in market.warnings:
        say(f"warning: {name}: {warning}")
    if market.uef is None:
        market = replace(market, uef=uef_of(market), uef_source="supplied")
    return Dataset(dataset.id, name, market)

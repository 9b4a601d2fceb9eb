"""`kfolio fetch`."""

from typing import Annotated

from typer import Argument

from kfolio.terminal import one_line_errors, printable


def fetch(
    markets: Annotated[
        list[str] | None, Argument(help="Ids such as hang-seng.", show_default="all five")
    ] = None,
) -> None:
    """Get the OR-Library markets from KFOLIO_ORLIB, and keep them for use offline."""
    from kfolio.data.catalogue.lookup import Catalogue
    from kfolio.data.catalogue.orlib import MARKETS
    from kfolio.settings import Settings

    with one_line_errors():
        settings = Settings.load()
        catalogue = Catalogue(settings.home, settings.orlib)
        for name in markets or [market.id for market in MARKETS]:
            dataset = catalogue.fetch(name)
            print(printable(f"{dataset.id}: {len(dataset.market.assets)} assets, ready"))

"""kfolio as an estimator of skfolio, which has the backtests. It needs the `skfolio` extra."""

from kfolio.interface.extras import needed as _needed

_needed("skfolio", "skfolio", "kfolio.skfolio")

from kfolio.skfolio.optimiser import Optimiser  # noqa: E402

__all__ = ["Optimiser"]

"""Small market files for the page, the command line and the docs' examples."""

import numpy as np
import pandas as pd


def prices(assets, periods=120):
    random = np.random.default_rng(5)
    market = random.normal(0, 0.015, (periods, 1))
    own = random.normal(0.003, np.linspace(0.01, 0.04, len(assets)), (periods, len(assets)))
    dates = pd.date_range("2022-01-07", periods=periods, freq="W-FRI", name="Date")
    return pd.DataFrame(100 * np.cumprod(1 + market + own, axis=0), dates, assets).round(4)

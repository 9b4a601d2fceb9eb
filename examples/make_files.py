"""Makes the synthetic tables that the manual's examples read: python examples/make_files.py

No company here is real. Weekly returns are a market factor, a factor for each sector and each
share's own noise, all with fat tails. A few calm shares also crash now and then, so that variance
and downside risk disagree about them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 11
WEEKS_A_YEAR = 52
WEEKS = 5 * WEEKS_A_YEAR
MARKET_VOLATILITY, SECTOR_VOLATILITY = 0.14, 0.09
CRASHING, CRASH_CHANCE, CRASH_SIZE = ["INSURE", "GRID", "SOAP"], 0.025, 0.11

# The mean return and the share's own volatility are annual. The size is its worth at the start.
SHARES = pd.DataFrame(
    [
        ("CHIP", "Technology", 1.5, 0.19, 0.26, 9),
        ("CLOUD", "Technology", 1.3, 0.17, 0.20, 10),
        ("PHONE", "Technology", 1.2, 0.14, 0.17, 11),
        ("ROBOT", "Technology", 1.4, 0.15, 0.28, 3),
        ("GAMES", "Technology", 1.2, 0.08, 0.27, 2),
        ("BANK", "Finance", 1.2, 0.10, 0.14, 9),
        ("CARD", "Finance", 1.0, 0.13, 0.15, 7),
        ("INSURE", "Finance", 0.6, 0.09, 0.07, 5),
        ("LOAN", "Finance", 1.3, 0.04, 0.22, 3),
        ("OIL", "Energy", 1.0, 0.09, 0.20, 8),
        ("GAS", "Energy", 0.9, 0.07, 0.22, 4),
        ("SOLAR", "Energy", 1.4, 0.12, 0.34, 2),
        ("COAL", "Energy", 1.1, 0.01, 0.29, 2),
        ("DRUG", "Health", 0.6, 0.10, 0.15, 8),
        ("GENE", "Health", 1.1, 0.14, 0.33, 2),
        ("CLINIC", "Health", 0.7, 0.08, 0.16, 4),
        ("SCAN", "Health", 0.9, 0.11, 0.18, 4),
        ("FOOD", "Consumer", 0.5, 0.07, 0.12, 6),
        ("SOAP", "Consumer", 0.5, 0.07, 0.07, 5),
        ("SHOP", "Consumer", 0.9, 0.11, 0.17, 7),
        ("TRAVEL", "Consumer", 1.4, 0.06, 0.27, 3),
        ("WATER", "Utilities", 0.4, 0.05, 0.13, 3),
        ("POWER", "Utilities", 0.6, 0.06, 0.14, 4),
        ("GRID", "Utilities", 0.4, 0.06, 0.07, 3),
    ],
    columns=["Symbol", "Sector", "beta", "mean", "volatility", "size"],
).set_index("Symbol")

# Each account's shares and its cash. OLDCO is a holding that the market lacks.
POSITIONS = {"CHIP": 120, "PHONE": 150, "BANK": 300, "OIL": 200, "FOOD": 100}, 8_000
ACCOUNTS = {
    "A1": ({"CHIP": 100, "BANK": 200, "OLDCO": 50}, 5_200),
    "A2": ({"FOOD": 300, "DRUG": 150}, 1_500),
    "A3": ({"OIL": 250, "PHONE": 80, "SHOP": 120}, 12_000),
}
OLDCO_PRICE = 12.2


def weekly_prices() -> pd.DataFrame:
    random = np.random.default_rng(SEED)

    def shocks(count: int) -> np.ndarray:
        """Student's t with 5 degrees of freedom, scaled to an annual volatility of 1."""
        return random.standard_t(5, (WEEKS, count)) * np.sqrt(3 / 5 / WEEKS_A_YEAR)

    sectors, names = pd.factorize(SHARES["Sector"])
    returns = MARKET_VOLATILITY * shocks(1) * SHARES["beta"].to_numpy()
    returns += SECTOR_VOLATILITY * shocks(len(names))[:, sectors]
    returns += shocks(len(SHARES)) * SHARES["volatility"].to_numpy()
    crashes = random.random(returns.shape) < CRASH_CHANCE
    returns -= CRASH_SIZE * crashes * SHARES.index.isin(CRASHING)
    # Five years of luck would swamp the means, so they are set exactly.
    returns += SHARES["mean"].to_numpy() / WEEKS_A_YEAR - returns.mean(axis=0)

    growth = np.vstack([np.ones(len(SHARES)), np.cumprod(1 + returns, axis=0)])
    dates = pd.date_range("2020-01-03", periods=WEEKS + 1, freq="W-FRI", name="Date")
    return pd.DataFrame(growth * random.uniform(20, 120, len(SHARES)), dates, SHARES.index).round(2)


def statement(shares: dict[str, int], cash: float, last_prices: pd.Series) -> pd.DataFrame:
    """An account's positions, as a broker would list them."""
    rows = [
        (symbol, str(count), count * last_prices.get(symbol, OLDCO_PRICE))
        for symbol, count in shares.items()
    ]
    rows.append(("Cash", "", cash))
    return pd.DataFrame(rows, columns=["Symbol", "Quantity", "Value"]).set_index("Symbol")


def write_files(folder: Path) -> None:
    prices = weekly_prices()
    returns, last_prices = prices.pct_change().dropna(), prices.iloc[-1]
    worth = prices / prices.iloc[0] * SHARES["size"]
    index = 1000 * worth.sum(axis=1) / SHARES["size"].sum()
    weights = 100 * worth.iloc[-1] / worth.iloc[-1].sum()
    accounts = {name: statement(*held, last_prices) for name, held in ACCOUNTS.items()}

    for name, table, digits in [
        ("prices", prices, 2),
        ("index", index.rename("Index"), 2),
        ("benchmark", weights.rename("Weight (%)"), 4),
        ("sectors", SHARES["Sector"], 0),
        ("positions", statement(*POSITIONS, last_prices), 2),
        ("accounts", pd.concat(accounts, names=["Account"]), 2),
        ("covariance", WEEKS_A_YEAR * returns.cov(), 5),
        ("means", WEEKS_A_YEAR * returns.mean().rename("Mean"), 3),
    ]:
        table.to_csv(folder / f"{name}.csv", float_format=f"%.{digits}f", lineterminator="\n")


if __name__ == "__main__":
    write_files(Path(__file__).parent)

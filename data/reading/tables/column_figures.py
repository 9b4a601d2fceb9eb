"""How the figures in a list of positions relate: as products, in proportion, or by currency."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.reading.tables.cells import number_in
from kfolio.data.reading.tables.currencies import currency_in_title, row_currencies
from kfolio.data.reading.tables.listings import SAMPLED_ROWS, Listing
from kfolio.data.reading.tables.numbers import decimal_mark

# Printed prices are rounded, so a product misses its value by up to this share of it.
PRODUCT_TOLERANCE = 0.01
# A bond is priced per 100 and an option per share, so a product need hold in only most rows.
LEAST_SHARE_OF_ROWS = 0.7
# How far a rounded weight may be from a value's share of the whole.
SHARE_TOLERANCE = 0.001


class Product(NamedTuple):
    """Columns for which quantity × price = value."""

    quantity: int
    price: int
    value: int


class ColumnFigures:
    """Of the assets' rows. A fault is NaN, since only the columns that are used must parse."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._read: dict[int, Floats] = {}

    def __getitem__(self, column: int) -> Floats:
        if column not in self._read:
            body = self._listing.body.taking(self._listing.known_rows)
            try:
                mark = self._listing.decimal or decimal_mark(body, [column], may_all_be_large=True)
            except BadInputError:
                mark = "comma" if body.separator == ";" else "point"
            numbers = [number_in(cell, mark) for cell in self._listing.known_cells(column)]
            self._read[column] = np.array(numbers, np.float64).clip(-1e100, 1e100)
        return self._read[column]

    def has_any(self, column: int) -> bool:
        return bool(np.nan_to_num(self[column]).any())

    def are_equal(self, one: int, other: int, units: Sequence[float] = (1,)) -> bool:
        return any(np.allclose(self[one], unit * self[other], equal_nan=True) for unit in units)

    def in_proportion(self, one: int, other: int) -> bool:
        pair = np.array([self[one], self[other]])
        pair = abs(pair[:, ~np.isnan(pair).any(axis=0)])
        if not pair.any(axis=1).all():
            return False
        shares = pair / pair.sum(axis=1, keepdims=True)
        return np.allclose(shares[0], shares[1], rtol=PRODUCT_TOLERANCE, atol=SHARE_TOLERANCE)

    def products(self, among: list[int], quantities: list[int], prices: list[int]) -> list[Product]:
        """With no `quantities`, any whole numbers may be one. With no `prices`, any column may."""
        sample = {column: self[column][:SAMPLED_ROWS] for column in among}
        quantities = quantities or [c for c in among if not (sample[c] % 1 > 0).any()]
        # A multiplier or an exchange rate of 1 would make a product of any two equal columns.
        factors = [column for column in among if (abs(sample[column] - 1) > 0).any()]
        return [
            Product(quantity, price, value)
            for quantity, price in permutations(factors, 2)
            if quantity in quantities and price in (prices or factors)
            for value in among
            if value not in (quantity, price)
            and _mostly_near(sample[quantity] * sample[price], sample[value])
        ]

    def converts_product(self, value: int, quantity: int, price: int) -> bool:
        """Whether value / (quantity × price) is an exchange rate for all currencies but one."""
        rates = self._rates(value, self[quantity] * self[price], value)
        # A rate of 1 is no conversion, and nor is one of 0.01 from pence or of 100 for options.
        powers = [np.median(np.log10(abs(own))) for own in rates.values()]
        unconverted = sum(abs(10 ** (p - round(p)) - 1) < PRODUCT_TOLERANCE for p in powers)
        return bool(unconverted <= 1 < len(powers))

    def converts_column(self, column: int, local: int) -> bool:
        """Whether a column with a currency in its title is `local` at one rate for each."""
        if (own := currency_in_title(self._listing.header[column])) is None:
            return False
        rates = self._rates(column, self[local], local)
        return len(rates) > 1 and all(
            rate[0] > 0 and _mostly_near(rate, np.full(len(rate), 1 if code == own else rate[0]))
            for code, rate in rates.items()
        )

    def _rates(self, column: int, local: Floats, money: int) -> dict[str, Floats]:
        """For each currency, the column over the local values. `money` may have its sign."""
        codes = np.array(row_currencies(self._listing, self._listing.known_rows, money))
        with np.errstate(all="ignore"):
            rates = self[column] / local
        usable = np.isfinite(rates) & (rates != 0) & (codes != "")
        return {code: rates[usable & (codes == code)] for code in set(codes[usable].tolist())}


def _mostly_near(found: Floats, stated: Floats) -> bool:
    compared = ~np.isnan(found) & (abs(stated) > 0)
    near = abs(found - stated)[compared] <= PRODUCT_TOLERANCE * abs(stated[compared])
    return bool(compared.any() and near.mean() >= LEAST_SHARE_OF_ROWS)

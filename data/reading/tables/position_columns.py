"""Which columns of a list of positions have its weights, values, quantities and prices.

Titles put columns forward, and what they hold decides: quantity × price = value, and values are
in proportion to weights. Columns that are left and still differ are refused.
"""

import re
from collections.abc import Callable
from functools import cached_property

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.column_figures import ColumnFigures, Product
from kfolio.data.reading.tables.currencies import (
    currency_in_title,
    currency_signs,
    exchange_currencies,
    row_currencies,
)
from kfolio.data.reading.tables.header_terms import PRICE_FIELDS, field_of, says_percent, word
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.position_rows import may_be_total

MOST_COLUMNS_MULTIPLIED = 40

_WEIGHT = re.compile(
    r"weight|gewicht|allocation|poids|peso|权重|比例|占比|비중|比率|доля|вес$|^(w|wt|wgt|pct|percent(age)?)$"
    r"|(of|to)(the|total)?(acc(oun)?t|portfolio|netassets?|assets|nav|funds?|total|holdings)$|netassets$"
)
_VALUE = re.compile(
    r"m(ar)?ke?tval|^(current|total|position|cur|present|base|local)?val(ue)?(in)?"
    r"(usd|eur|gbp|chf|inr|base|local)?$|^mv$|^(markt|kurs)?wert|^val(eur|or)|市值|평가금액|評価額|стоимость"
)
_QUANTITY = re.compile(
    r"qty|quantit|^(shares|units|position|stuck|anzahl|aantal|cantidad|nominal)|数量|수량|количество"
)
_PRICE = re.compile(
    r"^(current|market|mkt|mark|share|unit|latest|prev(ious)?clos(e|ing))(market)?price|^prevclose"
    r"|^(市|现|当前|最新)价$"
)
_AMOUNT = re.compile(r"^amount$")
_BENCHMARK = re.compile(r"bench|index|^bmk?w")
_LOCAL = re.compile(r"lo[ck]al")
# Figures about a position that are not what it is today.
_OTHER = re.compile(r"gain|loss|change|chng|cost|paid|yield|active|target|weighted|prior")
_PAID = re.compile(r"purchase|buy|entry|avg|average|invested|basis|book|einstand|kauf|achat|compra")
_NOT_HELD = re.compile(r"price|outstanding|order|pending|id$|(long|short)term")
_PART_OF_HELD = re.compile(
    r"avail|free|settled|pledged|frozen|locked|loan|lent|discrepan|disputed|可[用卖]|冻结|가능"
)
_PLAIN = re.compile(
    r"^(total|current|net|portfolio)?(qty|quantity|shares|units|position|weight)$"
    r"|of(acc(oun)?t|portfolio|netassets|nav|funds?)$"
)
_OF_TRADES = re.compile(r"tradedate|datetime|transaction(type|date)|proceeds|xfer|exdate")

Test = Callable[[int], object]


class MixedCurrenciesError(BadInputError):
    """The values cannot be added up."""


def position_fitness(listing: Listing, in_shares: bool) -> tuple[bool, ...]:
    """How much a table is like one of positions, as against a statement's trades or gains."""
    columns = PositionColumns(listing, Notes())
    counts = bool(columns.titled_quantities)
    of_trades = listing.titled(_OF_TRADES)
    is_valued = bool(columns.titled_weights or columns.titled_values)
    return counts or not in_shares, not of_trades, is_valued, counts and not is_valued


class PositionColumns:
    def __init__(self, listing: Listing, notes: Notes) -> None:
        self._listing, self._notes = listing, notes
        self._given, self._figures = listing.given, ColumnFigures(listing)
        header = listing.header
        free = [column for column in listing.numeric if column not in self._given.values()]
        self._plain = [column for column in free if not _OTHER.search(word(header[column]))]
        values = listing.titled(_VALUE, self._plain)
        percents = [column for column in values if says_percent(header[column])]
        self.titled_weights = list(dict.fromkeys(listing.titled(_WEIGHT, self._plain) + percents))
        self.titled_values = [column for column in values if column not in self.titled_weights]
        self.titled_quantities = [
            column
            for column in listing.titled(_QUANTITY, self._plain)
            if column not in self.titled_weights + values
            and not (_NOT_HELD.search(word(header[column])) or says_percent(header[column]))
        ]
        self._titled_prices = [
            column
            for column in self._plain
            if field_of(header[column]) in PRICE_FIELDS or _PRICE.search(word(header[column]))
        ]
        self._amounts = listing.titled(_AMOUNT, self._plain)

    def weight(self, of_benchmark: bool) -> int | None:
        """A table may have the weights of a portfolio and those `of_benchmark` side by side."""
        if self._given.keys() & {"weight", "value", "quantity", "price"}:
            return self._given.get("weight")
        weights = self.titled_weights
        meant = [c for c in weights if self._says(_BENCHMARK)(c) == of_benchmark] or weights

        def follows_values(column: int) -> bool:
            return any(self._figures.in_proportion(column, value) for value in self.titled_values)

        return self._settled("weight", meant, self._says(_PLAIN), follows_values)

    def quantity(self) -> int | None:
        if len(self.titled_quantities) == 1:
            return self._given.get("quantity", self.titled_quantities[0])
        prices = self._prices
        priced = {one.quantity for one in self._products if one.price in prices}
        found = self.titled_quantities or sorted(priced - {*prices, *self.titled_values})

        def is_whole_position(column: int) -> bool:
            others = [c for c in found if c != column and self._figures.has_any(c)]
            return not self._says(_PART_OF_HELD)(column) and all(
                self._says(_PART_OF_HELD)(c)
                and not (abs(self._figures[c]) > abs(self._figures[column])).any()
                for c in others
            )

        tests = self._says(_PLAIN), priced.__contains__, self._figures.has_any, is_whole_position
        return self._settled("quantity", found, *tests)

    def quantity_and_price(self) -> list[int]:
        """Both, or neither."""
        if not self._prices or (quantity := self.quantity()) is None:
            return []
        known = [c for c in self._prices if field_of(self._listing.header[c]) in PRICE_FIELDS]
        price = self._settled("price", self._prices, known[:1].__contains__)
        assert price is not None
        self._check_currency(price, [])
        return [quantity, price]

    def values(self, is_stated: bool = False) -> list[int]:
        """The columns whose product is the market value: one, two or none.

        If it `is_stated`, only a column with such a title will do.
        """
        if "value" in self._given:
            self._check_currency(self._given["value"], [])
            return [self._given["value"]]
        if self._given.keys() & {"quantity", "price"} and (pair := self.quantity_and_price()):
            return pair
        products = [] if is_stated else sorted({one.value for one in self._products})
        converted = [
            c for c in self._plain if products and self._figures.converts_column(c, products[0])
        ]
        found = list(dict.fromkeys(self.titled_values + converted)) or products or self._money()
        if not found:
            return [] if is_stated else self.quantity_and_price()
        header = self._listing.header
        value = self._settled(
            "value",
            found,
            lambda column: len(self._mixed_currencies(column)) < 2,
            lambda column: not self._says(_LOCAL)(column),
            lambda column: currency_in_title(header[column]),
            products.__contains__,
        )
        assert value is not None
        self._check_currency(value, found)
        if value not in self.titled_values + self._amounts:
            self._notes.warn(f"{self._listing.titles([value])} was read as market values.")
        return [value]

    def _money(self) -> list[int]:
        """An "amount" is money unless it may count shares, as it may beside a price."""
        for column in self._amounts:
            has_sign = any(currency_signs(self._listing.known_cells(column)))
            if self._prices and not (self.titled_quantities or has_sign):
                title = self._listing.title(column)
                raise BadInputError(
                    f"{quoted(title)} may count shares or money. "
                    f"{self._listing.named.advice('quantity', title)} For money, the role is value."
                )
        return self._amounts[:1]

    def _settled(self, role: str, found: list[int], *tests: Test) -> int | None:
        """Each test in turn keeps the columns that pass it, unless none does."""
        if role in self._given or not found:
            return self._given.get(role)
        if len(found) == 1:
            return found[0]
        left = found
        for test in tests:
            left = [column for column in left if test(column)] or left
        if not all(self._agree(role, left[0], column) for column in left[1:]):
            raise self._listing.unclear(role, left)
        title = self._listing.titles(left[:1])
        self._notes.warn(f"Of several columns that may have each {role}, {title} was read.")
        return left[0]

    @property
    def _prices(self) -> list[int]:
        return [self._given["price"]] if "price" in self._given else self._titled_prices

    @cached_property
    def _products(self) -> list[Product]:
        columns = [c for c in self._plain if not (c in self.titled_weights or self._says(_PAID)(c))]
        columns = columns[:MOST_COLUMNS_MULTIPLIED]
        columns += [
            self._given[role] for role in ("quantity", "price", "value") if role in self._given
        ]
        counts = self.titled_quantities + self._amounts
        counts = [self._given["quantity"]] if "quantity" in self._given else counts
        return self._figures.products(columns, counts, self._prices)

    def _check_currency(self, column: int, others: list[int]) -> None:
        if len(currencies := self._mixed_currencies(column)) > 1:
            raise MixedCurrenciesError(
                f"{self._listing.titles(others or [column])} may be in several currencies "
                f"({named(currencies)}), which cannot be added up. Give weights, or values in "
                f"one currency. {self._listing.named.advice('value')}"
            )

    def _mixed_currencies(self, column: int) -> list[str]:
        """The rows' currencies, unless something shows that this column has been converted."""
        listing, title = self._listing, self._listing.header[column]
        follows_weights = any(
            self._figures.in_proportion(column, weight) for weight in self.titled_weights
        )
        if follows_weights or currency_in_title(title) or "base" in word(title):
            return []
        rows = [
            row
            for row, asset in enumerate(listing.assets)
            if content_of(listing.rows[row][column]) is Content.NUMBER
            and (asset or not may_be_total(listing, row))
        ]
        currencies = sorted(set(row_currencies(listing, rows, column)) - {""})
        is_local = column in self._prices or any(one.value == column for one in self._products)
        if not currencies and is_local and column not in self._given.values():
            currencies = sorted(exchange_currencies(listing))
        if len(currencies) < 2:
            return []
        if column in self._prices or not (self._prices and self.titled_quantities):
            return currencies if is_local or column != self._given.get("value") else []
        factors = self.titled_quantities[0], self._prices[0]
        return [] if self._figures.converts_product(column, *factors) else currencies

    def _says(self, pattern: re.Pattern[str]) -> Callable[[int], bool]:
        return lambda column: bool(self._listing.titled(pattern, [column]))

    def _agree(self, role: str, one: int, other: int) -> bool:
        if role == "value":
            return self._figures.in_proportion(one, other)
        return self._figures.are_equal(one, other, (1, 100, 0.01) if role == "weight" else (1,))

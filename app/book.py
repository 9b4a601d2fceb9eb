"""A book that is ready to solve. Every front makes each account's job through it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from kfolio.data.catalogue.dataset import content_key
from kfolio.data.errors import DataError
from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.prepare import prepare
from kfolio.request.book import CommonFields, Fields
from kfolio.request.errors import RequestError
from kfolio.request.plan import Plan
from kfolio.request.sizes import SolveSizes

# For each worker: one account that is being solved, and one that is ready to follow it.
ACCOUNTS_PER_WORKER = 2
_ANY_CAPITAL = 1e9


class Book:
    """The market and the common fields, read once."""

    def __init__(
        self, market: Market, dataset: str | None, common: Fields, limits: Limits, sizes: SolveSizes
    ) -> None:
        # By its key, a worker keeps the risk model and what it has worked out about it.
        self.market = replace(market, key=market.key or content_key(market))
        self._common = CommonFields(common, lambda: market.assets, limits)
        self._dataset, self._sizes = dataset, sizes

    def plan(self, own: Fields) -> Plan:
        """For the account with these fields of its own, as if it had been sent alone."""
        plain, warnings = self._common.with_files_read(own)
        market = replace(self.market, warnings=self.market.warnings + warnings)
        return prepare(self._common.request_of(plain), market, self._sizes, self._dataset)

    def refuse_common_fault(self, accounts: Iterable[Callable[[], Fields]]) -> None:
        """Raises a fault of the common fields, unless some account may not share it.

        They need not make a sound request alone: accounts may replace or complete them.
        """
        lots = self._common.plain.get("lots")
        lacks_money = lots is not None and lots.get("capital") is None and lots.get("cash") is None
        fault = self._fault_of({"lots": {"capital": _ANY_CAPITAL}} if lacks_money else {})
        if not (fault and fault.fields and self._common.plain.keys() >= {*fault.fields}):
            return
        tried: set[frozenset[str]] = set()
        for fields_of_account in accounts:
            try:
                own = fields_of_account()
            except (DataError, ValueError):
                continue
            if any(name in own or f"{name}_file" in own for name in fault.fields):
                return
            if (names := frozenset(own)) not in tried:
                tried.add(names)
                if self._fault_of(own) is None:
                    return
        if tried:
            raise fault

    def _fault_of(self, own: Fields) -> RequestError | None:
        try:
            self.plan(own)
        except RequestError as error:
            return error
        return None

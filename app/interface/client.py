"""The same calls, answered by a service."""

from collections.abc import Generator, Mapping
from typing import Any, Self, Unpack

from kfolio.errors import InputError
from kfolio.interface.accounts import Account, Answer, named_accounts
from kfolio.interface.call import READING_KEYWORDS, call_of
from kfolio.interface.connection import Connection
from kfolio.interface.keywords import MarketLike, OptimiseKeywords, ReadKeywords
from kfolio.interface.refusals import public_errors
from kfolio.interface.remote import as_form, as_json, dataset_path, solve_remotely
from kfolio.interface.remote_book import RemoteBook
from kfolio.interface.result import Result
from kfolio.request.upload import DatasetForm, Named
from kfolio.request.validation import validated


class Client:
    """Solves on a kfolio service, and keeps datasets there. It never loads the solvers.

        with kfolio.Client("http://localhost:8000") as client:
            result = client.optimise(prices, k=10)

    Threads may share one. It may also be forked or pickled, and each process then opens its own
    connections. Every method raises `InputError` for bad input, a wrong key or an unknown dataset,
    and `UnavailableError` if the service cannot be reached or stays busy.

    Args:
        url: The service's address.
        api_key: Its key, if it asks for one.
        retries: How often to try again after a 503, each time after the pause that the service
            asks for. If that is over 20 s, the error is raised at once, with it as `retry_after`.
    """

    def __init__(self, url: str, api_key: str | None = None, *, retries: int = 4) -> None:
        if not isinstance(retries, int) or retries < 0:
            raise InputError(f"retries is {retries!r}, but must be 0 or more.", ["retries"])
        self._connection = Connection(url, api_key, retries)

    def optimise(
        self, market: MarketLike | None = None, **fields: Unpack[OptimiseKeywords]
    ) -> Result:
        """As `kfolio.optimise`, with the same result. Ctrl-C gives the best so far.

        An id names a dataset of the service's. Any other market is sent with each call and is not
        kept, so `store` a large one first.
        """
        with public_errors():
            return solve_remotely(call_of(market, fields, None), self._connection)

    def optimise_many(
        self,
        market: MarketLike | None,
        accounts: Mapping[Account, Mapping[str, Any]],
        **fields: Unpack[OptimiseKeywords],
    ) -> Generator[tuple[Account, Answer], None, None]:
        """As `kfolio.optimise_many`, on the workers that the service's other requests leave free.

        If the connection drops, it goes on with the accounts not yet answered, so each is yielded
        once. It gives up after `retries` attempts in a row that bring no answer. An account that
        the service fails on is yielded with an `UnavailableError`.
        """
        with public_errors():
            named = named_accounts(accounts)
            return RemoteBook(call_of(market, fields, None), self._connection).answers(named)

    def store(
        self, market: MarketLike, name: str | None = None, **options: Unpack[ReadKeywords]
    ) -> str:
        """Keep a market on the service, and return the id to solve it by.

        `market` and `options` are as for `kfolio.read`, and `name` is its label in the catalogue.
        The same content always gets the same id. A dataset names its assets by text.
        """
        with public_errors():
            source = call_of(market, options, None, READING_KEYWORDS).source
            if "dataset" in source.fields:
                raise InputError(
                    f"{source.fields['dataset']} is an id, not a market. Give a table or a file.",
                    ["market"],
                )
            fields = {**source.fields, "name": validated(Named, {"name": name}).name}
            if source.is_upload:
                validated(DatasetForm, fields)
            content = as_form(fields) if source.is_upload else as_json(fields)
            return str(self._connection.json("POST", "datasets", **content)["id"])

    def datasets(self) -> list[dict[str, Any]]:
        """The catalogue, as `GET /datasets` gives it: each dataset's `id`, `name` and size."""
        return list(self._connection.json("GET", "datasets"))

    def dataset(self, id: str) -> dict[str, Any]:
        """One dataset, as `GET /datasets/{id}` gives it: its assets, and how it was read."""
        return dict(self._connection.json("GET", dataset_path(id)))

    def delete(self, id: str) -> None:
        """Remove a stored dataset, for everyone on the service."""
        self._connection.json("DELETE", dataset_path(id))

    def close(self) -> None:
        """Close its idle connections. Leaving a `with` block does so too."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<kfolio.Client of {self._connection.host}>"

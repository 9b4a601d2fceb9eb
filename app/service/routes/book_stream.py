"""A book's answer as JSON Lines: a line for each account as it ends, and then a summary."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import orjson
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from kfolio.book import ACCOUNTS_PER_WORKER, Book
from kfolio.request.book_text import AccountText
from kfolio.service.routes.answers import PreparedRequest
from kfolio.service.routes.connection import (
    LONGEST_SILENCE,
    start_stream,
    while_connected,
    write_chunk,
)
from kfolio.service.routes.errors import problem_for
from kfolio.service.routes.service import Service

NDJSON = "application/x-ndjson"

T = TypeVar("T")
_log = logging.getLogger(__name__)


class BookStream(Response):
    """An account is begun only when an earlier one has been sent, so a slow reader slows it."""

    def __init__(self, service: Service, book: Book, accounts: Sequence[AccountText]) -> None:
        super().__init__()
        self._service, self._book, self._accounts = service, book, accounts
        # More threads would only contend for the GIL, and take the pool's from single requests.
        self._thread = ThreadPoolExecutor(1, "book")
        self._summary = Counter(accounts=len(accounts), answered=0, refused=0)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with contextlib.suppress(ClientDisconnect):
            await while_connected(Request(scope, receive), self._stream(send))

    async def _stream(self, send: Send) -> None:
        """If the service stops first, the stream ends with no summary."""
        backend, waiting = self._service.backend, iter(self._accounts)
        begun: set[asyncio.Task[tuple[str, bytes]]] = set()
        await start_stream(send, NDJSON)
        try:
            while True:
                room = max(ACCOUNTS_PER_WORKER * max(backend.workers, 1) - len(begun), 0)
                begun |= {asyncio.create_task(self._answer(one)) for one in islice(waiting, room)}
                if not begun:
                    break
                ended, begun = await asyncio.wait(
                    begun, timeout=LONGEST_SILENCE, return_when=asyncio.FIRST_COMPLETED
                )
                # A solve that was cut short is left for the client to send again.
                if backend.is_draining:
                    return await write_chunk(send, b"", more=False)
                answers = [task.result() for task in ended]
                self._summary.update(fate for fate, _ in answers)
                # JSON allows a space before the next line, which keeps the connection alive.
                await write_chunk(send, b"".join(line for _, line in answers) or b" ")
        finally:
            for task in begun:
                task.cancel()
            self._thread.shutdown(wait=False)
            _log.info("book", extra={"fields": dict(self._summary)})
        await write_chunk(send, _line(summary=dict(self._summary)), more=False)

    async def _answer(self, account: AccountText) -> tuple[str, bytes]:
        """What the summary counts it as, and its line."""
        try:
            prepared = await self._in_thread(lambda: self._prepared(account))
            outcome = await self._service.solve_in_book(prepared.plan)
            result = await self._in_thread(lambda: prepared.encode(outcome))
        except Exception as error:
            problem = bytes(problem_for(error).body)
            return "refused", _line(id=account.id, error=orjson.Fragment(problem))
        return "answered", _line(id=account.id, result=orjson.Fragment(result))

    def _prepared(self, account: AccountText) -> PreparedRequest:
        began = time.perf_counter()
        planned = self._service.uefs.applied_to(self._book.plan(account.fields()))
        return PreparedRequest(planned, began, time.perf_counter())

    async def _in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)


def _line(**members: object) -> bytes:
    return orjson.dumps(members, option=orjson.OPT_APPEND_NEWLINE)

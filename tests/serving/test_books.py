"""A book beside other requests, and when its reader lags or its service stops."""

import asyncio
import json

import pytest

from kfolio.book import ACCOUNTS_PER_WORKER, Book
from kfolio.request.book_text import listed_accounts
from kfolio.service.routes.book_stream import BookStream
from kfolio.service.routes.service import Service
from kfolio.service.settings import ServiceSettings
from tests.service import running_service
from tests.serving.calls import ENDLESS, numbered
from tests.serving.test_dispatch import Puppets, job


async def settled():
    await asyncio.sleep(0.02)


def test_a_single_request_takes_the_next_worker_and_is_not_refused_for_the_wait():
    async def scenario():
        pool = Puppets(1, max_wait=1)
        book = [asyncio.create_task(pool.solve_in_background(job(60))) for _ in range(3)]
        await settled()
        single = asyncio.create_task(pool.solve(job(5)))
        budgets = []
        for _ in range(4):
            await settled()
            [solving] = [puppet for puppet in pool.puppets if puppet.job]
            budgets.append(solving.job.stop.time_budget)
            solving.end.set_result(None)
        await asyncio.gather(single, *book)
        return budgets

    assert asyncio.run(scenario()) == [60, 5, 60, 60]


def test_a_book_leaves_the_quick_lane_free_and_outlasts_an_outage():
    async def scenario():
        pool = Puppets(2)
        pool._outage = "No worker is running."
        book = [asyncio.create_task(pool.solve_in_background(job(0.05))) for _ in range(4)]
        await settled()
        assert not any(task.done() for task in book)
        pool._outage = None
        while not any(puppet.job for puppet in pool.puppets):
            await settled()
        await settled()
        single = asyncio.create_task(pool.solve(job(0.01)))
        await settled()
        budgets = sorted(one.job.stop.time_budget for one in pool.puppets if one.job)
        await pool.close()
        await asyncio.gather(single, *book, return_exceptions=True)
        return budgets

    assert asyncio.run(scenario()) == [0.01, 0.05, 0.05]


def test_no_account_is_begun_while_the_reader_is_behind():
    async def scenario():
        settings, planned = ServiceSettings.load(), []
        service = Service(settings, Puppets(2))
        market = service.catalogue.get("demo").market
        book = Book(market, "demo", {}, service.limits, settings.solve_sizes)
        book.plan = lambda own, plan=book.plan: planned.append(own) or plan({"k": 0})

        async def send(message):
            if message.get("body"):
                await asyncio.Future()

        stream = BookStream(service, book, listed_accounts(json.dumps(numbered(200)).encode()))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(stream({"type": "http"}, asyncio.Future, send), 0.5)
        return len(planned)

    assert asyncio.run(scenario()) == 2 * ACCOUNTS_PER_WORKER


def test_a_service_that_stops_leaves_out_what_it_cut_short():
    accounts = [{"id": "quick", "max_iterations": 1}, *numbered(5)]
    with running_service(api_keys="key") as service:
        request = ENDLESS | {"accounts": accounts}
        keyless = service.client.post(
            "/optimise/batch", json=request, headers={"Authorization": ""}
        )
        assert keyless.status_code == 401
        with service.client.stream("POST", "/optimise/batch", json=request) as response:
            lines = response.iter_lines()
            assert json.loads(next(lines))["id"] == "quick"
            service.process.terminate()
            assert list(lines) == []
        assert service.process.wait(30) == 0
        assert '"message":"book","accounts":6,"answered":1,"refused":0' in service.log
        assert '"level":"error"' not in service.log

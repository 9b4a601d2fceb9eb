"""Running the service in this process until it is told to stop."""

import asyncio
import ipaddress
import logging
import signal
import socket
import sys
from types import FrameType

import uvicorn
from fastapi import FastAPI

from kfolio.service.application import create_app
from kfolio.service.logs import configure_logging
from kfolio.service.protocol import NoUpgradeProtocol
from kfolio.service.settings import ServiceSettings
from kfolio.settings import SettingsError

log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            http=NoUpgradeProtocol,
            ws="none",
            lifespan="on",
            # Longer than proxies keep an idle connection, so that they close it and we do not.
            timeout_keep_alive=75,
            # Shorter than the 10 s after which Docker kills.
            timeout_graceful_shutdown=8,
        )
        super().__init__(config)
        self._state = app.state

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's, leaves the signal handled, so a clean stop has exit status 0."""
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True
        # Now and not at uvicorn's next tick, by when workers signalled with us would be replaced.
        asyncio.get_running_loop().call_soon_threadsafe(self._state.backend.drain)

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._state.failure is not None

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("Stopping. Running solves return their best so far.")
        await super().shutdown(sockets)
        await self._state.backend.close()  # A second Ctrl-C skips the app's own ending.


def serve(settings: ServiceSettings, host: str, port: int) -> None:
    """Port 0 takes a free one. Raises `SettingsError` if the address cannot be had."""
    app = create_app(settings)
    configure_logging()
    # Large bodies are parsed in threads, and the event loop waits this long at each turn.
    sys.setswitchinterval(0.001)
    with _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        log.info("Listening on %s, with the page at / and Swagger UI at /docs.", url)
        if not settings.api_keys and not ipaddress.ip_address(address).is_loopback:
            log.warning(
                "Listening beyond loopback with no key: whoever can reach %s can solve, and "
                "read and delete datasets. Set KFOLIO_API_KEYS.",
                url,
            )
        _Server(app).run([listener])
    if app.state.failure:
        log.error("%s", app.state.failure)
        sys.exit(1)


def _listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise SettingsError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    return listener

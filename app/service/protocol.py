"""HTTP/1.1 that declines every offer to change protocol, and answers the request as it stands.

Java's client and `curl --http2` offer `Upgrade: h2c`. The parser then takes all that follows the
headers for the new protocol, so the body is lost. Such a request is parsed again without its
offer. uvicorn's other parser, h11, has no such fault, but is in Python and slows every request.
"""

from typing import Any

from httptools import HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class _Parser(HttpRequestParser):
    """Keeps what follows the headers of a request that offers an upgrade."""

    unread = b""

    def feed_data(self, data: Any) -> None:
        try:
            super().feed_data(data)
        except HttpParserUpgrade as upgrade:
            self.unread = data[upgrade.args[0] :]


class NoUpgradeProtocol(HttpToolsProtocol):
    parser: _Parser

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._start_parser()

    def _start_parser(self) -> None:
        self._head_to_repeat = b""
        self.parser = _Parser(self)
        # As uvicorn does: bytes after `Connection: close` must not cost that request its answer.
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        while self._head_to_repeat:
            data = self._head_to_repeat + self.parser.unread
            self._start_parser()  # The old one may take the connection for closed.
            super().data_received(data)

    def on_headers_complete(self) -> None:
        # The parser also calls any CONNECT an upgrade, and would do so again.
        if self.parser.should_upgrade() and b"upgrade" in dict(self.headers):
            self._head_to_repeat = self._head_without_offer()
        else:
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._head_to_repeat:
            super().on_message_complete()

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        start = b"%s %s HTTP/%s\r\n" % (self.parser.get_method(), self.url, version)
        kept = (b"%s: %s\r\n" % header for header in self.headers if header[0] != b"upgrade")
        return b"".join((start, *kept, b"\r\n"))

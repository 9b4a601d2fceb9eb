"""A browser tab that notes whatever should not happen in it."""

from urllib.parse import urlsplit

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 30_000


class Visit:
    """`refusals` are statuses that the test provokes. Chromium itself logs each as an error."""

    def __init__(self, browser, url, refusals=(), width=1440):
        self.faults = []
        self._host, self._refusals = urlsplit(url).netloc, refusals
        context = browser.new_context(
            viewport={"width": width, "height": 900},
            permissions=["clipboard-read", "clipboard-write"],
        )
        context.set_default_timeout(PATIENCE_MS)
        context.route(self._is_elsewhere, self._block)
        self.page = context.new_page()
        self.page.on("console", self._note)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.goto(url)

    def _is_elsewhere(self, url):
        return urlsplit(url).netloc != self._host

    def _block(self, route):
        self.faults.append(f"request to {route.request.url}")
        route.abort()

    def _note(self, message):
        provoked = any(f"a status of {status}" in message.text for status in self._refusals)
        if message.type == "error" and not provoked:
            self.faults.append(message.text)

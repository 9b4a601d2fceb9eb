"""A browser tab that notes whatever should not happen in it, and what a user does on the page."""

import csv
import io
import json
import re
from urllib.parse import urlsplit

from playwright.sync_api import expect

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 30_000
expect.set_options(timeout=PATIENCE_MS)

TAGS = ["<img src=x onerror=alert(1)>", "<b>bold</b> &amp; %{y}"]
ASSETS = [*TAGS, '=SUM(A1);=1,"2"', "O'Hara $(id)", "__proto__", "Nestlé", "G", "H"]
IN_CSV = {asset: asset for asset in ASSETS} | {
    TAGS[1]: "<b>bold</b> &amp;' %{y}",
    ASSETS[2]: "'=SUM(A1);'=1,\"2\"",
}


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


def solved(page):
    expect(page.get_by_role("status")).to_contain_text(re.compile(r"portfolios? in \d"))
    expect(page.locator("#frontier-chart")).to_have_attribute("aria-busy", "false")
    return page


def solve(page, button="Solve"):
    page.get_by_role("button", name=button, exact=True).click()
    expect(page.get_by_role("button", name="Solve", exact=True)).to_be_enabled()
    alerts = page.get_by_role("alert").all_text_contents()
    assert not alerts, alerts
    return solved(page)


def downloaded(page, kind):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download {kind}").click()
    return download.value.path().read_bytes().decode()


def result_of(page):
    return json.loads(downloaded(page, "JSON"))


def point_at(page, mark):
    """Plotly lays a sheet over its marks, so the mouse is moved to where one is."""
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    place = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*place)
    return place


def choose_file(page, path):
    page.locator("#file").set_input_files(path)
    expect(page.locator("#dataset-summary")).not_to_have_text(re.compile("^Reading"))


def unfold(page, *titles):
    for title in titles:
        page.locator("summary").get_by_text(title, exact=True).click()


def drop(target, name, text):
    script = """(target, [name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        for (const type of ["dragover", "drop"])
            target.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true }));
    }"""
    target.evaluate(script, [name, text])


def fill(scope, texts):
    """Each field is found by how its label starts."""
    for label, text in texts.items():
        scope.get_by_label(re.compile(rf"^\s*{re.escape(label)}")).filter(visible=True).fill(text)


def sent_by_solve(page):
    with page.expect_request("**/optimise") as sent:
        solve(page)
    return sent.value.post_data_json


def refusal_of(page):
    page.get_by_role("button", name="Solve", exact=True).click()
    return page.get_by_role("alert")


def choose_goal(page, name):
    page.get_by_label("Goal").select_option(label=name)


def figure(page, title):
    return page.locator("#portfolio-figures div", has=page.get_by_text(title, exact=True))


def as_csv(*rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def rows_of(table):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return table.locator("tbody tr").evaluate_all(script)

// Taking the run that is shown elsewhere: as CSV, as JSON, as a link, or as a curl command.

import { writeAddress } from "./address.js";
import * as api from "./api.js";
import { byId, element } from "./dom.js";
import { currentKey } from "./key.js";
import { activeRun, selectedPortfolio, shownTask } from "./results.js";
import { setStatus } from "./solve.js";

export function setUpExports() {
  const name = () => `frontier-${activeRun().request.algorithm}`;
  byId("save-json").onclick = () =>
    save(`${name()}.json`, new Blob([activeRun().text], { type: "application/json" }));
  byId("save-csv").onclick = () => save(`${name()}.csv`, api.csv("frontier", activeRun().text));
  byId("save-trades").onclick = () => {
    const { problem, capital } = shownTask();
    const kind = problem.lots ? "orders" : "trades";
    save(`${kind}.csv`, api.csv(kind, { portfolio: selectedPortfolio(), capital }));
  };
  byId("copy-curl").onclick = () => copy(asCurl(activeRun().request), activeRun().request.dataset);
  byId("copy-link").onclick = () => {
    writeAddress();
    copy(location.href, byId("dataset").value);
  };
}

async function save(download, content) {
  try {
    const href = URL.createObjectURL(await content);
    element("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    setStatus(`${download} was not saved. ${error.message}`);
    byId("status").scrollIntoView({ block: "nearest" });
  }
}

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function asCurl(request) {
  const url = new URL("optimise", location.origin + location.pathname);
  return [
    `curl ${shellQuoted(url.href)}`,
    ...(currentKey() ? ['-H "Authorization: Bearer $KFOLIO_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${shellQuoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
}

/** Whoever gets the text will need its dataset. */
async function copy(textContent, dataset) {
  const box = Object.assign(byId("copied"), { textContent, hidden: false });
  const keeping = api.keep(dataset).catch((error) => error);
  try {
    await navigator.clipboard.writeText(box.textContent);
    await keeping;
    setStatus("Copied.");
  } catch {
    // Plain HTTP has no clipboard, except on localhost.
    getSelection().selectAllChildren(box);
    setStatus("It is selected, ready to copy.");
  }
}

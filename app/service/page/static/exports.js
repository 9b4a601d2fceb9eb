// Taking the run that is shown elsewhere: as CSV, as JSON, or as a curl command.

import * as api from "./api.js";
import { byId, element } from "./dom.js";
import { currentKey } from "./key.js";
import { activeRun, selectedPortfolio } from "./results.js";
import { setStatus } from "./solve.js";

export function setUpExports() {
  const name = () => `frontier-${activeRun().request.algorithm}`;
  byId("save-json").onclick = () =>
    save(`${name()}.json`, new Blob([activeRun().text], { type: "application/json" }));
  byId("save-csv").onclick = () => save(`${name()}.csv`, api.csv("frontier", activeRun().text));
  byId("save-trades").onclick = () => {
    const capital = activeRun().request.lots?.capital;
    const kind = capital ? "orders" : "trades";
    save(`${kind}.csv`, api.csv(kind, { portfolio: selectedPortfolio(), capital }));
  };
  byId("copy-curl").onclick = copyCurl;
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

async function copyCurl() {
  const box = Object.assign(byId("curl"), {
    textContent: asCurl(activeRun().request),
    hidden: false,
  });
  try {
    await navigator.clipboard.writeText(box.textContent);
    setStatus("Copied.");
  } catch {
    // Plain HTTP has no clipboard, except on localhost.
    getSelection().selectAllChildren(box);
    setStatus("The command is selected, ready to copy.");
  }
}

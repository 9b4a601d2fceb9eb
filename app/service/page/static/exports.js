// Taking the run that is shown elsewhere: as CSV, as JSON, or as a curl command.

import { toCsv } from "./csv.js";
import { byId, element } from "./dom.js";
import { currentKey } from "./key.js";
import { activeRun } from "./results.js";
import { setStatus } from "./solve.js";

export function setUpExports() {
  byId("save-csv").onclick = () => save(toCsv(activeRun().result), "csv", "text/csv");
  byId("save-json").onclick = () => save(activeRun().text, "json", "application/json");
  byId("copy-curl").onclick = copyCurl;
}

function save(text, extension, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", {
    href,
    download: `frontier-${activeRun().request.algorithm}.${extension}`,
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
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

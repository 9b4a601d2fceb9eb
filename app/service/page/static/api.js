// The service's routes. Paths are relative, so the page also works under a prefix.

import { askForKey, currentKey } from "./key.js";
import { inPageWords } from "./messages.js";

// A dataset that only this tab has used may be replaced when its file is read again.
const TAB = crypto.getRandomValues(new Uint32Array(4)).join("-");

class ServiceError extends Error {
  constructor(problem) {
    super(inPageWords(problem.detail));
    this.original = problem.detail;
    this.fields = problem.fields;
  }
}

const datasetPath = (id) => `datasets/${encodeURIComponent(id)}`;
const posted = (body, headers) => ({
  method: "POST",
  headers: { "Content-Type": "application/json", ...headers },
  body: typeof body === "string" ? body : JSON.stringify(body),
});
const json = async (path, options) => (await call(path, options)).json();

export const algorithms = () => json("algorithms");
export const datasets = () => json("datasets");
export const dataset = (id) => json(datasetPath(id));
export const uef = (id) => json(`${datasetPath(id)}/uef`);
/** Asking for it as a stranger would makes the service keep it, as it would for one. */
export const keep = (id) => call(datasetPath(id), { headers: { "X-Kfolio-Tab": "" } });
export const remove = (id) => call(datasetPath(id), { method: "DELETE" });

export const upload = (form, replaces) =>
  json(`page/datasets?${new URLSearchParams(replaces && { replaces })}`, {
    method: "POST",
    body: form,
  });
export const history = (id) => json(`page/${datasetPath(id)}/history`);
export const growth = (id, book) => json(`page/${datasetPath(id)}/growth`, posted(book));
export const mandate = (id, form, prefersShares) =>
  json(`page/${datasetPath(id)}/mandate?prefer_shares=${prefersShares}`, {
    method: "POST",
    body: form,
  });
export const csv = async (name, body) => (await call(`page/${name}.csv`, posted(body))).blob();

export const isReady = () =>
  fetch("ready").then(
    (response) => response.ok,
    () => false,
  );

/** Calls `onAnswer` with the JSON text of each frontier so far, and last of all the result's. */
export async function optimise(request, signal, onAnswer) {
  const response = await call("optimise", {
    ...posted(request, { Accept: "text/event-stream" }),
    signal,
  });
  let finished = false;
  for await (const { name, data } of events(response.body)) {
    if (name === "error") throw new ServiceError(JSON.parse(data));
    if (name === "progress" || name === "result") onAnswer(data);
    finished ||= name === "result";
  }
  if (!finished) throw new ServiceError({ detail: "The connection ended before the result came." });
}

async function call(path, options = {}) {
  const key = currentKey();
  const headers = {
    "X-Kfolio-Tab": TAB,
    ...options.headers,
    ...(key && { Authorization: `Bearer ${key}` }),
  };
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    throw options.signal?.aborted
      ? error
      : new ServiceError({ detail: "The service cannot be reached." });
  });
  if (response.ok) return response;
  if (response.status === 401 && (await askForKey())) return call(path, options);
  const problem = await response.json().catch(() => ({}));
  throw new ServiceError({
    detail: `The service answered with status ${response.status}.`,
    ...problem,
  });
}

// EventSource cannot POST or send a key, so the stream is parsed here.
async function* events(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const blocks = (pending + chunk.value).split(/\r?\n\r?\n/);
    pending = blocks.pop();
    for (const block of blocks) {
      const lines = block.split(/\r?\n/);
      const field = (prefix) =>
        lines
          .filter((line) => line.startsWith(prefix))
          .map((line) => line.slice(prefix.length).trim());
      yield { name: field("event:")[0], data: field("data:").join("\n") };
    }
  }
}

// Running the form's request, with progress and Stop.

import { offerToKeep } from "./account.js";
import { noteSolve } from "./address.js";
import * as api from "./api.js";
import { byId } from "./dom.js";
import { InputError, clearErrors, showError } from "./errors.js";
import { explainingRequest } from "./explanation.js";
import * as format from "./format.js";
import { inputsOfRefusal } from "./limit-inputs.js";
import { currentDataset } from "./market.js";
import { readSearch, readTask } from "./request.js";
import * as results from "./results.js";
import { uefField, uefPoints } from "./uef.js";

const form = byId("request");
let running = null;
let ending = Promise.resolve();

export const isSolving = () => running !== null;
export const setStatus = (text) => (byId("status").textContent = text);

/** Resolves once the page is free to solve again. */
export async function stop() {
  running?.abort();
  await ending;
}

async function whileBusy(work) {
  if (running) return;
  running = new AbortController();
  showBusy(true);
  try {
    await (ending = work(running.signal));
  } finally {
    running = null;
    showBusy(false);
  }
}

/** Run the algorithms in turn, until one fails or Stop is pressed. */
export const solve = (algorithms) =>
  whileBusy(async (signal) => {
    clearErrors(form);
    noteSolve();
    try {
      const dataset = await currentDataset();
      if (!dataset) throw new InputError(null, "Choose a dataset, or a file that can be read.");
      const task = await readTask(dataset);
      if (algorithms.length === 1) await solveWith(algorithms[0], task, signal);
      else await compare(algorithms, task, signal);
    } catch (error) {
      setStatus("There is no new result: see the message in the form.");
      const note = showError(form, error, byId("actions"), inputsOfRefusal(error));
      note.append(...offerToKeep(error, () => form.requestSubmit()));
    }
  });

/** An algorithm that does not take the request is left out. */
async function compare(algorithms, task, signal) {
  const refusals = new Map();
  for (const algorithm of algorithms) {
    if (signal.aborted) return;
    await solveWith(algorithm, task, signal).catch((error) => {
      if (!error.fields?.includes("algorithm")) throw error;
      refusals.set(algorithm, error);
    });
  }
  if (refusals.size === algorithms.length) throw refusals.get(algorithms[0]);
  if (signal.aborted) return;
  results.showBestRun();
  const { request, result } = results.activeRun();
  const others = refusals.size
    ? ` Left out, as they do not take this request: ${[...refusals.keys()].join(", ")}.`
    : "";
  setStatus(`The best is ${request.algorithm}. ${outcome(result)}${others}`);
}

async function solveWith(algorithm, task, signal) {
  const { dataset, problem } = task;
  const search = readSearch(algorithm, dataset);
  setStatus(algorithm === "auto" ? "Solving…" : `Solving with ${algorithm}…`);
  const run = {
    request: { ...problem, ...search, ...(await uefField(dataset, problem)) },
    ending: "Solving…",
    explanations: new Map(),
  };
  try {
    await api.optimise(run.request, signal, (text) => {
      const isFirst = !run.result;
      Object.assign(run, { text, result: JSON.parse(text) });
      byId("progress").value = run.result.timing.solve / (run.request.time_budget ?? 1);
      results.showRun(task, run);
      if (!isFirst) return;
      uefPoints(dataset, problem).then((points) => results.showUef(problem, points));
      revealChart();
    });
    run.ending = null;
    setStatus(outcome(run.result));
  } catch (error) {
    run.ending = signal.aborted ? "Stop" : "An error";
    if (!signal.aborted) throw error;
    setStatus(
      run.result ? `Stopped. ${outcome(run.result)}` : "Stopped before the first portfolios came.",
    );
  } finally {
    if (run.result) results.showRun(task, run);
  }
}

/** Solves again for the selected portfolio alone. A lone one is replaced, as it may have improved. */
export const explain = () =>
  whileBusy(async (signal) => {
    const [task, run, index] = [results.shownTask(), results.activeRun(), results.holdSelection()];
    const request = explainingRequest(task, run, results.selectedPortfolio());
    setStatus("Explaining…");
    try {
      let text;
      await api.optimise(request, signal, (answer) => (text = answer));
      const result = JSON.parse(text);
      const isAlone = run.result.portfolios.length === 1 && run.request.algorithm === "auto";
      if (isAlone && result.portfolios[0].weights) Object.assign(run, { request, text, result });
      run.explanations.set(index, result);
      results.showRun(task, run);
      setStatus(outcome(run.result));
      setTimeout(() => byId("explanation").scrollIntoView({ block: "nearest" }));
    } catch (error) {
      setStatus(signal.aborted ? "Stopped before it was explained." : error.message);
    }
  });

/** A long form, or a narrow screen, leaves the chart out of sight of the Solve button. */
function revealChart() {
  if (byId("frontier-chart").getBoundingClientRect().top < 0) scrollTo({ top: 0 });
}

/** The seed matters only where another could have given another answer. */
function outcome({ portfolios, timing, seed }) {
  const having = (status) => portfolios.filter((portfolio) => portfolio.status === status).length;
  const counts = [
    [having("optimal"), "proved optimal"],
    [having("infeasible"), "proved infeasible"],
    [having("not_found"), "not found"],
  ].filter(([amount]) => amount > 0);
  const total = `${format.plural(portfolios.length, "portfolio")} in ${format.seconds(timing.solve)}`;
  const isProved = having("optimal") + having("infeasible") === portfolios.length;
  const said = counts.map(([amount, what]) => (portfolios.length > 1 ? `${amount} ${what}` : what));
  return `${[total, ...said].join(", ")}.${isProved ? "" : ` Seed ${seed}.`}`;
}

export function showBusy(isBusy) {
  const hadFocus = document.activeElement.matches("#actions button, #stop");
  byId("solve").disabled = byId("compare").disabled = byId("explain").disabled = isBusy;
  byId("stop").hidden = !isBusy;
  byId("progress").value = 0;
  byId("copied").hidden = true;
  if (hadFocus) byId(isBusy ? "stop" : "solve").focus({ preventScroll: true });
}

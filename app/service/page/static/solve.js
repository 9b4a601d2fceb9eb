// Running the form's request, with progress and Stop.

import * as api from "./api.js";
import { byId } from "./dom.js";
import { InputError, clearErrors, showError } from "./errors.js";
import * as format from "./format.js";
import { inputsOfRefusal } from "./limit-inputs.js";
import { withFiles } from "./mandate-files.js";
import { currentDataset } from "./market.js";
import { readProblem, readSearch } from "./request.js";
import { showRun, showUef } from "./results.js";
import { uefField, uefPoints } from "./uef.js";

const form = byId("request");
let running = null;

export const isSolving = () => running !== null;
export const stop = () => running?.abort();
export const setStatus = (text) => (byId("status").textContent = text);

/** Run the algorithms in turn, until one fails or Stop is pressed. */
export async function solve(algorithms) {
  if (running) return;
  running = new AbortController();
  clearErrors(form);
  showBusy(true);
  for (const algorithm of algorithms) {
    try {
      await solveWith(algorithm, running.signal);
    } catch (error) {
      setStatus(`${algorithm} gave no result: see the message in the form.`);
      showError(form, error, byId("actions"), inputsOfRefusal(error));
      break;
    }
    if (running.signal.aborted) break;
  }
  running = null;
  showBusy(false);
}

async function solveWith(algorithm, signal) {
  const dataset = await currentDataset();
  if (!dataset) throw new InputError(null, "Choose a dataset, or a file that can be read.");
  const problem = await withFiles(readProblem(dataset));
  const search = readSearch(algorithm, dataset);
  setStatus(`Solving with ${algorithm}…`);
  const run = {
    request: { ...problem, ...search, ...(await uefField(dataset, problem)) },
    ending: "Solving…",
  };
  const show = () => showRun(dataset, problem, run);
  try {
    await api.optimise(run.request, signal, (text) => {
      const isFirst = !run.result;
      Object.assign(run, { text, result: JSON.parse(text) });
      byId("progress").value = run.result.timing.solve / (run.request.time_budget ?? 1);
      show();
      if (!isFirst) return;
      uefPoints(dataset, problem).then((points) => showUef(problem, points));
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
    if (run.result) show();
  }
}

/** A long form, or a narrow screen, leaves the chart out of sight of the Solve button. */
function revealChart() {
  if (byId("frontier-chart").getBoundingClientRect().top < 0) scrollTo({ top: 0 });
}

function outcome({ portfolios, timing, seed }) {
  const having = (status) => portfolios.filter((portfolio) => portfolio.status === status).length;
  const counts = [
    [having("optimal"), "proved optimal"],
    [having("infeasible"), "proved infeasible"],
    [having("not_found"), "not found"],
  ].filter(([amount]) => amount > 0);
  const total = `${format.plural(portfolios.length, "portfolio")} in ${format.seconds(timing.solve)}`;
  return `${[total, ...counts.map((pair) => pair.join(" "))].join(", ")}. Seed ${seed}.`;
}

export function showBusy(isBusy) {
  const hadFocus = document.activeElement.matches("#actions button, #stop");
  byId("solve").disabled = byId("compare").disabled = isBusy;
  byId("stop").hidden = !isBusy;
  byId("progress").value = 0;
  byId("curl").hidden = true;
  if (hadFocus) byId(isBusy ? "stop" : "solve").focus({ preventScroll: true });
}

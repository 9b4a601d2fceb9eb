// The runs on one problem, and which portfolio of which run is selected.

import { PALETTE } from "./chart.js";
import { showConflict } from "./conflict.js";
import { byId, items, setText } from "./dom.js";
import { showExplanation } from "./explanation.js";
import { drawFrontier } from "./frontier-chart.js";
import { showGrowth } from "./growth-chart.js";
import { showLimits } from "./limits.js";
import { inPageWords } from "./messages.js";
import { showPortfolio } from "./portfolio.js";
import { riskOf } from "./risks.js";
import { bestRun, preferredPortfolio } from "./selection.js";
import { showPortfolios, showRuns } from "./tables.js";
import { showTrades } from "./trades.js";
import { inUnits, unitsOf } from "./units.js";
import { assetColours, drawWeights } from "./weights-chart.js";

// `task` is what `readTask` gave. `picked` is null until the user picks a portfolio.
const state = { task: null, uef: null, runs: [], active: null, picked: null, selected: 0 };
let restUntil = 0;

export const activeRun = () => state.active;
export const shownTask = () => state.task;
/** Its index. It then stays selected, as if the user had picked it. */
export const holdSelection = () => (state.picked = state.selected);
export const selectedPortfolio = () => state.active.result.portfolios[state.selected];
const differsFromShown = (problem) =>
  JSON.stringify(problem) !== JSON.stringify(state.task?.problem);

export function setUpResults() {
  const step = (by) =>
    pick({ algorithm: state.active.request.algorithm, index: state.selected + by });
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  byId("annual").addEventListener("change", renderSoon);
  matchMedia("(prefers-color-scheme: dark)").onchange = renderSoon;
}

/**
 * Show a run's latest answer. It replaces its algorithm's earlier run on the same problem, and
 * every run on another. A run is {request, text, result, ending, explanations}.
 */
export function showRun(task, run) {
  if (differsFromShown(task.problem)) Object.assign(state, { uef: null, runs: [], picked: null });
  state.task = task; // Read again under the same id, its dataset may have another name or history.
  if (!state.runs.includes(run)) {
    const earlier = state.runs.findIndex(
      ({ request }) => request.algorithm === run.request.algorithm,
    );
    const place = earlier < 0 ? state.runs.length : earlier;
    state.runs[place] = state.active = Object.assign(run, { colour: PALETTE[place] });
  }
  renderSoon();
}

export function showBestRun() {
  state.active = bestRun(state.runs);
  renderSoon();
}

export function showUef(problem, points) {
  if (differsFromShown(problem)) return;
  state.uef = points;
  renderSoon();
}

function pick({ algorithm, index }) {
  state.active = state.runs.find(({ request }) => request.algorithm === algorithm);
  const last = state.active.result.portfolios.length - 1;
  state.picked = state.selected = Math.max(0, Math.min(index, last));
  renderSoon();
}

// Progress may come faster than a large frontier is drawn. Only the latest is, and the page then
// rests as long as the drawing took, so that Stop still answers.
function renderSoon() {
  if (!state.active || byId("frontier-chart").ariaBusy === "true") return;
  byId("frontier-chart").ariaBusy = "true";
  const timedRender = () => {
    byId("frontier-chart").ariaBusy = "false";
    const started = performance.now();
    render(currentView());
    restUntil = 2 * performance.now() - started;
  };
  setTimeout(timedRender, restUntil - performance.now());
}

/** All that is drawn, with its figures in the units on show. */
function currentView() {
  const { task } = state;
  const units = unitsOf(task.dataset);
  const risk = riskOf(task.problem, units);
  // Errors against the unconstrained frontier are for judging algorithms, and not portfolios.
  const isComparing = state.runs.some(({ request }) => request.algorithm !== "auto");
  const showsErrors = isComparing || task.goal.showsErrors;
  const shown = (portfolio, index) => ({
    ...inUnits(portfolio, units),
    number: index + 1,
    ...(!showsErrors && { error_pct: null }),
  });
  const runs = state.runs.map((run) => ({
    ...run,
    result: { ...run.result, portfolios: run.result.portfolios.map(shown) },
  }));
  const active = runs[state.runs.indexOf(state.active)];
  const { portfolios, before } = active.result;
  const preferred = preferredPortfolio(portfolios, { ...task, risk });
  const selected = (state.selected = state.picked ?? preferred.index);
  return {
    ...task,
    ...{ units, risk, showsErrors, runs, active, selected, uef: state.uef },
    portfolio: portfolios[selected],
    before: before && inUnits(before, units),
    reason: selected === preferred.index ? preferred.reason : undefined,
  };
}

function render(view) {
  const { dataset, goal, active } = view;
  const { portfolios, warnings } = active.result;
  const colours = assetColours(portfolios);
  byId("exports").hidden = byId("portfolio").hidden = false;
  byId("listing").hidden = portfolios.length === 1;
  setText(byId("frontier-title"), `${goal.name}: ${dataset.name}`);
  // The dataset's own warnings are in its summary.
  const own = warnings.filter((text) => !dataset.warnings.includes(text));
  byId("warnings").replaceChildren(...items(own.map(inPageWords)));
  showRuns(view, pick);
  showPortfolio(view, colours);
  showConflict(view);
  showExplanation(view);
  showTrades(view);
  showLimits(view);
  showGrowth(view);
  showPortfolios(view, pick);
  drawFrontier(view, pick);
  drawWeights(view, colours, pick);
}

// The runs on one problem, and which portfolio of which run is selected.

import { PALETTE } from "./chart.js";
import { showConflict } from "./conflict.js";
import { byId, items, setText } from "./dom.js";
import { drawFrontier } from "./frontier-chart.js";
import { showGrowth } from "./growth-chart.js";
import { showLimits } from "./limits.js";
import { showPortfolio } from "./portfolio.js";
import { showPortfolios, showRuns } from "./tables.js";
import { showTrades } from "./trades.js";
import { inUnits, showAnnualChoice, unitsOf } from "./units.js";
import { assetColours, drawWeights } from "./weights-chart.js";

const view = { dataset: null, problem: null, uef: null, runs: [], active: null, selected: 0 };
let restUntil = 0;

export const activeRun = () => view.active;
export const selectedPortfolio = () => view.active.result.portfolios[view.selected];
const differsFromShown = (problem) => JSON.stringify(problem) !== JSON.stringify(view.problem);

export function setUpResults() {
  const step = (by) =>
    pick({ algorithm: view.active.request.algorithm, index: view.selected + by });
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  byId("annual").onchange = renderSoon;
  matchMedia("(prefers-color-scheme: dark)").onchange = () => view.active && renderSoon();
}

/**
 * Show a run's latest answer. It replaces its algorithm's earlier run on the same problem, and
 * every run on another. A run is {request, text, result, ending}.
 */
export function showRun(dataset, problem, run) {
  const { portfolios } = run.result;
  if (differsFromShown(problem)) {
    const selected = Math.floor(portfolios.length * 0.8);
    Object.assign(view, { problem, uef: null, runs: [], selected });
  }
  view.dataset = dataset; // Read again under the same id, it may have another name or history.
  if (!view.runs.includes(run)) {
    const earlier = view.runs.findIndex(
      ({ request }) => request.algorithm === run.request.algorithm,
    );
    const place = earlier < 0 ? view.runs.length : earlier;
    view.runs[place] = view.active = Object.assign(run, { colour: PALETTE[place] });
  }
  renderSoon();
}

export function showUef(problem, points) {
  if (differsFromShown(problem)) return;
  view.uef = points;
  renderSoon();
}

function pick({ algorithm, index }) {
  view.active = view.runs.find(({ request }) => request.algorithm === algorithm);
  view.selected = Math.max(0, Math.min(index, view.active.result.portfolios.length - 1));
  renderSoon();
}

// Progress may come faster than a large frontier is drawn. Only the latest is, and the page then
// rests as long as the drawing took, so that Stop still answers.
function renderSoon() {
  if (byId("frontier-chart").ariaBusy === "true") return;
  byId("frontier-chart").ariaBusy = "true";
  const timedRender = () => {
    byId("frontier-chart").ariaBusy = "false";
    const started = performance.now();
    render();
    restUntil = 2 * performance.now() - started;
  };
  setTimeout(timedRender, restUntil - performance.now());
}

function render() {
  const units = unitsOf(view.dataset, byId("annual").checked);
  const runs = view.runs.map((run) => inUnits(run, units));
  const active = runs[view.runs.indexOf(view.active)];
  const { portfolios, warnings } = active.result;
  const shown = { ...view, units, runs, active, portfolio: portfolios[view.selected] };
  const colours = assetColours(portfolios);
  byId("exports").hidden = byId("portfolio").hidden = byId("listing").hidden = false;
  setText(byId("frontier-title"), `Frontier: ${view.dataset.name}`);
  // The dataset's own warnings are in its summary.
  byId("warnings").replaceChildren(
    ...items(warnings.filter((text) => !view.dataset.warnings.includes(text))),
  );
  showAnnualChoice(view.dataset);
  showRuns(shown, pick);
  showPortfolio(shown, colours);
  showConflict(selectedPortfolio().conflict, units);
  showTrades(shown);
  showLimits(shown);
  showGrowth(shown);
  showPortfolios(shown, pick);
  drawFrontier(shown, pick);
  drawWeights(shown, colours, pick);
}

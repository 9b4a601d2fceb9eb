// The table of runs and the table of portfolios.

import { showChoices } from "./choice-table.js";
import { byId, element, swatch } from "./dom.js";
import * as format from "./format.js";
import { figuresOf } from "./portfolio.js";

const STOP_REASONS = { optimal: "All proved", time_budget: "Budget", max_iterations: "Iterations" };

export function showRuns({ runs, active, selected, showsErrors }, onPick) {
  byId("runs").parentElement.hidden = !showsErrors;
  const hasMpe = runs.some(({ result }) => result.mpe != null);
  const titles = [
    "Algorithm",
    "Proved",
    "Largest gap",
    ...(hasMpe ? ["MPE"] : []),
    "Time",
    "Ended by",
  ];
  const rows = runs.map(({ request, result, colour, ending }) => {
    const proved = result.portfolios.filter(
      ({ status }) => status === "optimal" || status === "infeasible",
    );
    const gaps = result.portfolios.map(({ gap }) => gap).filter((gap) => gap != null);
    return [
      element("span", {}, swatch(colour, "dot"), request.algorithm),
      `${proved.length} of ${result.portfolios.length}`,
      format.gap(gaps.length ? Math.max(...gaps) : null),
      ...(hasMpe ? [format.percentagePoints(result.mpe)] : []),
      format.seconds(result.timing.solve),
      ending ?? STOP_REASONS[result.stop_reason],
    ];
  });
  showChoices(byId("runs"), titles, rows, runs.indexOf(active), (position) =>
    onPick({ algorithm: runs[position].request.algorithm, index: selected }),
  );
}

export function showPortfolios({ goal, active, selected }, onPick) {
  const { portfolios } = active.result;
  const figures = figuresOf(portfolios);
  const titles = [goal.column, ...figures.map(([title]) => title), "Assets", "Status"];
  const rows = portfolios.map((portfolio) => [
    goal.describe(portfolio),
    ...figures.map(([, field, show]) => show(portfolio[field])),
    format.count(portfolio.weights && Object.keys(portfolio.weights).length),
    format.words(portfolio.status),
  ]);
  showChoices(byId("portfolios"), titles, rows, selected, (index) =>
    onPick({ algorithm: active.request.algorithm, index }),
  );
}

// The form, as a request. Blank fields are left out, so that the service's defaults apply.

import { isOfAccount, readAccount } from "./account.js";
import { readParameters } from "./algorithms.js";
import { byId } from "./dom.js";
import { readEntries } from "./entries.js";
import { InputError } from "./errors.js";
import { isFilled, readFields } from "./fields.js";
import { chosenGoal } from "./goals.js";
import { withFiles } from "./mandate-files.js";
import * as parse from "./parse.js";
import { activeRun } from "./results.js";
import { unitsOf } from "./units.js";

const numbersIn = (...ids) => Object.fromEntries(ids.map((id) => [id, parse.number(byId(id))]));

/** What is to be solved. Runs that share its `problem` can be compared. */
export async function readTask(dataset) {
  const goal = chosenGoal();
  const context = { assets: dataset.assets, units: unitsOf(dataset) };
  // The account comes first, since its capital turns sums of money into weights.
  const { fields, capital } = await withFiles(dataset, readAccount(context), {
    benchmark: isFilled(byId("track-index")) ? "index" : parse.weights(byId("benchmark"), context),
    groups: readEntries("groups", context),
  });
  const others = [...byId("request").querySelectorAll("[name][data-read]")].filter(
    (input) => !isOfAccount(input) && input.id !== "benchmark",
  );
  const problem = {
    dataset: dataset.id,
    k: readK(),
    ...goal.read(context),
    ...(isFilled(byId("allow-shorts")) && { shorts: {} }),
    ...readFields(others, { ...context, capital }),
    ...fields,
    exposures: readEntries("exposures", context),
  };
  return { dataset, goal, capital, problem: fittedTo(goal, problem, dataset) };
}

function fittedTo(goal, problem, { index }) {
  if (goal.needsHoldings && !problem.holdings && !problem.lots) {
    throw new InputError(byId("holdings"), "Give the holdings to rebalance, here or as a file.");
  }
  if (goal.risk === "variance" && problem.benchmark) return { ...problem, risk: "variance" };
  if (goal.risk !== "tracking" || problem.benchmark) return problem;
  if (index) return { ...problem, benchmark: "index" };
  throw new InputError(
    byId("benchmark"),
    "There is nothing to track. Give a benchmark here or as a file, or name the index’s column under Reading options.",
  );
}

/** How it is to be solved. */
export function readSearch(algorithm, dataset) {
  const search = {
    algorithm,
    ...numbersIn("time_budget", "seed", "max_iterations", "threads"),
    gap_tolerance: parse.fraction(byId("gap_tolerance")),
    start: byId("start").checked ? weightsOnShow(dataset) : undefined,
    parameters: readParameters(algorithm),
  };
  if (search.seed > Number.MAX_SAFE_INTEGER) {
    throw new InputError(byId("seed"), "A browser would round this seed. Use at most 15 digits.");
  }
  return search;
}

function readK() {
  const { k, fewest } = numbersIn("k", "fewest");
  return fewest === undefined ? k : { min: fewest, max: k };
}

function weightsOnShow({ id }) {
  if (activeRun()?.request.dataset !== id) return undefined;
  return activeRun().result.portfolios.flatMap(({ weights }) => weights ?? []);
}

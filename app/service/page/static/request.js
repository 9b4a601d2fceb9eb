// The form, as a request. Blank fields are left out, so that the service's defaults apply.

import { readParameters } from "./algorithms.js";
import { byId } from "./dom.js";
import { InputError } from "./errors.js";
import { readGoal } from "./goals.js";
import { readGroups } from "./groups.js";
import * as parse from "./parse.js";

const numbersIn = (...ids) => Object.fromEntries(ids.map((id) => [id, parse.number(byId(id))]));

/** What is to be solved. Runs that share this can be compared. */
export function readProblem(dataset) {
  return {
    dataset: dataset.id,
    k: readK(),
    ...numbersIn("min_weight", "max_weight"),
    ...readGoal(),
    include: parse.names(byId("include"), dataset.assets),
    exclude: parse.names(byId("exclude"), dataset.assets),
    bounds: parse.assetTable(byId("bounds"), 2),
    groups: readGroups(dataset.assets),
    holdings: parse.assetTable(byId("holdings"), 1),
    ...numbersIn("transaction_cost", "max_turnover"),
    benchmark: parse.assetTable(byId("benchmark"), 1),
  };
}

/** How it is to be solved. */
export function readSearch(algorithm) {
  const search = {
    algorithm,
    ...numbersIn("time_budget", "seed", "max_iterations", "gap_tolerance"),
    parameters: readParameters(algorithm),
  };
  if (search.seed > Number.MAX_SAFE_INTEGER) {
    throw new InputError(byId("seed"), "A browser would round this seed. Use at most 15 digits.");
  }
  return search;
}

function readK() {
  const { k, fewest } = numbersIn("k", "fewest");
  if (fewest === undefined) return k;
  if (k === undefined) throw new InputError(byId("k"), "Give K, the most assets to hold.");
  return { min: fewest, max: k };
}

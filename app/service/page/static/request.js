// The form, as a request. Blank fields are left out, so that the service's defaults apply.

import { readParameters } from "./algorithms.js";
import { byId } from "./dom.js";
import { readEntries } from "./entries.js";
import { InputError } from "./errors.js";
import { isFilled, readFields } from "./fields.js";
import { readGoal } from "./goals.js";
import * as parse from "./parse.js";
import { activeRun } from "./results.js";

const numbersIn = (...ids) => Object.fromEntries(ids.map((id) => [id, parse.number(byId(id))]));

/** What is to be solved. Runs that share this can be compared. */
export function readProblem({ id, assets }) {
  return {
    dataset: id,
    k: readK(),
    ...readGoal(),
    ...(isFilled(byId("allow-shorts")) && { shorts: {} }),
    ...(isFilled(byId("track-index")) && { benchmark: "index" }),
    ...readFields(byId("request").querySelectorAll("[name][data-read]"), assets),
    groups: readEntries("groups", assets),
    exposures: readEntries("exposures", assets),
  };
}

/** How it is to be solved. */
export function readSearch(algorithm, dataset) {
  const search = {
    algorithm,
    ...numbersIn("time_budget", "seed", "max_iterations", "gap_tolerance", "threads"),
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

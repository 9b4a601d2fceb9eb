// Each dataset's unconstrained efficient frontier (UEF), asked for once.

import * as api from "./api.js";

const LONGEST_WAIT_MS = 2000;
const known = new Map();

/** Null where it cannot be had: the frontier is of use without it, and the next solve asks again. */
function uefOf({ dataset, benchmark }) {
  if (benchmark) return null; // The axis is then tracking error, on which the UEF has no place.
  if (!known.has(dataset)) {
    const forget = () => void known.delete(dataset);
    known.set(dataset, api.uef(dataset).catch(forget));
  }
  return known.get(dataset);
}

export const uefPoints = async (problem) => (await uefOf(problem))?.uef ?? null;

/** Asks for errors against a computed UEF once the service has it, so it costs none of the budget. */
export async function uefField(problem) {
  const patience = new Promise((resolve) => setTimeout(resolve, LONGEST_WAIT_MS));
  const answer = await Promise.race([uefOf(problem), patience]);
  return answer?.uef_source === "computed" && !problem.transaction_cost ? { uef: "compute" } : {};
}

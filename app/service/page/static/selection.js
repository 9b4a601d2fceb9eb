// Which run and which portfolio to show, until the user picks one.

// Of the objectives' size. Runs that differ by less have found the same portfolios.
const SAME = 1e-7;

const best = (items, merit) => items.reduce((a, b) => (merit(b) > merit(a) ? b : a));

/** The `index` of the portfolio that was asked for, and on a frontier the `reason`. */
export function preferredPortfolio(portfolios, { goal, problem, risk }) {
  const found = [...portfolios.keys()].filter((index) => portfolios[index].weights);
  if (!found.length || !(goal.isFrontier || Number.isInteger(problem.lambdas))) return { index: 0 };
  const riskAt = (index) => portfolios[index][risk.field];
  const ratio = (index) =>
    riskAt(index) > 0 ? portfolios[index].expected_return / riskAt(index) : 0;
  if (!risk.isTracking && found.some((index) => ratio(index) > 0)) {
    return { index: best(found, ratio), reason: "The most return for its risk on this frontier." };
  }
  const reason = risk.isTracking ? "The closest tracking" : "The least risk";
  return { index: best(found, (index) => -riskAt(index)), reason: `${reason} on this frontier.` };
}

/** The run whose objectives are nearest to the best of all, and of equals the one that proved most. */
export function bestRun(runs) {
  const objectives = runs.map(({ result }) => result.portfolios.map(({ objective }) => objective));
  const lossAt = (value, point) => {
    const all = objectives.map((own) => own[point]).filter((one) => one != null);
    if (value == null) return all.length ? Infinity : 0;
    return (value - Math.min(...all)) / (Math.max(...all.map(Math.abs)) || 1);
  };
  const scores = runs.map((run, at) => {
    const losses = objectives[at].map(lossAt);
    const finite = losses.filter(Number.isFinite);
    return {
      run,
      missed: losses.length - finite.length,
      loss: finite.reduce((sum, loss) => sum + loss, 0) / losses.length,
      proved: run.result.portfolios.filter(({ status }) => status === "optimal").length,
    };
  });
  const byLoss = (a, b) => (Math.abs(a.loss - b.loss) > SAME ? a.loss - b.loss : 0);
  return scores.sort((a, b) => a.missed - b.missed || byLoss(a, b) || b.proved - a.proved)[0].run;
}

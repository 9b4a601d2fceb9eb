import { algorithmNames, loadAlgorithms } from "./algorithms.js";
import { isReady } from "./api.js";
import { byId } from "./dom.js";
import { setUpDrops } from "./drops.js";
import { setUpExports } from "./exports.js";
import { fitGoalTo, setUpGoals } from "./goals.js";
import { fitMandateTo, setUpMandate } from "./mandate.js";
import { setUpMarket } from "./market.js";
import { activeRun, setUpResults } from "./results.js";
import { isSolving, setStatus, showBusy, solve, stop } from "./solve.js";

const DEFAULT_K = 10;

const solveChosen = () => solve([byId("algorithm").value]);

function noteChange() {
  if (activeRun() && !isSolving())
    setStatus("The form has changed. Solve to bring these results up to date.");
}

function fitTo(dataset) {
  // The default shows only until the user types a K of their own.
  byId("k").defaultValue = Math.min(DEFAULT_K, dataset.assets.length);
  fitGoalTo(dataset);
  fitMandateTo(dataset);
  noteChange();
}

async function untilReady() {
  while (!(await isReady())) {
    setStatus(
      "Waiting for the service. Its first start compiles the solvers, which can take a minute or two.",
    );
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

setUpGoals();
setUpMandate();
setUpDrops();
setUpResults();
setUpExports();
byId("request").oninput = noteChange;
byId("request").onsubmit = (event) => {
  event.preventDefault();
  solveChosen();
};
byId("compare").onclick = () => solve(algorithmNames());
byId("stop").onclick = stop;

try {
  await untilReady();
  await loadAlgorithms();
  await setUpMarket(fitTo);
  showBusy(false);
  await solveChosen();
} catch (error) {
  setStatus(`${error.message} Reload the page to try again.`);
}

import { datasetInAddress, noteDataset, readAddress } from "./address.js";
import { algorithmNames, loadAlgorithms } from "./algorithms.js";
import { isReady } from "./api.js";
import { byId } from "./dom.js";
import { setUpDrops } from "./drops.js";
import { setUpExports } from "./exports.js";
import { fitGoalTo, setUpGoals } from "./goals.js";
import { fitMandateTo, setUpMandate } from "./mandate.js";
import { setUpMarket } from "./market.js";
import { activeRun, setUpResults, shownTask } from "./results.js";
import { explain, isSolving, setStatus, showBusy, solve, stop } from "./solve.js";
import { fitUnitsTo, labelPeriods, setUpUnits } from "./units.js";

const DEFAULT_K = 10;

const solveChosen = () => solve([byId("algorithm").value]);

function noteChange(event) {
  // The results follow a change of units by themselves.
  if (activeRun() && !isSolving() && event?.target !== byId("annual"))
    setStatus("The form has changed. Solve to bring these results up to date.");
}

function fitTo(dataset) {
  // The default shows only until the user types a K of their own.
  byId("k").defaultValue = Math.min(DEFAULT_K, dataset.assets.length);
  fitUnitsTo(dataset);
  fitGoalTo(dataset);
  fitMandateTo(dataset);
  noteDataset(dataset);
  noteChange();
  // The results on show are of an earlier reading of this file, which may be gone from the service.
  const shown = shownTask()?.dataset.id;
  if (shown !== dataset.id && dataset.earlier?.includes(shown)) stop().then(solveChosen);
}

async function untilReady() {
  while (!(await isReady())) {
    setStatus(
      "Waiting for the service. Its first start compiles the solvers, which can take a minute or two.",
    );
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

setUpUnits();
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
byId("explain").onclick = explain;
byId("stop").onclick = stop;

try {
  await untilReady();
  await loadAlgorithms();
  const dataset = await setUpMarket(datasetInAddress(), fitTo);
  const isWhole = readAddress();
  labelPeriods();
  showBusy(false);
  if (dataset && isWhole) await solveChosen();
  else setStatus("The request in the address is not complete: see the message in the form.");
} catch (error) {
  setStatus(`${error.message} Reload the page to try again.`);
}

// The mandate's sections: what each offers for the dataset, and how much of it is filled in.

import { byId } from "./dom.js";
import { offerFactors, setUpEntries } from "./entries.js";
import { isFilled } from "./fields.js";
import { readFilesAgain, setUpMandateFiles } from "./mandate-files.js";

const mandate = byId("mandate");

export function setUpMandate() {
  setUpEntries();
  setUpMandateFiles();
  mandate.oninput = refresh;
  refresh();
}

export function fitMandateTo(dataset) {
  const track = byId("track-index");
  track.closest(".field").hidden = track.disabled = !dataset.index;
  byId("index-name").textContent = dataset.read_as.index ?? "";
  offerFactors(dataset.factors);
  readFilesAgain();
  refresh();
}

/** A closed section says how many of its fields are set, so that none acts unseen. */
function refresh() {
  byId("shorts").disabled = !byId("allow-shorts").checked;
  byId("shares").disabled = byId("in-weights").checked;
  byId("benchmark").disabled = isFilled(byId("track-index"));
  for (const section of [mandate, ...mandate.querySelectorAll("details")]) {
    const inputs = [...section.querySelectorAll("input, select, textarea")];
    const count =
      inputs.filter((input) => isFilled(input) && !input.closest("[hidden]")).length +
      section.querySelectorAll(".drop.filled").length;
    const summary = section.querySelector("summary");
    if (count) summary.dataset.count = count;
    else delete summary.dataset.count;
  }
}

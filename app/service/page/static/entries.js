// The editors of the two fields that are lists: groups and exposures.

import { announceInput, byId } from "./dom.js";
import { readFields } from "./fields.js";

const NOUNS = { groups: "group", exposures: "exposure" };
const sectorLimits = byId("sector-limits");
let factors = [];

const part = (entry, name) => entry.querySelector(`[data-part="${name}"]`);
const entriesOf = (field) => [...byId(field).children];
const newEntry = (field) => byId(`${field}-entry`).content.firstElementChild.cloneNode(true);
const readEntry = (entry, assets) => readFields(entry.querySelectorAll("[data-read]"), assets);
const nameOf = (entry) => part(entry, "name").value.trim() || part(entry, "name").placeholder;

export const entryNames = (field) => entriesOf(field).map(nameOf);
export const isList = (field) => Object.hasOwn(NOUNS, field);

export function setUpEntries() {
  for (const field of Object.keys(NOUNS)) {
    byId(`add-${field}`).onclick = () => add(field);
    byId(field).oninput = () => refresh(field);
  }
  // A group with no name and no assets gives its limits to every label of the sectors file.
  const everySector = newEntry("groups");
  everySector.querySelectorAll(".own").forEach((node) => node.remove());
  everySector.querySelector("legend").textContent = "Every sector";
  sectorLimits.prepend(everySector);
}

export function offerFactors(names) {
  factors = names;
  entriesOf("exposures").forEach(listFactors);
  refresh("exposures");
}

export function readEntries(field, assets) {
  const entries = entriesOf(field).map((entry) => ({
    ...readEntry(entry, assets),
    name: nameOf(entry),
  }));
  if (field === "groups" && !sectorLimits.hidden) entries.push(readEntry(sectorLimits));
  return entries.length ? entries : undefined;
}

/** The editors that give limits to the group or exposure of this name. */
export function entriesNamed(field, name) {
  const own = entriesOf(field).filter((entry) => nameOf(entry) === name);
  if (field !== "groups" || sectorLimits.hidden || own.some(hasAssets)) return own;
  // The service matches a sector's name apart from its case.
  const isAbout = (entry) => nameOf(entry).toLowerCase() === name?.toLowerCase();
  return [...entriesOf(field).filter((entry) => !hasAssets(entry) && isAbout(entry)), sectorLimits];
}

const hasAssets = (entry) => part(entry, "assets").value.trim();

function add(field) {
  const entry = newEntry(field);
  entry.querySelector("button").onclick = () => {
    entry.remove();
    byId(`add-${field}`).focus();
    announceInput(byId(field));
  };
  if (field === "exposures") listFactors(entry);
  byId(field).append(entry);
  announceInput(byId(field));
  part(entry, "name").focus();
}

function listFactors(entry) {
  const select = part(entry, "factor");
  const options = factors.map((name) => new Option(name, name, false, name === select.value));
  select.replaceChildren(new Option("None: use the scores below", ""), ...options);
  select.closest(".field").hidden = factors.length === 0;
}

/** An entry with no name is called what the service would call it. */
function refresh(field) {
  entriesOf(field).forEach((entry, index) => {
    const factor = part(entry, "factor")?.value;
    part(entry, "name").placeholder = factor || `${NOUNS[field]} ${index + 1}`;
    const scores = part(entry, "values");
    if (scores) scores.disabled = scores.closest(".field").hidden = Boolean(factor);
  });
}

// The editors of the two fields that are lists: groups and exposures.

import { announceInput, byId } from "./dom.js";
import { isFilled, readFields } from "./fields.js";

const NOUNS = { groups: "group", exposures: "exposure" };
const sectorLimits = byId("sector-limits");
let factors = [];

const part = (entry, name) => entry.querySelector(`[data-part="${name}"]`);
const entriesOf = (field) => [...byId(field).children];
const newEntry = (field) => byId(`${field}-entry`).content.firstElementChild.cloneNode(true);
const readEntry = (entry, context) => readFields(entry.querySelectorAll("[data-read]"), context);
const nameOf = (entry) => part(entry, "name").value.trim() || part(entry, "name").placeholder;

export const entryNames = (field) => entriesOf(field).map(nameOf);
export const isList = (field) => Object.hasOwn(NOUNS, field);

export function setUpEntries() {
  for (const field of Object.keys(NOUNS)) {
    byId(`add-${field}`).onclick = () => part(add(field), "name").focus();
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

export function readEntries(field, context) {
  const entries = entriesOf(field).map((entry) => ({
    ...readEntry(entry, context),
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

/** The editor of this one alone. A sector of the file gets one, with its name and no assets. */
export function ownEntry(field, name) {
  const [own] = entriesNamed(field, name).filter((entry) => entry !== sectorLimits);
  if (own) return own;
  const entry = add(field);
  part(entry, "name").value = name;
  return entry;
}

/** Each input with a key, such as groups.0.max_weight or sectors.max_weight. */
export function entryInputs() {
  const keyed = (entry, prefix) =>
    partsOf(entry).map((input) => [`${prefix}.${input.dataset.part}`, input]);
  const inLists = Object.keys(NOUNS).flatMap((field) =>
    entriesOf(field)
      .filter((entry) => partsOf(entry).some(isFilled))
      .flatMap((entry, index) => keyed(entry, `${field}.${index}`)),
  );
  return [...keyed(sectorLimits, "sectors"), ...inLists];
}

/** The input that has this key. Its entry is added if it is the next of its list. */
export function entryInput(key) {
  const [, field, index, name] = /^(?:(groups|exposures)\.(\d+)|sectors)\.(\w+)$/.exec(key) ?? [];
  if (!field) return name && part(sectorLimits, name);
  if (Number(index) === entriesOf(field).length) add(field);
  const entry = entriesOf(field)[index];
  return entry && part(entry, name);
}

const partsOf = (entry) => [...entry.querySelectorAll("[data-part]")];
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
  return entry;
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

// The form, kept in the address so that it can be reloaded and shared. It is after the #, which
// reaches no server's log. The key, files, and all that tells of an account stay out.

import { announceInput, byId, items, unfold } from "./dom.js";
import { entryInput, entryInputs } from "./entries.js";
import { isFilled } from "./fields.js";
import { labelOf } from "./labels.js";
import { fileInputs } from "./mandate-files.js";
import { isOneNumber } from "./parse.js";

// Safari allows 100 changes of the address in 30 seconds.
const PAUSE_MS = 350;
const LONGEST_QUOTE = 40;
const form = byId("request");
const given = new URLSearchParams(location.hash.slice(1));
let dataset = given.get("dataset") ?? "demo";
let lacking = [];
let writing;

export const datasetInAddress = () => dataset;

/** Each input by its key in the address. */
const ownInputs = () =>
  [...form.querySelectorAll("input, select, textarea")]
    .filter((input) => !input.closest(".entry, .column-titles"))
    .map((input) => [input.id || input.name, input]);

const isPrivate = ({ type, dataset: { private: rule }, value }) =>
  type === "file" || rule === "" || (rule === "by asset" && !isOneNumber(value));

function isAsOpened(input) {
  if (input.type === "checkbox") return input.checked === input.defaultChecked;
  if (!input.options) return input.value === input.defaultValue;
  const options = [...input.options];
  return input.value === (options.find((one) => one.defaultSelected) ?? options[0])?.value;
}

/** Fills the form in. True if that makes it the whole request. */
export function readAddress() {
  const unread = [...given]
    .filter(([key]) => key !== "dataset" && key !== "without")
    .filter(([key, text]) => !fill(new Map(ownInputs()).get(key) ?? entryInput(key), text));
  const inputs = new Map(ownInputs());
  lacking = given.getAll("without").flatMap((key) => inputs.get(key) ?? []);
  lacking.forEach(unfold);
  const list = (texts) => new Intl.ListFormat("en-GB").format(texts.map((text) => `“${text}”`));
  const notes = [
    lacking.length &&
      `An address never holds files or an account’s figures. Give ${list(lacking.map(labelOf))} again, and solve.`,
    unread.length &&
      `These parts of the address were not understood: ${list(unread.slice(0, 5).map((pair) => pair.join("=").slice(0, LONGEST_QUOTE)))}.`,
  ].filter(Boolean);
  byId("address-notes").replaceChildren(...items(notes));
  form.addEventListener("input", writeSoon);
  form.addEventListener("change", writeAddress);
  // An address that is pasted into this tab changes only what is after the #.
  addEventListener("hashchange", () => location.reload());
  return notes.length === 0;
}

function fill(input, text) {
  if (!input || input.type === "file" || input.dataset.private === "") return false;
  if (input.options && ![...input.options].some(({ value }) => value === text)) return false;
  if (input.type === "checkbox" && text !== "yes" && text !== "no") return false;
  if (input.type === "checkbox") input.checked = text === "yes";
  else input.value = text;
  announceInput(input);
  return true;
}

export function noteDataset({ id }) {
  dataset = id;
  writeSoon();
}

/** A solve is of the form as it stands, whatever the address had left out. */
export function noteSolve() {
  lacking = [];
  byId("address-notes").replaceChildren();
  writeAddress();
}

function writeSoon() {
  clearTimeout(writing);
  writing = setTimeout(writeAddress, PAUSE_MS);
}

export function writeAddress() {
  clearTimeout(writing);
  const pairs = new URLSearchParams(dataset === "demo" ? {} : { dataset });
  const withheld = new Set([...lacking, ...fileInputs()]);
  for (const [key, input] of [...ownInputs(), ...entryInputs()]) {
    if (input.matches(":disabled") || isAsOpened(input)) continue;
    if (!isPrivate(input)) {
      pairs.append(key, input.type === "checkbox" ? (input.checked ? "yes" : "no") : input.value);
    } else if (isFilled(input)) withheld.add(input);
  }
  // A market with no expected returns opens on another goal, so even the first is spelled out.
  if (pairs.size) pairs.set("goal", byId("goal").value);
  for (const input of withheld) pairs.append("without", input.id);
  history.replaceState(
    null,
    "",
    location.pathname + location.search + (pairs.size ? `#${pairs}` : ""),
  );
}

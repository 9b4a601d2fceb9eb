// Files of holdings, a benchmark and sectors. The service reads them, against the dataset in use.

import * as api from "./api.js";
import { ColumnTitles } from "./column-titles.js";
import { announceInput, byId, element, linkButton, unfold, warningList } from "./dom.js";
import { onFiles } from "./drops.js";
import { isFilled } from "./fields.js";
import * as format from "./format.js";
import { currentDataset } from "./market.js";
import * as parse from "./parse.js";

const IN_SHARES = { lots: { capital: 1 } };
const capital = byId("lots-capital");
const slots = [...byId("mandate-files").querySelectorAll("input")].map((input) => ({
  input,
  columns: new ColumnTitles(input),
  file: null,
  node: element("div", { className: "reading", hidden: true }),
  turn: 0,
}));

const filledSlots = () => slots.filter(({ file }) => file);

export const fileInputOf = (field) =>
  filledSlots().find(({ input }) => input.name === `${field}_file`)?.input;

export function setUpMandateFiles() {
  byId("mandate-readings").append(...slots.flatMap(({ node, columns }) => [node, columns.node]));
  for (const slot of slots) {
    onFiles(slot.input, (files) => take(slot, files));
    slot.columns.node.onchange = () => preview(slot);
  }
  // With a capital, a file of holdings is read for its shares and not its weights.
  let inShares = isFilled(capital);
  capital.oninput = () => {
    if (inShares !== isFilled(capital)) readFilesAgain();
    inShares = isFilled(capital);
  };
  for (const id of ["decimal", "encoding"]) byId(id).addEventListener("change", readFilesAgain);
}

export function readFilesAgain() {
  filledSlots().forEach(preview);
}

/** The problem, with the fields that the files give. */
export async function withFiles(problem) {
  if (!filledSlots().length) return problem;
  const { holdings, lots, benchmark, groups } = problem;
  const { fields } = await read(problem.dataset, filledSlots(), {
    holdings,
    lots,
    benchmark,
    groups,
  });
  return { ...problem, ...fields };
}

async function read(id, chosen, fields) {
  const form = new FormData();
  for (const { input, file } of chosen) form.append(input.name, await file);
  const [decimal, encoding] = ["decimal", "encoding"].map((name) => parse.text(byId(name)));
  const titles = Object.fromEntries(chosen.map(({ columns }) => [columns.field, columns.read()]));
  form.append("fields", JSON.stringify({ ...fields, ...titles, decimal, encoding }));
  return api.mandate(id, form).catch((error) => {
    for (const { columns } of chosen) columns.openFor(error);
    throw error;
  });
}

function take(slot, [file, ...others]) {
  if (others.length) return show(slot, "Drop one file at a time.", "refused");
  slot.name = file.name;
  hold(slot, copyOf(file));
  preview(slot);
}

/** A browser will not send a file that was edited after it was chosen. */
async function copyOf(file) {
  const content = await file.arrayBuffer().catch(() => null);
  if (!content?.byteLength) throw new Error(`${file.name} is empty, or cannot be opened.`);
  return new Blob([content]);
}

function hold(slot, file) {
  Object.assign(slot, { file, turn: slot.turn + 1 });
  slot.node.hidden = !file;
  slot.columns.reset(Boolean(file));
  slot.input.closest(".drop").classList.toggle("filled", Boolean(file));
  byId("sector-limits").hidden = !fileInputOf("groups");
  if (file && slot.input === fileInputOf("groups")) unfold(byId("sector-limits"));
  announceInput(slot.input);
}

/** Says what the file was read as. Only the latest reading is shown. */
async function preview(slot) {
  const turn = ++slot.turn;
  show(slot, "Reading…");
  const outcome = await describe(slot).catch((error) => [error.message, "refused"]);
  if (turn === slot.turn) show(slot, ...outcome);
}

async function describe(slot) {
  await slot.file;
  const dataset = await currentDataset();
  if (!dataset) return ["It will be read once there is a market."];
  const attempt = (fields) => read(dataset.id, [slot], fields);
  const isHoldings = slot.input.name === "holdings_file";
  const inShares = isHoldings && isFilled(capital);
  try {
    const { fields, warnings } = await attempt(inShares ? IN_SHARES : {});
    return [contentsOf(fields), "", warnings];
  } catch (error) {
    if (!isHoldings || inShares) throw error;
    const { fields, warnings } = await attempt(IN_SHARES).catch(() => Promise.reject(error));
    unfold(capital);
    const advice = `${contentsOf(fields)} Give the capital, under Orders in whole lots.`;
    return [advice, "", [`It gives no weights. ${error.message}`, ...warnings]];
  }
}

function contentsOf({ holdings, benchmark, lots, groups }) {
  if (groups) return `${format.plural(groups.length, "sector")}.`;
  const amounts = Object.values(lots?.holdings ?? holdings ?? benchmark);
  const total = amounts.reduce((sum, amount) => sum + amount, 0);
  const measure = lots ? "in shares" : `${format.weight(total)} in all`;
  return `${format.plural(amounts.length, "position")}, ${measure}.`;
}

function show(slot, text, className = "", warnings = []) {
  const remove = linkButton("Remove", () => {
    hold(slot, null);
    slot.input.focus();
  });
  remove.ariaLabel = `Remove the ${slot.input.ariaLabel.toLowerCase()}`;
  const title = slot.file ? [element("b", {}, slot.name), ": "] : [];
  slot.node.replaceChildren(
    element("p", { className }, ...title, text),
    remove,
    warningList(warnings),
  );
  slot.node.hidden = false;
}

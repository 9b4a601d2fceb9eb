// Files of holdings, a benchmark and sectors. The service reads them, against the dataset in use.

import { offerToKeep, readAccount } from "./account.js";
import * as api from "./api.js";
import { ColumnTitles } from "./column-titles.js";
import { announceInput, byId, element, linkButton, unfold, warningList } from "./dom.js";
import { onFiles } from "./drops.js";
import * as format from "./format.js";
import { currentDataset } from "./market.js";
import { inPageWords } from "./messages.js";
import * as parse from "./parse.js";

const slots = [...byId("mandate-files").querySelectorAll("input")].map((input) => ({
  input,
  columns: new ColumnTitles(input),
  file: null,
  node: element("div", { className: "reading", hidden: true }),
  turn: 0,
}));

const filledSlots = () => slots.filter(({ file }) => file);

export const fileInputs = () => filledSlots().map(({ input }) => input);

export const fileInputOf = (field) =>
  filledSlots().find(({ input }) => input.name === `${field}_file`)?.input;

export function setUpMandateFiles() {
  byId("mandate-readings").append(...slots.flatMap(({ node, columns }) => [node, columns.node]));
  for (const slot of slots) {
    onFiles(slot.input, (files) => take(slot, files));
    slot.columns.node.onchange = () => preview(slot);
  }
  const readHoldingsAgain = () => slots[0].file && preview(slots[0]);
  for (const id of ["lots", "holdings", "other_assets"]) byId(id).onchange = readHoldingsAgain;
  for (const id of ["decimal", "encoding"]) byId(id).addEventListener("change", readFilesAgain);
}

export function readFilesAgain() {
  filledSlots().forEach(preview);
}

/** The account's fields and the `others`, with what the files add to them, and the capital. */
export async function withFiles(dataset, account, others) {
  const fields = { ...account.fields, ...others };
  if (!filledSlots().length && fields.lots?.cash === undefined) return { ...account, fields };
  const answer = await read(dataset.id, filledSlots(), { ...account, fields });
  return { fields: answer.fields, capital: answer.capital ?? account.capital };
}

async function read(id, chosen, { fields, prefersShares = false }) {
  const form = new FormData();
  for (const { input, file } of chosen) form.append(input.name, await file);
  const [decimal, encoding] = ["decimal", "encoding"].map((name) => parse.text(byId(name)));
  const titles = Object.fromEntries(chosen.map(({ columns }) => [columns.field, columns.read()]));
  form.append("fields", JSON.stringify({ ...fields, ...titles, decimal, encoding }));
  return api.mandate(id, form, prefersShares).catch((error) => {
    for (const { columns } of chosen) columns.openFor(error);
    throw error;
  });
}

function take(slot, [file, ...others]) {
  if (others.length) return show(slot, { error: new Error("Drop one file at a time.") });
  slot.name = file.name;
  hold(slot, copyOf(file));
  show(slot, { text: "Reading…" });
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
  const outcome = await describe(slot).catch((error) => ({ error }));
  if (turn === slot.turn) show(slot, outcome);
}

async function describe(slot) {
  await slot.file;
  const dataset = await currentDataset();
  if (!dataset) return { text: "It will be read once there is a market." };
  const isHoldings = slot.input === fileInputOf("holdings");
  const account = isHoldings ? readAccount({ assets: dataset.assets }) : {};
  const { fields, capital, warnings } = await read(dataset.id, [slot], account);
  const worth =
    fields.lots?.cash != null && capital ? ` The capital is ${format.money(capital)}.` : "";
  // The reading is under the file's name, so there is no need to say which file it is.
  const own = warnings.map((text) => inPageWords(text.replace(/^In `\w+`: /, "")));
  return { text: contentsOf(fields, dataset) + worth, warnings: own };
}

function contentsOf({ holdings, benchmark, lots, groups }, { assets }) {
  if (groups) return `${format.plural(groups.length, "sector")}.`;
  const positions = Object.entries(lots?.holdings ?? holdings ?? benchmark);
  const total = positions.reduce((sum, [, amount]) => sum + amount, 0);
  const measure = lots ? "in shares" : `${format.weight(total)} in all`;
  const others = positions.filter(([asset]) => !assets.includes(asset)).length;
  const kept = others ? `, of which ${others} kept outside the market` : "";
  return `${format.plural(positions.length, "position")}, ${measure}${kept}.`;
}

function show(slot, { error, text = error.message, warnings = [] }) {
  const remove = linkButton("Remove", () => {
    hold(slot, null);
    slot.input.focus();
  });
  remove.ariaLabel = `Remove the ${slot.input.ariaLabel.toLowerCase()}`;
  const title = slot.file ? [element("b", {}, slot.name), ": "] : [];
  slot.node.replaceChildren(
    element(
      "p",
      { className: error ? "refused" : "" },
      ...title,
      text,
      ...offerToKeep(error ?? {}),
    ),
    remove,
    warningList(warnings),
  );
  slot.node.hidden = false;
}

// What people type or paste into a field, as values. A blank field is undefined.

import { InputError } from "./errors.js";

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?\s*(%?)$/i;
const LAST_CELL = /^(.*[^\s,;])[\s,;]+([^\s,;]+)$/;

const RANGES = [
  /^(?:up to|at most|max|<=|≤)\s*(?<max>.+)$/i,
  /^(?:at least|min|>=|≥)\s*(?<min>.+)$/i,
  /^(?:from\s+)?(?<min>.*?[\d%])\s*(?:to|\.\.|[–-])\s*(?<max>.+)$/i,
];
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;

const unlessBlank =
  (read) =>
  (input, ...rest) =>
    input.value.trim() ? read(input, ...rest) : undefined;
const trimmed = (parts) => parts.map((part) => part.trim()).filter(Boolean);

function toNumber(text, input) {
  const [, digits, exponent = 0, percent] = NUMBER.exec(text.trim()) ?? [];
  // Moving the exponent, where dividing would round, keeps 0.7% exactly 0.007.
  const value = Number(`${digits}e${exponent - (percent ? 2 : 0)}`);
  if (!Number.isFinite(value)) {
    throw new InputError(input, `“${text}” is not a number. Write it like 10, 0.05 or 5%.`);
  }
  return value;
}

export const number = unlessBlank((input) => toNumber(input.value, input));

export const text = unlessBlank((input) =>
  input.tagName === "SELECT" ? input.value : input.value.trim(),
);

export const flag = (input) => input.checked || undefined;

/** A number, "up to b", "at least a" or "a to b". */
export const range = unlessBlank((input) => {
  const typed = input.value.trim();
  if (NUMBER.test(typed)) return number(input);
  const ends = RANGES.map((pattern) => pattern.exec(typed)?.groups).find(Boolean);
  if (!ends) {
    throw new InputError(input, `“${typed}” is no range. Write it like 2, up to 5, or 2 to 5.`);
  }
  return Object.fromEntries(
    Object.entries(ends).map(([end, part]) => [end, toNumber(part, input)]),
  );
});

export const numbers = unlessBlank((input) =>
  trimmed(input.value.replaceAll(/\s+%/g, "%").split(/[\s,;]/)).map((text) =>
    toNumber(text, input),
  ),
);

/** A whole number of 2 or more is a count; anything else is a list. */
export const countOrList = unlessBlank((input) =>
  /^\s*\d+\s*$/.test(input.value) && input.value > 1 ? Number(input.value) : numbers(input),
);

/** Names may hold commas and spaces, so text is split only while it is no known asset. */
export const names = unlessBlank((input, known) => {
  const isKnown = (name) => known.includes(name);
  const spaced = (name) =>
    !isKnown(name) && name.split(/\s+/).every(isKnown) ? name.split(/\s+/) : name;
  return trimmed(input.value.split(/[\n\t]/))
    .flatMap((line) => (isKnown(line) ? line : trimmed(line.split(/[,;]/))))
    .flatMap(spaced);
});

/** Lines of an asset and then `width` numbers, as {asset: number} or {asset: [numbers]}. */
function assetTable(input, width) {
  const rows = new Map();
  for (const line of trimmed(input.value.split("\n"))) {
    const [asset, values] = assetLine(line, width, input);
    if (rows.has(asset)) throw new InputError(input, `“${asset}” is listed twice. Keep one line.`);
    rows.set(asset, width === 1 ? values[0] : values);
  }
  return Object.fromEntries(rows);
}

export const amounts = unlessBlank((input) => assetTable(input, 1));
export const bounds = unlessBlank((input) => assetTable(input, 2));

/** One number for all assets, or a table. */
export const byAsset = (input) => (NUMBER.test(input.value.trim()) ? number : amounts)(input);

function assetLine(line, width, input) {
  const values = [];
  let rest = line.replaceAll(/(\d)\s+%/g, "$1%");
  // Where tabs or semicolons part the cells, as in a paste, a comma is a decimal mark.
  const [lastCell, mark] = /[\t;]/.test(line)
    ? [/^(.*[^\s;])[\s;]+([^\s;]+)$/, ","]
    : [LAST_CELL, "."];
  while (values.length < width) {
    const match = lastCell.exec(rest);
    if (!match) {
      const wanted = width === 1 ? "a number" : "its min and max";
      throw new InputError(input, `“${line}” needs an asset, then ${wanted}.`);
    }
    if (MAYBE_THOUSANDS.test(match[2])) {
      throw new InputError(input, `“${match[2]}” can be read two ways. Write it with no comma.`);
    }
    values.unshift(toNumber(match[2].replace(mark, "."), input));
    rest = match[1];
  }
  return [rest, values];
}

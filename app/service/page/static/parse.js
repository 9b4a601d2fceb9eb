// What people type or paste into a field, as values. A blank field is undefined.

import { InputError } from "./errors.js";

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?\s*(%?)$/i;
const LAST_CELL = /^(.*[^\s,;])[\s,;]+([^\s,;]+)$/;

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
export const assetTable = unlessBlank((input, width) => {
  const rows = new Map();
  for (const line of trimmed(input.value.split("\n"))) {
    const [asset, values] = assetLine(line, width, input);
    if (rows.has(asset)) throw new InputError(input, `“${asset}” is listed twice. Keep one line.`);
    rows.set(asset, width === 1 ? values[0] : values);
  }
  return Object.fromEntries(rows);
});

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
      const wanted = width === 1 ? "its weight" : "its min and max";
      throw new InputError(input, `“${line}” needs an asset, then ${wanted}.`);
    }
    values.unshift(toNumber(match[2].replace(mark, "."), input));
    rest = match[1];
  }
  return [rest, values];
}

// What people type or paste into a field, as values. A blank field is undefined.
// A reader takes the input and a context: the market's `assets`, the `capital`, and the `units`.

import { InputError } from "./errors.js";
import * as numbers from "./numbers.js";

const LAST_CELL = /^(.*[^\s,;])[\s,;]+([^\s,;]+)$/;
const LAST_PASTED_CELL = /^(.*[^\s;])[\s;]*[\t;] *([^\t;]+)$/;
const LAST_CELL_WITH_COMMAS =
  /^(.*?[^\s,;])[\s,]+([+-]?\p{Sc}?[+-]?\d[\d.]*(?:,[\d.]+)+(?:%|bps?)?)$/u;
const SPACED_UNIT = /(?<=\d)[^\S\t]+(?=(?:%|bps?\b|\p{Sc}$))/giu;
// A comma may part a numbered asset from its figure, as in 7203,0.5, unless money comes with it.
const ONE_NUMBER =
  /^[+-]?(?:[\d.]+(?:e[+-]?\d+)?(?:%|bps?|[km])?|0,\d+(?:%|bps?)?|\p{Sc}[\d,.]+[km]?|[\d,.]+[km]?(?:\p{Sc}| ?[A-Z]{3}))$/u;
const RANGES = [
  /^(?:up to|at most|max|<=|≤)\s*(?<max>.+)$/i,
  /^(?:at least|min|>=|≥)\s*(?<min>.+)$/i,
  /^(?:from\s+)?(?<min>.*?(?:[\d%]|bps?))\s*(?:to|\.\.|[–-])\s*(?<max>.+)$/i,
];
// No fee is below a cent, and none is the whole portfolio.
const LEAST_MONEY = 0.01;

const trimmed = (parts) => parts.map((part) => part.trim()).filter(Boolean);

/** A reader of an input, from a reader of its text. */
const reader =
  (read) =>
  (input, context = {}) => {
    if (!input.value.trim()) return undefined;
    try {
      return read(input.value.trim(), { ...context, power: Number(input.dataset.power ?? 0) });
    } catch (error) {
      throw error instanceof numbers.NumberError ? new InputError(input, error.message) : error;
    }
  };

function refuse(message) {
  throw new numbers.NumberError(message);
}

/** One that is for a period comes back for the dataset's own period. */
function toFraction(text, { power, units, isRate = power > 0 }) {
  const value = numbers.fraction(text);
  if (isRate && Math.abs(value) >= 1 && !numbers.hasUnit(text)) {
    refuse(`“${text}” would be ${value * 100}%. Write it with a percent sign, as in ${text}%.`);
  }
  return power ? value / units.scale ** power : value;
}

function shareOfCapital(text, { capital }) {
  const sum = numbers.money(text);
  if (!capital)
    refuse(`“${text}” is money, so it needs the capital. Give that, or positions in shares.`);
  return sum / capital;
}

const toSize = (text, context) =>
  (numbers.hasCurrency(text) ? shareOfCapital : toFraction)(text, context);

function toFee(text, context) {
  if (numbers.hasCurrency(text) || numbers.hasUnit(text)) return toSize(text, context);
  const value = numbers.plain(text);
  if (value < LEAST_MONEY) return value;
  if (value < 1) refuse(`“${text}” could be money or a share. Write it like $${text} or 1bp.`);
  return shareOfCapital(text, context);
}

function toList(text, context) {
  const cells = trimmed(text.replaceAll(SPACED_UNIT, "").split(/[\s;]/));
  const doubtful = cells.find((cell) => /^-?\d+,\d+(%|bps?)?,?$/i.test(cell));
  if (doubtful) refuse(`“${doubtful}” could be one number or two. Use a point, or add a space.`);
  return trimmed(cells.flatMap((cell) => cell.split(","))).map((cell) => toFraction(cell, context));
}

/** Lines of an asset and then `width` numbers, as {asset: number} or {asset: [numbers]}. */
const table =
  (read, width = 1) =>
  (text, context) => {
    const rows = new Map();
    for (const line of trimmed(text.split("\n"))) {
      const [asset, cells] = assetLine(line, width, context.assets);
      if (rows.has(asset)) refuse(`“${asset}” is listed twice. Keep one line.`);
      const values = cells.map((cell) => read(cell, context));
      rows.set(asset, width === 1 ? values[0] : values);
    }
    return Object.fromEntries(rows);
  };

function assetLine(line, width, assets) {
  const cells = [];
  let rest = line.replaceAll(SPACED_UNIT, "");
  // Where tabs or semicolons part the cells, as in a paste, a comma or a space is within a number.
  const lastCell = /[\t;]/.test(line) ? LAST_PASTED_CELL : LAST_CELL;
  while (cells.length < width) {
    let match = lastCell.exec(rest);
    if (!match)
      refuse(`“${line}” needs an asset, then ${width === 1 ? "a number" : "its min and max"}.`);
    // In "AAPL 1,200.50", there is no asset "AAPL 1".
    if (width === 1 && !assets.includes(match[1]))
      match = LAST_CELL_WITH_COMMAS.exec(rest) ?? match;
    cells.unshift(match[2]);
    rest = match[1];
  }
  return [rest, cells];
}

/** Whether the text is one number, as far as its shape tells, and not a line of a table. */
export const isOneNumber = (text) => ONE_NUMBER.test(text.trim().replaceAll(SPACED_UNIT, ""));

/** One number for all assets, or a table. */
const byAsset = (read) => (text, context) => {
  if (/^[1-9]\d*,\d+\s*(%|bps?)?$/.test(text)) {
    refuse(`“${text}” could be one number, or an asset and a number. Use a point, or a space.`);
  }
  const [, code, sum] = /^([A-Z]{3}) +(\S+)$/.exec(text) ?? [];
  if (code && numbers.hasCurrency(text) && !context.assets.includes(code)) {
    refuse(`“${code}” could be an asset or a currency. For money, write ${sum} ${code}.`);
  }
  return (isOneNumber(text) ? read : table(read))(text, context);
};

export const number = reader(numbers.plain);
export const fraction = reader(toFraction);
export const money = reader(numbers.money);
export const size = reader(toSize);
export const fee = reader(toFee);
export const list = reader((text, context) => toList(text, { ...context, isRate: true }));
export const weights = reader(table(toFraction));
export const bounds = reader(table(toFraction, 2));
export const shares = reader(table(numbers.shares));
export const fractionByAsset = reader(byAsset(toFraction));
export const sharesByAsset = reader(byAsset(numbers.shares));
export const prices = reader(byAsset(numbers.price));
export const sizes = reader(byAsset(toSize));

export const text = reader((typed) => typed);
export const choice = (select) => select.value || undefined;
export const flag = (input) => input.checked || undefined;

/** A number, "up to b", "at least a" or "a to b". */
export const range = reader((typed, context) => {
  if (isOneNumber(typed)) return toFraction(typed, context);
  const ends = RANGES.map((pattern) => pattern.exec(typed)?.groups).find(Boolean);
  if (!ends) refuse(`“${typed}” is no range. Write it like 2, up to 5, or 2 to 5.`);
  return Object.fromEntries(
    Object.entries(ends).map(([end, part]) => [end, toFraction(part.trim(), context)]),
  );
});

/** A whole number of 2 or more is a count; anything else is a list. */
export const countOrList = reader((typed, context) =>
  /^\d+$/.test(typed) && typed > 1 ? Number(typed) : toList(typed, context),
);

/** Names may hold commas and spaces, so text is split only while it is no known asset. */
export const names = reader((typed, { assets }) => {
  const isKnown = (name) => assets.includes(name);
  const spaced = (name) =>
    !isKnown(name) && name.split(/\s+/).every(isKnown) ? name.split(/\s+/) : name;
  return trimmed(typed.split(/[\n\t]/))
    .flatMap((line) => (isKnown(line) ? line : trimmed(line.split(/[,;]/))))
    .flatMap(spaced);
});

// Moving one limit of a conflict to the nearest level that ends it.

import { announceInput, byId } from "./dom.js";
import { ownEntry } from "./entries.js";
import * as format from "./format.js";

const DIGITS = 4;
const COUNTS = new Set(["k", "max_trades", "shorts.k"]);

/** The level as `text`, with a function that puts it in the form. Null if no input would take it. */
export function moveOf({ field, name, reachable }, view) {
  if (reachable == null) return null;
  if (field.startsWith("target_")) return targetMove(field, reachable, view);
  if (field === "groups" || field === "exposures") return entryMove(field, name, reachable, view);
  const path =
    field === "concentration" ? "concentration.max_total" : name ? `${field}.${name}` : field;
  const input = byId("request").elements[path];
  if (!input?.matches?.(":enabled")) return null;
  const now = path.split(".").reduce((value, key) => value?.[key], view.problem);
  const written = (value, isUp) => (COUNTS.has(path) ? String(value) : percent(value, isUp));
  if (path === "k") {
    return setting(reachable < now?.min ? byId("fewest") : input, String(reachable));
  }
  if (input.dataset.read === "range") {
    return rangeMove(input, now ?? defaultNetWeight(view.problem), reachable, written);
  }
  const power = Number(input.dataset.power ?? 0);
  const text = written(reachable * view.units.scale ** power, !/(^|\.)min_/.test(path));
  return { ...setting(input, text), text: text + (power ? view.units.suffix : "") };
}

const defaultNetWeight = ({ lots, self_financing: pays }) =>
  lots || pays ? { min: 0.99, max: 1 } : 1;

/** Rounded away from the conflict, or the few digits shown would bring it back. */
function rounded(value, isUp) {
  if (!value) return 0;
  const step = 10 ** (Math.floor(Math.log10(Math.abs(value))) + 1 - DIGITS);
  const steps = Number((value / step).toPrecision(12));
  return Number(((isUp ? Math.ceil(steps) : Math.floor(steps)) * step).toPrecision(DIGITS + 1));
}

const percent = (value, isUp) => format.typed(rounded(value, isUp));

function put(input, text) {
  input.value = text;
  announceInput(input);
}

const setting = (input, text, whole = text) => ({ text, apply: () => put(input, whole) });

function rangeMove(input, now, level, written) {
  const { min, max } = typeof now === "number" ? { min: now, max: now } : now;
  const isUp = level > max;
  const low = isUp ? min : level;
  const high = isUp ? level : max;
  const ends = [low != null && written(low, false), high != null && written(high, true)];
  const text = ends.every(Boolean)
    ? ends.join(" to ")
    : isUp
      ? `up to ${ends[1]}`
      : `at least ${ends[0]}`;
  return setting(input, text);
}

/** The other targets stay as they are. */
function targetMove(field, level, { problem, selected, units, risk }) {
  const isReturn = field === "target_returns";
  const shown = {
    target_returns: (value) => value * units.scale,
    target_volatilities: (value) => value * Math.sqrt(units.scale),
    target_risks: risk.shown,
  }[field];
  const text = percent(shown(level), !isReturn);
  const all = problem[field].map((value, at) =>
    at === selected ? text : format.typed(shown(value)),
  );
  const move = setting(byId(isReturn ? field : "target_risks"), text, all.join(" "));
  return { ...move, text: text + (isReturn ? units : risk).suffix };
}

function entryMove(field, name, level, { problem }) {
  const limit = problem[field]?.find((one) => one.name === name);
  if (!limit) return null;
  const isGroup = field === "groups";
  const isUp = !(level < (isGroup ? limit.min_weight : limit.min));
  const isCount =
    Number.isInteger(level) && level > limit.max_assets && !(level === 1 && limit.max_weight < 1);
  const part = isCount ? "max_assets" : (isUp ? "max" : "min") + (isGroup ? "_weight" : "");
  const text =
    isGroup && !isCount ? percent(level, isUp) : String(isCount ? level : rounded(level, isUp));
  return {
    text: isCount ? format.plural(level, "asset") : text,
    apply: () => put(ownEntry(field, name).querySelector(`[data-part="${part}"]`), text),
  };
}

// The account as it is typed: holdings in weights or in shares, and the money.

import { byId, linkButton } from "./dom.js";
import { isFilled, readFields } from "./fields.js";

const keep = byId("other_assets");

export const isOfAccount = ({ name }) => name === "holdings" || name.startsWith("lots.");

/** `fields` are the request's. Beside weights, a `capital` serves only to read sums of money. */
export function readAccount(context) {
  const inputs = [...byId("request").querySelectorAll("[name][data-read]")].filter(isOfAccount);
  const { holdings, lots } = readFields(inputs, context);
  const { capital, ...ofShares } = lots ?? {};
  const inWeights = isFilled(byId("in-weights")) || (holdings && !Object.keys(ofShares).length);
  if (lots?.holdings && capital === undefined) lots.cash ??= 0;
  const fields = {
    holdings,
    lots: inWeights ? undefined : lots,
    other_assets: isFilled(keep) ? "keep" : undefined,
  };
  return { fields, capital, prefersShares: !inWeights };
}

/** For a refusal of a holding that the market lacks, a button that keeps it and calls `then`. */
export function offerToKeep({ original = "" }, then) {
  if (!/set other_assets to|^(lots\.)?holdings names /.test(original)) return [];
  const onclick = () => {
    keep.click();
    then?.();
  };
  return keep.checked ? [] : [" ", linkButton("Keep what the market lacks as it is", onclick)];
}

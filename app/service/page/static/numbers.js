// One number as people write it. What could be read in two ways is refused, never guessed.

export class NumberError extends Error {}

const PLAIN = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?$/i;
const UNIT = /\s*(%|bps?)$/i;
const CODES = Intl.supportedValuesOf("currency").join("|");
const CURRENCY = new RegExp(
  String.raw`^(?:[A-Z]{0,2}\p{Sc}|${CODES})\s*|\s*(?:\p{Sc}|${CODES})$`,
  "u",
);
// Where these are spent, the point is the decimal mark.
const POINT_CURRENCY = /[£¥₹]|(?<![A-Z])(?:US|[AC])?\$|USD|GBP|JPY|INR/;
const MULTIPLE = /(?<=\d)\s*([km])$/i;
const GROUPED = /^([1-9]\d{0,2}(?:([,.'’\s])\d{3})(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/;
const ONE_MARK = /^[1-9]\d{0,2}([.,])\d{3}$/;

// Moving the exponent, where dividing would round, keeps 0.7% exactly 0.007.
function shifted(digits, places) {
  const [, mantissa, exponent = 0] = PLAIN.exec(digits) ?? [];
  return Number(`${mantissa}e${Number(exponent) + places}`);
}

function checked(value, text, examples) {
  if (Number.isFinite(value)) return value;
  throw new NumberError(`“${text}” is not understood. Write it like ${examples}.`);
}

function refuseAsAmbiguous(text, mark, digits) {
  const [whole, part] = digits.split(mark);
  throw new NumberError(
    `“${text}” can be read two ways. Write ${whole}${part}, or ${whole}.${part}0 if it has decimals.`,
  );
}

/** A comma is a decimal mark, unless it could as well part thousands. */
function withPoint(digits, text) {
  const unsigned = digits.replace(/^[+-]/, "");
  if (ONE_MARK.exec(unsigned)?.[1] === ",") refuseAsAmbiguous(text, ",", unsigned);
  return digits.replace(",", ".");
}

export const hasCurrency = (text) => !UNIT.test(text) && CURRENCY.test(text.replace(/^[+-]/, ""));
export const hasUnit = (text) => UNIT.test(text);

export const plain = (text) => checked(shifted(withPoint(text, text), 0), text, "10 or 0.5");

export function fraction(text) {
  const unit = UNIT.exec(text)?.[1];
  const places = unit ? (unit === "%" ? -2 : -4) : 0;
  const digits = withPoint(text.replace(UNIT, "").replace("−", "-"), text);
  return checked(shifted(digits, places), text, "0.05, 5% or 10bp");
}

/** A sum has no third decimal, so 98,900 is thousands. Half the world writes that as 98.900. */
export const money = (text) => amount(text, "$98,900 or 1250.50", { ",": "groups" });

/** A price may have three decimals. */
export const price = (text) =>
  amount(text, "$1,250.50", hasCurrency(text) ? {} : { ".": "decimals" });

export const shares = (text) =>
  checked(hasCurrency(text) ? NaN : amount(text, "1200", { ".": "decimals" }), text, "1200");

/** `loneMarks` says what one point or one comma before three digits is. Otherwise it is in doubt. */
function amount(text, examples, loneMarks) {
  const [, before, rest] = /^([+-]?)(.*)$/s.exec(text.replace("−", "-"));
  const [, after, figure] = /^([+-]?)(.*)$/s.exec(rest.replace(CURRENCY, ""));
  const places = { k: 3, m: 6 }[MULTIPLE.exec(figure)?.[1].toLowerCase()] ?? 0;
  let digits = figure.replace(MULTIPLE, "");
  const mark = ONE_MARK.exec(digits)?.[1];
  const isThousands = mark === "," && POINT_CURRENCY.test(text);
  const meaning = isThousands ? "groups" : !places && loneMarks[mark];
  if (mark && !meaning) refuseAsAmbiguous(text, mark, digits);
  const grouped = meaning !== "decimals" && GROUPED.exec(digits);
  if (grouped) digits = `${grouped[1].replaceAll(/\D/g, "")}.${grouped[3] ?? ""}`;
  // $98,90 is more likely a slip than a decimal comma.
  else if (!POINT_CURRENCY.test(text)) digits = digits.replace(",", ".");
  return checked(shifted(before + after + digits, places), text, examples);
}

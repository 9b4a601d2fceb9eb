// Figures as people read them. A figure that is absent is a dash.

const orDash = (format) => (value) => (value == null ? "–" : format(value));
const digits = (options) => new Intl.NumberFormat("en", options).format;
const significant = (count) => ({
  minimumSignificantDigits: count,
  maximumSignificantDigits: count,
});
const hundredths = { style: "percent", minimumFractionDigits: 2 };

export const count = orDash(digits({}));
export const number = orDash(digits(significant(3)));
export const score = orDash(digits({ maximumSignificantDigits: 4, signDisplay: "negative" }));
export const shares = orDash(digits({ maximumFractionDigits: 8 }));
export const money = orDash(digits({ minimumFractionDigits: 2, maximumFractionDigits: 2 }));
export const price = orDash(digits({ minimumFractionDigits: 2, maximumFractionDigits: 6 }));
export const rate = orDash(digits({ style: "percent", ...significant(4) }));
export const weight = orDash(digits({ ...hundredths, signDisplay: "negative" }));
export const trade = orDash(digits({ ...hundredths, signDisplay: "exceptZero" }));
export const percentagePoints = orDash((value) => `${value.toFixed(3)}%`);
export const seconds = orDash((value) =>
  value < 1 ? `${number(value * 1000)} ms` : `${number(value)} s`,
);

export const smallNumber = orDash((value) => (value < 1e-4 ? "<0.0001" : value.toFixed(4)));

/** A fraction as it would be typed into a field. */
export const typed = (value) => `${Number((value * 100).toPrecision(6))}%`;

export const gap = orDash((value) => {
  if (value <= 0) return "0%";
  return value < 1e-6 ? "<0.0001%" : `${Number((value * 100).toPrecision(2))}%`;
});

export const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

// Arithmetic on arrays, and the formats in which numbers are shown.

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** @param {number[]} values */
export const maxAbs = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

/**
 * The whole numbers from 1 to `last`.
 * @param {number} last
 */
export const countTo = (last) => Array.from({ length: last }, (_, i) => i + 1);

/**
 * The lowest and the highest of the values, or two zeros if there are none.
 * @param {number[]} values
 */
export function extent(values) {
  return [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0));
}

/**
 * The indices of the values that are not zero, from the largest absolute value to the smallest.
 * @param {number[]} values
 */
export function indicesBySize(values) {
  return [...values.keys()].filter((i) => values[i]).sort((a, b) => Math.abs(values[b]) - Math.abs(values[a]));
}

/**
 * About `wanted` round values from `low` to `high`, for the ticks of an axis.
 * @param {number} low
 * @param {number} high
 * @param {number} wanted
 */
export function axisTicks(low, high, wanted) {
  const rough = (high - low || 1) / Math.max(wanted, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((times) => times * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

/**
 * Format a count or a sum of weights: to three significant digits below 1, and otherwise to two decimals at most.
 * @param {number} count
 */
export function formatCount(count) {
  const size = Math.abs(count);
  const text = size.toLocaleString("en-US", size < 1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 2 });
  return count < 0 ? `−${text}` : text;
}

/** @param {number} count */
export const formatCompact = (count) => count.toLocaleString("en-US", { notation: "compact" });

/** @type {(count: number, noun: string) => string} */
export const plural = (count, noun) => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

/**
 * Format a value with fixed decimals. One that rounds to zero gets no minus sign.
 * @param {number | null} value
 */
export function formatValue(value, decimals = 3) {
  if (value === null) return "none";
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

/**
 * Format a change with its sign: to two significant digits below 10, and otherwise as a whole number.
 * @param {number} value
 */
export function formatChange(value) {
  const size = Math.abs(value);
  const text = size.toLocaleString("en-US", size < 10 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 });
  return `${value > 0 ? "+" : value < 0 ? "−" : ""}${text}`;
}

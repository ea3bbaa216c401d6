// The explorer's data, and what follows from it whatever the reader has chosen.
// Zones and days are given by their indices in the tensor.

import { PAYLOAD, ZONES } from "shared/data.js";
import { plural } from "shared/numbers.js";

/** @import { Mode, SharedData, Zone } from "shared/data.js" */

/**
 * @typedef {object} Factor
 * @property {[strength: number | null, scaleFree: number | null, locality: number | null]} figures
 * @property {number[]} loadings
 * @property {string} sentence
 */

/** @typedef {[from: number, to: number, trips: number]} FlowChange */

/**
 * @typedef {object} Pair A pickup factor with a drop-off factor.
 * @property {number | null} share Its share of the variance.
 * @property {string} headline
 * @property {string} sentence
 * @property {number[]} series Its value on each day.
 * @property {[kind: number, mean: number][]} profile Its mean on each kind of day, in standard deviations.
 * @property {FlowChange[]} flows The largest changes when it is one standard deviation higher.
 */

/**
 * @typedef {object} Fit
 * @property {string} method
 * @property {Factor[]} pickup
 * @property {Factor[]} dropoff
 * @property {Pair[][]} pairs By pickup factor, then by drop-off factor.
 * @property {{ loadings: string, strengths: string }} csv The text of two of the downloads.
 */

/**
 * @typedef {object} UnusualRun One or more unusual days in a row.
 * @property {"volume" | "pattern"} kind
 * @property {number} day The most unusual of them.
 * @property {number} first
 * @property {number} last
 * @property {number[]} zones The zones that were most unusual.
 */

/**
 * @typedef {object} ExplorerData What Python writes into the explorer.
 * @property {Fit[]} fits One for each method.
 * @property {Record<Mode, number[][]>} trips By zone, then by day.
 * @property {Record<Mode, [zone: number, trips: number][][]>} partners For each zone, the other ends of its busiest routes.
 * @property {string[]} dates In ISO format.
 * @property {string[]} kindNames The names of the kinds of day: the weekdays, and holidays.
 * @property {number[]} kinds For each day, an index of `kindNames`.
 * @property {Record<number, string>} holidays The names of the days that are holidays.
 * @property {number[][]} peers For each day, the offsets of the days that it is compared with, padded with zeros.
 * @property {FlowChange[][]} dayFlows For each day, the flows that were furthest from the usual, padded with zeros.
 * @property {number} dayFlowUnit What the changes in `dayFlows` are multiples of.
 * @property {UnusualRun[]} unusual
 */

export const DATA = /** @type {SharedData & ExplorerData} */ (PAYLOAD);
export const RANK = { pickup: DATA.fits[0].pickup.length, dropoff: DATA.fits[0].dropoff.length };
export const DAYS = [...DATA.dates.keys()];

/** @type {(zone: Zone, mode: Mode) => boolean} */
export const hasTrips = (zone, mode) => DATA.partners[mode][zone.index].length > 0;

/**
 * Format a day as "Thu 4 Jul 2019", or with the names in full.
 * @param {number} day
 * @param {"short" | "long"} length
 */
export function formatDay(day, length = "short") {
  const format = new Intl.DateTimeFormat("en-US", {
    weekday: length,
    day: "numeric",
    month: length,
    year: "numeric",
    timeZone: "UTC",
  });
  const parts = Object.fromEntries(
    format.formatToParts(new Date(DATA.dates[day])).map(({ type, value }) => [type, value]),
  );
  return `${parts.weekday} ${parts.day} ${parts.month} ${parts.year}`;
}

/**
 * Format a day, and add its name if it is a holiday.
 * @param {number} day
 * @param {"short" | "long"} [length]
 */
export const dayName = (day, length) => [formatDay(day, length), DATA.holidays[day]].filter(Boolean).join(", ");

/**
 * The CSS class of a kind of day. It is also the name of that kind's colour in theme.css.
 * @param {number} kind
 */
export function kindClass(kind) {
  const name = DATA.kindNames[kind].toLowerCase();
  return ["saturday", "sunday", "holiday"].includes(name) ? name : "weekday";
}

/** @param {number} day */
const peersOf = (day) => DATA.peers[day].filter(Boolean).map((offset) => day + offset);

/**
 * The usual value of a daily series on a day, which is its median over the day's peers.
 * @param {number[]} series
 * @param {number} day
 */
export function usual(series, day) {
  const values = peersOf(day)
    .map((peer) => series[peer])
    .sort((a, b) => a - b);
  return (values[values.length >> 1] + values[(values.length - 1) >> 1]) / 2;
}

/**
 * Say what "usual" means for a day, such as "the median of the nearest 8 Sundays".
 * @param {number} day
 */
export function describeUsual(day) {
  const kinds = peersOf(day).map((peer) => DATA.kinds[peer]);
  const noun = kinds.every((kind) => kind === kinds[0]) ? DATA.kindNames[kinds[0]] : "day";
  return `the median of the nearest ${plural(kinds.length, noun)}`;
}

/**
 * Each zone's trips on a day, less its usual trips.
 * @param {number} day
 * @param {Mode} mode
 */
export const changesOn = (day, mode) => DATA.trips[mode].map((series) => series[day] - usual(series, day));

/** @type {(day: number) => FlowChange[]} */
export const flowsOn = (day) => DATA.dayFlows[day].map(([from, to, change]) => [from, to, change * DATA.dayFlowUnit]);

/** @param {number} day */
export const unusualRunsOn = (day) => DATA.unusual.filter(({ first, last }) => first <= day && day <= last);

/** @param {number[]} indices */
export const zoneNames = (indices) => indices.map((i) => ZONES[i].name).join(", ");

/** @param {UnusualRun} run */
export function describeRun({ kind, zones }) {
  const names = zoneNames(zones);
  return `Unusual in ${kind}${names && `, most of all in ${names}`}`;
}

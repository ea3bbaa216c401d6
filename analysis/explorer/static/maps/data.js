// The explorer's data, and what follows from it whatever the reader has chosen.
// Zones and days are given by their indices in the tensor.

import { PAYLOAD, ZONES } from "shared/data.js";
import { plural } from "shared/numbers.js";

/** @import { Mode, SharedData, Zone } from "shared/data.js" */

/**
 * @typedef {object} Factor
 * @property {[strength: number | null, scaleFree: number | null]} figures
 * @property {number[]} loadings
 * @property {number[]} faint By zone, it is 1 where the loading cannot be told from zero.
 * @property {"local" | "widespread" | "unclear"} verdict
 * @property {string} district What a rotated factor is named for. It is empty for the others.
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
 * @property {FlowChange[]} flows The routes whose trips change most for each standard deviation that it is higher.
 */

/**
 * @typedef {object} Fit
 * @property {string} method The name of its directions.
 * @property {string[]} grave The titles of its grave doubts.
 * @property {Factor[]} pickup
 * @property {Factor[]} dropoff
 * @property {Pair[][]} pairs By pickup factor, then by drop-off factor.
 * @property {Record<string, string>} csv The text of some of the downloads, by name.
 */

/**
 * @typedef {object} UnusualRun One or more unusual days in a row.
 * @property {"volume" | "pattern"} kind
 * @property {number} day The most unusual of them.
 * @property {number} first
 * @property {number} last
 * @property {number[][]} zones For each of its days, the zones that were most unusual.
 */

/**
 * @typedef {object} ExplorerData What Python writes into the explorer.
 * @property {Fit[]} fits One for each kind of directions.
 * @property {Record<Mode, number[][]>} trips By zone, then by day.
 * @property {Record<Mode, [zone: number, trips: number][][]>} partners For each zone, the other ends of its busiest routes, with their trips a day.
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
 * Say what "usual" means for a day, such as "the median of 4 earlier Sundays".
 * @param {number} day
 */
export function describeUsual(day) {
  const peers = peersOf(day);
  const weekdays = new Set(peers.map((peer) => formatDay(peer, "long").split(" ")[0]));
  const when = peers.every((peer) => peer < day) ? "earlier" : "nearby";
  return `the median of ${plural(peers.length, `${when} ${weekdays.size === 1 ? [...weekdays][0] : "day"}`)}`;
}

/**
 * Each zone's trips on a day, less its usual trips.
 * @param {number} day
 * @param {Mode} mode
 */
export const changesOn = (day, mode) => DATA.trips[mode].map((series) => series[day] - usual(series, day));

/** @type {(day: number) => FlowChange[]} */
export const flowsOn = (day) => DATA.dayFlows[day].map(([from, to, change]) => [from, to, change * DATA.dayFlowUnit]);

/**
 * Name the zones that were most unusual on one day of a run.
 * @param {UnusualRun} run
 * @param {number} day
 */
export const unusualZones = ({ zones, first }, day) => zones[day - first].map((i) => ZONES[i].name).join(", ");

/**
 * Say in which ways a day was unusual, if it was.
 * @param {number} day
 */
export function describeUnusual(day) {
  return DATA.unusual
    .filter(({ first, last }) => first <= day && day <= last)
    .map((run) => [`Unusual in ${run.kind}`, unusualZones(run, day)].filter(Boolean).join(", most of all in "));
}

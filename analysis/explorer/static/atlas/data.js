// The atlas's data, and the scales that stay the same from cell to cell. Factors are numbered from 1.

import { MODE_NAMES, MODES, PAYLOAD, ZONES } from "shared/data.js";
import { mainZones } from "shared/maps.js";
import { countTo, maxAbs, sum } from "shared/numbers.js";

/** @import { Mode, SharedData } from "shared/data.js" */
/** @typedef {"strengths" | "scale_free"} Measure */

/**
 * @typedef {object} FactorValues What a cell's fit says of one factor.
 * @property {number | null} strengths Null if the factor is only counting noise.
 * @property {number | null} scale_free
 * @property {number | null} noise The share of the factor that is counting noise.
 * @property {number[]} loadings
 * @property {string} sentences
 */

/**
 * One mode of a cell's fit. Each of the factors' values is in an array by factor.
 * `busy` is by zone, and is above zero where the zone has trips.
 * @typedef {{ [Name in keyof FactorValues]: FactorValues[Name][] } & { busy: number[] }} ModeFit
 */

/**
 * @typedef {object} Cell One hour of one kind of day in one year.
 * @property {number} trips
 * @property {string} sentence
 * @property {string[]} doubts The reasons to doubt all its factors.
 * @property {boolean} tooFew Whether it has too few trips.
 * @property {boolean} grave Whether its fit has a grave doubt.
 * @property {ModeFit} [pickup] Both modes are missing if the cell could not be fitted.
 * @property {ModeFit} [dropoff]
 */

/**
 * @typedef {object} Row One kind of day in one year.
 * @property {number} year
 * @property {string} days The kind of day.
 * @property {string} part The part of the year, as in "Jan–Mar". It is empty for a whole year.
 * @property {string} first Its first date.
 * @property {string} last
 * @property {number} length The number of such days.
 * @property {Record<Measure, Record<Mode, string[]>>} headlines One for each factor.
 * @property {Cell[]} cells By hour.
 */

/**
 * @typedef {object} AtlasData What Python writes into the atlas.
 * @property {Record<Mode, number>} rank
 * @property {{ share: number, reason: string }} noisy A factor is in doubt if over this share is counting noise.
 * @property {string} directions The method that found them, and any rotation.
 * @property {[name: string, id: string][]} csvZones By zone, guarded so that no spreadsheet runs them as formulas.
 * @property {Row[]} rows
 */

/** @typedef {{ row: Row, hour: number }} Place Where a cell is in the heat map. */

export const DATA = /** @type {SharedData & AtlasData} */ (PAYLOAD);
export const HOURS = [...Array(24).keys()];
export const FACTORS = countTo(Math.max(DATA.rank.pickup, DATA.rank.dropoff));
export const MEASURE_NAMES = { strengths: "Strength", scale_free: "Scale-free strength" };
export const FIGURES = /** @type {const} */ (["strengths", "scale_free", "noise"]);
const CELLS = DATA.rows.flatMap((row) => row.cells);

/** @param {number} hour */
export const formatHour = (hour) => `${`${hour}`.padStart(2, "0")}:00`;

/**
 * One value of a factor in a cell. It is null if the cell has no fit, no such factor, or only noise.
 * @template {keyof FactorValues} Name
 * @param {Cell} cell
 * @param {Name} name
 * @param {Mode} mode
 * @param {number} factor
 * @returns {FactorValues[Name] | null}
 */
export function cellValue(cell, name, mode, factor) {
  /** @type {{ [Key in keyof FactorValues]: FactorValues[Key][] } | undefined} */
  const fit = cell[mode];
  return fit?.[name][factor - 1] ?? null;
}

/** @type {(cell: Cell, mode: Mode, factor: number) => boolean} */
export const isNoisy = (cell, mode, factor) => (cellValue(cell, "noise", mode, factor) ?? 0) > DATA.noisy.share;

/**
 * The reasons to doubt a factor in a cell. A factor beyond the rank has none, as there is no such factor.
 * @param {Cell} cell
 * @param {Mode} mode
 * @param {number} factor
 */
export function doubtsOf(cell, mode, factor) {
  if (factor > DATA.rank[mode]) return [];
  return isNoisy(cell, mode, factor) ? [...cell.doubts, DATA.noisy.reason] : cell.doubts;
}

/** @type {(mode: Mode, factor: number) => string} */
export const noSuchFactor = (mode, factor) => `The fit has no ${MODE_NAMES[mode].toLowerCase()} factor ${factor}`;

/**
 * Name a row in short, as in "business days, Jan–Mar 2023".
 * @param {Row} row
 */
export const rowName = ({ days, part, year }) => `${days} days, ${part && `${part} `}${year}`;

/**
 * One value of a factor, from both modes of every cell that has it.
 * @template {keyof FactorValues} Name
 * @param {Name} name
 * @param {number} factor
 */
export function allValues(name, factor, cells = CELLS) {
  return cells
    .flatMap((cell) => MODES.map((mode) => cellValue(cell, name, mode, factor)))
    .filter((value) => value !== null);
}

/**
 * The strengths that the chart's axis must span. A handful of trips can give one far below all others, which would
 * flatten the lines, so cells with too few trips count only as far down as the heat map's scale goes.
 * @param {Measure} measure
 * @param {number} factor
 */
export function strengthsToSpan(measure, factor) {
  const enough = CELLS.filter((cell) => !cell.tooFew);
  return [...allValues(measure, factor, enough), ...SCALES[factor - 1][measure]];
}

/** @type {(values: number[], share: number) => number} */
const quantile = (values, share) => [...values].sort((a, b) => a - b)[Math.round(share * (values.length - 1))] ?? 0;

/**
 * For each factor: the limit of its maps' colours, the heat map's range for each measure, and the zones to frame.
 * A few extreme cells lie beyond the ends of the scales, because they would wash out the rest.
 */
export const SCALES = FACTORS.map((factor) => {
  const loadings = allValues("loadings", factor);
  /** @param {Measure} measure */
  const range = (measure) => [0.03, 1].map((share) => quantile(allValues(measure, factor), share));
  return {
    limit: quantile(loadings.map(maxAbs).filter(Boolean), 0.8),
    strengths: range("strengths"),
    scale_free: range("scale_free"),
    zones: mainZones(ZONES.map(({ index }) => Math.sqrt(sum(loadings.map((loading) => loading[index] ** 2))))),
  };
});

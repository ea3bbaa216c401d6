// The explorer's view: the chosen method, pair of factors and day. Factors are numbered from 1.

import { DATA, hasTrips, RANK } from "maps/data.js";
import { QUANTITY, WEIGHT } from "shared/data.js";
import { countTo, formatCount, formatValue } from "shared/numbers.js";
import { extendView, oneOf } from "shared/view.js";

/** @import { Mode, Zone } from "shared/data.js" */

const METHODS = DATA.fits.map((fit) => fit.method);

/** The day that a link named, if the data does not have it. */
export let missingDay = "";

/** @type {import("shared/view.js").Field<number | null>} */
const dayField = {
  read(text) {
    const day = DATA.dates.indexOf(text ?? "");
    missingDay = day < 0 ? (text ?? "") : "";
    return day < 0 ? null : day;
  },
  write: (day) => (day === null ? null : DATA.dates[day]),
};

export const { view, changeView } = extendView({
  pickup: oneOf(countTo(RANK.pickup), { always: true }),
  dropoff: oneOf(countTo(RANK.dropoff), { always: true }),
  method: oneOf(METHODS),
  day: dayField,
});

document.addEventListener("viewchange", () => {
  missingDay = "";
});

export const currentFit = () => DATA.fits[METHODS.indexOf(view.method)];
export const currentPair = () => currentFit().pairs[view.pickup - 1][view.dropoff - 1];

/**
 * A factor of the current fit. By default it is the chosen one.
 * @param {Mode} mode
 */
export const factorOf = (mode, number = view[mode]) => currentFit()[mode][number - 1];

/** Loadings are in the data's units, and a weight's may be too small for fixed decimals. */
export const formatLoadingValue = WEIGHT ? formatCount : formatValue;

/**
 * @param {Zone} zone
 * @param {Mode} mode
 */
export function formatLoading(zone, mode, factor = view[mode]) {
  return hasTrips(zone, mode) ? formatLoadingValue(factorOf(mode, factor).loadings[zone.index]) : `no ${QUANTITY}`;
}

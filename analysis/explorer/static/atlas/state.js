// The atlas's view: the chosen cell, factor and measure, and the player that steps through the hours.

import { DATA, doubtsOf, FACTORS, HOURS } from "atlas/data.js";
import { MODES } from "shared/data.js";
import { byId } from "shared/dom.js";
import { scrollToMap } from "shared/maps.js";
import { sum } from "shared/numbers.js";
import { extendView, oneOf } from "shared/view.js";

/** @import { Place } from "atlas/data.js" */

const MS_PER_HOUR_PLAYED = 800;

/** @type {import("atlas/data.js").Measure[]} */
const MEASURES = ["strengths", "scale_free"];

/** @type {<T>(items: T[], sizeOf: (item: T) => number) => T} */
const maxBy = (items, sizeOf) => items.reduce((best, item) => (sizeOf(item) > sizeOf(best) ? item : best));

// The page opens on the busiest row, at the hour when its first pickup factor is strongest of those not in doubt.
// If all are in doubt, it opens on the busiest hour.
const FIRST_ROW = maxBy(DATA.rows, (row) => sum(row.cells.map((cell) => cell.trips)));
const SOUND_HOURS = HOURS.filter((hour) => !doubtsOf(FIRST_ROW.cells[hour], "pickup", 1).length);
const FIRST_HOUR = SOUND_HOURS.length
  ? maxBy(SOUND_HOURS, (hour) => FIRST_ROW.cells[hour].pickup?.strengths[0] ?? -Infinity)
  : maxBy(HOURS, (hour) => FIRST_ROW.cells[hour].trips);
const YEARS = DATA.rows.map((row) => row.year);
const KINDS_OF_DAY = DATA.rows.map((row) => row.days);
const PLACES = DATA.rows.flatMap((row) => HOURS.map((hour) => ({ row, hour })));

/** @param {Place} place */
export const placeName = ({ row, hour }) => `${row.year}-${row.days}-${hour}`;

/** @type {import("shared/view.js").Field<Place | null>} */
const PIN = {
  read: (text) => PLACES.find((place) => placeName(place) === text) ?? null,
  write: (place) => place && placeName(place),
};

export const { view, changeView } = extendView({
  // The atlas has one map for each mode, so the chosen map is also the mode that the charts show.
  map: oneOf(MODES),
  year: oneOf(YEARS, { always: true, initial: FIRST_ROW.year }),
  days: oneOf(KINDS_OF_DAY, { always: true, initial: FIRST_ROW.days }),
  hour: oneOf(HOURS, { always: true, initial: FIRST_HOUR }),
  factor: oneOf(FACTORS, { always: true }),
  measure: oneOf(MEASURES),
  pin: PIN,
});

export const currentRow = () => DATA.rows.find((row) => row.year === view.year && row.days === view.days) ?? FIRST_ROW;
export const currentCell = () => currentRow().cells[view.hour];
export const currentPlace = () => ({ row: currentRow(), hour: view.hour });

/** @type {number | undefined} */
let timer;

export const isPlaying = () => timer !== undefined;

/** @param {boolean} on */
export function setPlaying(on) {
  clearInterval(timer);
  timer = on ? setInterval(() => changeView({ hour: (view.hour + 1) % 24 }, "play"), MS_PER_HOUR_PLAYED) : undefined;
  byId("play").textContent = on ? "Pause" : "Play";
  byId("play").classList.toggle("playing", on);
  // The headline is not announced during play, because a screen reader could not keep up.
  byId("story").setAttribute("aria-live", on ? "off" : "polite");
  if (on) scrollToMap();
}

/**
 * Stop playing, and show another cell.
 * @param {{ year?: number, days?: string, hour: number }} cell
 * @param {string} [gesture] As for `changeView`.
 */
export function chooseCell(cell, gesture) {
  setPlaying(false);
  changeView(cell, gesture);
}

// Play would at once undo what Back has restored.
addEventListener("popstate", () => setPlaying(false));

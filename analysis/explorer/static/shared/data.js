// Reading the data that Python wrote into the page, and saving data as files.

import { byId, element } from "shared/dom.js";
import { formatCount, plural } from "shared/numbers.js";

/** @typedef {"pickup" | "dropoff"} Mode */

/**
 * @typedef {object} Zone
 * @property {number} index Its position in the tensor, and in every array of values by zone.
 * @property {number | string} id
 * @property {string} name
 * @property {import("geojson").Polygon | import("geojson").MultiPolygon | null} geometry
 * @property {[latitude: number, longitude: number] | null} centre Null, like the geometry, if it cannot be drawn.
 */

/**
 * @typedef {object} SharedData What page.py writes into both pages.
 * @property {Omit<Zone, "index">[]} zones
 * @property {import("geojson").Geometry[]} backdrop The land around the zones.
 * @property {boolean} synthetic Whether the trips are made up.
 * @property {boolean} schematic Whether the shapes stand in for real ones.
 * @property {string | null} weight A short name for what was summed, or null if trips were counted.
 * @property {"zone" | "borough" | "group"} zoneNoun What the page calls a zone.
 * @property {string | null} tiles The address of the user's own street map.
 */

/**
 * Decode an array that `packed` in Python encoded. Each number is a multiple of `step`, written in base 128.
 * Its lowest bit is the sign, and the highest bit of a byte says that another byte follows.
 * @param {{ packed: string, shape: number[], step: number }} array
 */
export function unpack({ packed, shape, step }) {
  const bytes = atob(packed);
  let at = 0;
  function readNumber() {
    let folded = 0;
    for (let place = 1, byte = 128; byte > 127; place *= 128) {
      byte = bytes.charCodeAt(at++);
      folded += (byte % 128) * place;
    }
    return Math.floor(folded / 2) * (folded % 2 ? -step : step);
  }
  /** @type {(shape: number[]) => unknown[]} */
  const readArray = ([length, ...rest]) => Array.from({ length }, () => (rest.length ? readArray(rest) : readNumber()));
  return readArray(shape);
}

/**
 * The page's data, with its arrays unpacked. Each page declares the type of the rest of it.
 * @type {SharedData}
 */
export const PAYLOAD = JSON.parse(byId("data").textContent, (_, value) =>
  value?.packed === undefined ? value : unpack(value),
);

/** @type {Zone[]} */
export const ZONES = PAYLOAD.zones.map((zone, index) => ({ ...zone, index }));

export const { weight: WEIGHT, zoneNoun: ZONE_NOUN } = PAYLOAD;
export const QUANTITY = WEIGHT ?? "trips";
export const FEWER = WEIGHT ? "less" : "fewer";
/** A group's id is its name, so only a zone's is worth showing. */
export const SHOWS_IDS = ZONE_NOUN === "zone";

/**
 * Word an amount at one end of the trips, such as "12 pickups" or "96.5 in fare_amount of pickups".
 * @param {number} value
 * @param {Mode} mode
 */
export function amountAt(value, mode) {
  const noun = MODE_NAMES[mode].toLowerCase();
  return WEIGHT ? `${formatCount(value)} in ${WEIGHT} of ${noun}s` : plural(value, noun);
}

/** @type {Mode[]} */
export const MODES = ["pickup", "dropoff"];
export const MODE_NAMES = { pickup: "Pickup", dropoff: "Drop-off" };

/**
 * Save text as a file. The name says so if the data is synthetic.
 * @param {string} name
 * @param {string} type Its media type.
 * @param {string} content
 */
export function download(name, type, content) {
  // Excel misreads UTF-8 without a byte-order mark. Other programs may not expect one, so ASCII gets none.
  const mark = type === "text/csv" && /\P{ASCII}/u.test(content) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, content], { type }));
  element("a", { href, download: `${PAYLOAD.synthetic ? "synthetic-" : ""}${name}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/**
 * Save a table as CSV. Nothing is quoted, so it must hold no text from users: Python writes the tables that do.
 * @param {string} name
 * @param {string[]} columns
 * @param {(string | number | null)[][]} rows
 */
export function downloadTable(name, columns, rows) {
  const [heading, label] = PAYLOAD.synthetic ? [["data"], ["synthetic"]] : [[], []];
  const lines = [[...columns, ...heading], ...rows.map((row) => [...row, ...label])];
  download(name, "text/csv", lines.map((line) => `${line.join(",")}\n`).join(""));
}

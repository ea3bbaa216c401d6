// The view is all that the reader has chosen. It is kept in the URL's fragment, so that a link restores it.
// Each choice is an entry of the browser's history, so that Back undoes it.

import { MAPS } from "folium";
import { ZONES } from "shared/data.js";

/**
 * @template T
 * @typedef {object} Field How one value of the view is read from the URL and written to it.
 * @property {(text: string | null) => T} read Gives the default if the text is missing or not valid.
 * @property {(value: T) => string | null} write Gives null to leave the value out of the URL.
 */

/**
 * @template T
 * @typedef {{ [Name in keyof T]: Field<T[Name]> }} Fields
 */

/**
 * @typedef {object} SharedView
 * @property {import("shared/data.js").Zone | null} zone
 * @property {string} map The name of the map that a narrow screen shows.
 * @property {"light" | "dark" | null} theme Null follows the system's theme.
 * @property {boolean} streets
 * @property {boolean} sheet Whether a phone's sheet of choosers is open.
 * @property {number[] | null} at The maps' latitude, longitude and zoom, once the reader has moved them.
 */

// Safari throws an error after 100 changes of the URL in 30 seconds.
const WRITE_INTERVAL_MS = 400;

/**
 * Make a field whose value is one of `options`.
 * @template T
 * @param {T[]} options
 * @param {{ initial?: T, always?: boolean }} settings The default value, and whether even that is written to the URL.
 * @returns {Field<T>}
 */
export function oneOf(options, { initial = options[0], always = false } = {}) {
  return {
    read: (text) => options.find((option) => `${option}` === text) ?? initial,
    write: (value) => (always || value !== initial ? `${value}` : null),
  };
}

/**
 * For each field's name, the functions that set its value from text and give its value as text.
 * @type {Map<string, { read: (text: string | null) => void, write: () => string | null }>}
 */
const fields = new Map();
/** @type {Record<string, unknown>} */
const values = {};

/**
 * Add fields to the view. There is only one view, but the result has the type of the fields that were added.
 * @template T
 * @param {Fields<T>} added
 */
function addFields(added) {
  const typed = /** @type {T} */ (values);
  for (const name in added) {
    fields.set(name, {
      read(text) {
        typed[name] = added[name].read(text);
      },
      write: () => added[name].write(typed[name]),
    });
  }
  return typed;
}

/** @type {Field<boolean>} */
const onOrOff = { read: (text) => text === "1", write: (on) => (on ? "1" : null) };

/** @type {Fields<SharedView>} */
const SHARED_FIELDS = {
  zone: {
    read: (text) => ZONES.find((zone) => `${zone.id}` === text) ?? null,
    write: (zone) => zone && encodeURIComponent(zone.id),
  },
  map: oneOf(Object.keys(MAPS)),
  theme: oneOf([null, "light", "dark"]),
  streets: onOrOff,
  sheet: onOrOff,
  at: {
    read(text) {
      const at = (text ?? "").split(",").map(parseFloat);
      const onEarth = Math.abs(at[0]) < 85 && Math.abs(at[1]) <= 180 && Number.isFinite(at[2]);
      return at.length === 3 && onEarth ? at : null;
    },
    write: (at) => at?.map((value) => Number(value.toFixed(5))).join(",") ?? null,
  },
};

export const view = addFields(SHARED_FIELDS);

/**
 * Add a page's own fields. Returns `view` and `changeView`, with types that include those fields.
 * @template T
 * @param {Fields<T>} added
 * @returns {{ view: SharedView & T, changeView: (changes: Partial<SharedView & T>, gesture?: string) => void }}
 */
export function extendView(added) {
  return { view: /** @type {SharedView & T} */ (addFields(added)), changeView };
}

/**
 * Make a choice: change some values of the view, and have the page drawn again. Back undoes it.
 * @param {Partial<SharedView>} changes
 * @param {string} [gesture] Names a continuous change, such as a slider's. Back undoes all its steps at once.
 */
export function changeView(changes, gesture) {
  choose(() => Object.assign(view, changes), gesture);
}

/**
 * The value of a field that the template names.
 * @param {string} name
 */
export const fieldValue = (name) => values[name];

/**
 * Change a field that the template names, to the value that `text` would give in the URL.
 * @param {string} name
 * @param {string | null} text
 */
export function changeField(name, text) {
  choose(() => fields.get(name)?.read(text));
}

/**
 * The gesture that made the present entry of the history, if one did.
 * @type {string | undefined}
 */
let lastGesture;

/**
 * @param {() => void} change
 * @param {string} [gesture]
 */
function choose(change, gesture) {
  const continues = gesture !== undefined && gesture === lastGesture;
  if (writePending && !continues) setUrl("replaceState");
  const before = fragment();
  change();
  if (continues) writeUrl();
  else if (fragment() !== before) {
    setUrl("pushState");
    lastGesture = gesture;
  }
  document.dispatchEvent(new Event("viewchange"));
}

let throttled = false;
let writePending = false;

/** Set the whole view from the URL. */
export function readUrl() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const [name, field] of fields) field.read(given.get(name));
  writePending = false;
  lastGesture = undefined;
}

/** Write the view to the present entry of the history: now, or when the interval since the last write has passed. */
export function writeUrl() {
  writePending = throttled;
  if (throttled) return;
  throttled = true;
  setTimeout(() => {
    throttled = false;
    if (writePending) writeUrl();
  }, WRITE_INTERVAL_MS);
  setUrl("replaceState");
}

function fragment() {
  const parts = [...fields].map(([name, field]) => [name, field.write()]).filter(([, text]) => text !== null);
  return `#${parts.map((part) => part.join("=")).join("&")}`;
}

/** @param {"pushState" | "replaceState"} how */
function setUrl(how) {
  writePending = false;
  try {
    history[how](null, "", fragment());
  } catch {
    // A notebook's frame has no URL of its own to change, and Safari refuses too many changes.
  }
}

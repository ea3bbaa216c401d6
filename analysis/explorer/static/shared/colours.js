// Colour scales, and the legends that explain them.

import L from "leaflet";
import { QUANTITY, ZONE_NOUN, ZONES } from "shared/data.js";
import { element, svgElement } from "shared/dom.js";
import { flowMark } from "shared/marks.js";
import { clamp, formatChange } from "shared/numbers.js";

/** @typedef {(value: number) => string} ColourScale */

// Values are raised to this power, so that one heavy zone does not leave the rest blank. Legends use it too.
const EXPONENT = 0.75;

/**
 * Make a scale from 0 to 1 along one of the current theme's ramps of colours.
 * @param {string} name The ramp's variable in theme.css.
 * @returns {ColourScale}
 */
export function rampScale(name) {
  const hexes = getComputedStyle(document.documentElement).getPropertyValue(name).trim().split(/\s+/);
  const stops = hexes.map((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)));
  return (share) => {
    const position = clamp(share, 0, 1) * (stops.length - 1);
    const below = Math.min(Math.floor(position), stops.length - 2);
    const channels = stops[below].map((channel, i) => channel + (stops[below + 1][i] - channel) * (position - below));
    return `rgb(${channels.map(Math.round).join(", ")})`;
  };
}

/**
 * Make a scale that is blue at −limit, the colour of land at zero, and red at +limit.
 * @param {number} limit
 * @returns {ColourScale}
 */
export function divergingScale(limit) {
  const colourAt = rampScale("--diverging");
  return (value) => colourAt((1 + Math.sign(value) * Math.abs(value / (limit || 1)) ** EXPONENT) / 2);
}

/**
 * Make a legend's bar of the colours from `low` to `high`, with labels spread along it.
 * @param {ColourScale} colourOf
 * @param {number} low
 * @param {number} high
 * @param {string[]} labels
 */
export function colourBar(colourOf, low, high, labels) {
  const stops = Array.from({ length: 41 }, (_, i) => colourOf(low + ((high - low) * i) / 40));
  const bar = element("div", { style: `background: linear-gradient(to right, ${stops.join(", ")})` });
  return element("div", { class: "ramp" }, bar, ...labels.map((label) => element("span", {}, label)));
}

/**
 * @param {number} limit
 * @param {string} lowLabel
 * @param {string} highLabel
 */
export function divergingBar(limit, lowLabel, highLabel) {
  return colourBar(divergingScale(limit), -limit, limit, [lowLabel, "0", highLabel]);
}

/**
 * Make an entry of a legend: a small drawing and what it means.
 * @param {SVGElement} mark
 * @param {string} text
 */
export function markKey(mark, text, width = 26) {
  return element("span", { class: "key" }, svgElement("svg", { width, height: 14, "aria-hidden": "true" }, mark), text);
}

/**
 * @param {import("shared/marks.js").FlowKind} kind
 * @param {string} text
 */
export function arrowKey(kind, text) {
  return markKey(flowMark(L.point(1, 9), L.point(28, 9), 3, kind), text);
}

/**
 * Make the legend of a map of loadings. It explains the hatching only if some zone is hatched.
 * @param {number} limit
 * @param {(zone: import("shared/data.js").Zone) => boolean} hasTrips
 * @param {string} suffix Words to follow the number at each end of the bar.
 */
export function loadingLegend(limit, hasTrips, suffix = "") {
  if (!limit) return [];
  const hatch = markKey(
    svgElement("rect", { y: 2, width: 12, height: 11, fill: "url(#no-trips)" }),
    `no ${QUANTITY}`,
    12,
  );
  return [
    divergingBar(limit, `${formatChange(-limit)}${suffix}`, `${formatChange(limit)}${suffix}`),
    element("span", {}, `Loading: a ${ZONE_NOUN}’s weight in the factor`),
    ...(ZONES.every((zone) => hasTrips(zone) || !zone.geometry) ? [] : [hatch]),
  ];
}

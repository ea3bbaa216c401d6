// The data, and what every other script needs to show it.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const MODES = ["pickup", "dropoff"];
const MODE_NAMES = { pickup: "Pickup", dropoff: "Drop-off" };
const ZONES = new Map(DATA.zones.map((zone) => [zone.id, zone]));

const byId = (id) => document.getElementById(id);

/** Children that are strings become text nodes, so a zone's name is never read as HTML. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const loadingOf = (zone, mode, factor) => zone.loadings[mode][factor - 1];
const hasTrips = (zone, mode) => zone.flows[mode].length > 0;
const formatCount = (count) => count.toLocaleString("en-US");

function formatValue(value, decimals = 3) {
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

function loadingText(zone, mode, factor) {
  return hasTrips(zone, mode) ? formatValue(loadingOf(zone, mode, factor)) : "no trips";
}

/** A diverging scale, centred on zero and reaching the factor's largest loading. */
function colourScale(mode, factor) {
  const limit = Math.max(...DATA.zones.map((zone) => Math.abs(loadingOf(zone, mode, factor))));
  const stops = DATA.colours.map((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)));
  function colourOf(zone) {
    const position = ((loadingOf(zone, mode, factor) / (limit || 1) + 1) / 2) * (stops.length - 1);
    const below = Math.min(Math.floor(position), stops.length - 2);
    const mix = (channel, i) => channel + (stops[below + 1][i] - channel) * (position - below);
    return `rgb(${stops[below].map(mix).map(Math.round).join(", ")})`;
  }
  return { limit, colourOf };
}

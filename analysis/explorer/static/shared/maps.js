// The maps of zones. They all pan and zoom together.

import { MAPS } from "folium";
import L from "leaflet";
import { divergingScale } from "shared/colours.js";
import { PAYLOAD, ZONES } from "shared/data.js";
import { byId, element, hideTooltip, PHONE, showTooltip, svgElement } from "shared/dom.js";
import { flowMarks, labelMarks, pointsAlongArrow } from "shared/marks.js";
import { indicesBySize, maxAbs, sum } from "shared/numbers.js";
import { changeView, view, writeUrl } from "shared/view.js";

/** @import { Zone } from "shared/data.js" */
/** @typedef {Zone & { centre: L.LatLngTuple }} PlacedZone */

/**
 * @typedef {object} MapContent What one map shows.
 * @property {string} title
 * @property {string} caption
 * @property {HTMLElement[]} legend
 * @property {(zone: Zone) => string[]} describe The lines of a zone's tooltip.
 * @property {number[]} [values] The values that colour the zones.
 * @property {number} [limit] The absolute value that gets the strongest colour.
 * @property {(zone: Zone) => boolean} [hasTrips] Zones without trips are hatched.
 * @property {number[]} [faint] It is above zero for each zone whose value cannot be told from zero.
 * @property {import("shared/marks.js").Flow[]} [flows]
 */

/**
 * @typedef {object} Pane A map with its layers.
 * @property {L.Map} map
 * @property {L.TileLayer} streets
 * @property {L.GeoJSON} backdrop
 * @property {Map<Zone, L.Path>} shapes
 * @property {L.LayerGroup} outline The outline of the chosen zone.
 * @property {SVGElement} marks The arrows and labels.
 * @property {MapContent} content
 */

// A map of values labels this many zones. The map of flows labels two more.
const LABELS = 4;
// The maps open on the zones that hold this share of a factor's squared loadings, and on at least this many.
const FRAMED_SHARE = 0.93;
const FEWEST_FRAMED = 12;

/** @type {Record<string, Pane>} */
export const panes = {};

// This is true while the script moves the maps, so that their events are not taken for the reader's moves.
let syncing = false;
// This records the area and the size that the maps were last fitted to, so that they move only if one changes.
let lastFrame = "";

export function setUpMaps() {
  for (const [name, { map, streets }] of Object.entries(MAPS)) {
    map.attributionControl.setPrefix(false);
    Object.assign(map.options, { minZoom: 2, maxZoom: 18 });
    if (PAYLOAD.tiles) useOwnTiles(streets, PAYLOAD.tiles);
    streets.on("tileerror", () => {
      byId("streets-failed").hidden = false;
    });
    const backdropStyle = { interactive: false, stroke: false, className: "backdrop" };
    panes[name] = {
      map,
      streets,
      backdrop: L.geoJSON(PAYLOAD.backdrop, backdropStyle).addTo(map),
      marks: map.getContainer().appendChild(svgElement("svg", { class: "marks", "aria-hidden": "true" })),
      outline: L.layerGroup().addTo(map),
      shapes: new Map(),
      content: { title: "", caption: "", legend: [], describe: () => [] },
    };
    for (const zone of ZONES) addZone(panes[name], zone);
    map.on("move", () => syncing || moveMaps(map.getCenter(), map.getZoom(), map));
    map.on("moveend", () => syncing || rememberPosition(map));
    // The wheel scrolls the page until the reader clicks a map or tabs to it.
    map.getContainer().addEventListener("focus", () => map.scrollWheelZoom.enable());
    map.getContainer().addEventListener("pointerleave", () => map.scrollWheelZoom.disable());
  }
}

/**
 * @param {L.TileLayer} streets
 * @param {string} address
 */
function useOwnTiles(streets, address) {
  const host = address.split("/")[2].replace(/^.*@|\{s\}\./g, "");
  // Leaflet takes a credit as HTML, so the host's name is escaped first.
  streets.setUrl(address, true).options.attribution = element("span", {}, `Tiles: ${host}`).innerHTML;
}

/**
 * @param {Pane} pane
 * @param {Zone} zone
 */
function addZone(pane, zone) {
  const { geometry } = zone;
  if (!geometry) return;
  /** @type {L.GeoJSONOptions & L.PolylineOptions} */
  const style = { smoothFactor: 0.4, fillOpacity: 1, className: "zone" };
  const shape = /** @type {L.Path} */ (L.GeoJSON.geometryToLayer({ type: "Feature", geometry, properties: {} }, style));
  pane.shapes.set(zone, shape);
  shape.addTo(pane.map).on("click", () => changeView({ zone }));
  const path = /** @type {SVGElement} */ (shape.getElement());
  path.onpointermove = (event) => showTooltip(event, [zone.name, ...pane.content.describe(zone)]);
  path.onpointerleave = hideTooltip;
  path.dataset.zone = `${zone.id}`;
}

/** @param {L.Map} map */
function rememberPosition(map) {
  view.at = [map.getCenter().lat, map.getCenter().lng, map.getZoom()];
  writeUrl();
}

/**
 * @param {L.LatLngExpression} centre
 * @param {number} zoom
 * @param {L.Map} [except] The map that the reader is moving.
 */
function moveMaps(centre, zoom, except) {
  // Without `reset`, Leaflet would round the move to whole pixels.
  const options = { animate: false, reset: true };
  syncing = true;
  for (const pane of Object.values(panes)) {
    if (pane.map !== except) pane.map.setView(centre, zoom, options);
    drawMarks(pane);
  }
  syncing = false;
}

/**
 * The zones that hold most of a factor, heaviest first.
 * @param {number[]} loadings
 */
export function mainZones(loadings) {
  const zones = [];
  let remaining = FRAMED_SHARE * sum(loadings.map((loading) => loading ** 2));
  for (const i of indicesBySize(loadings)) {
    if (remaining <= 0 && zones.length >= FEWEST_FRAMED) break;
    zones.push(ZONES[i]);
    remaining -= loadings[i] ** 2;
  }
  return zones;
}

/**
 * Move the maps to the position in the view. If it has none, fit them to these zones and the chosen one.
 * @param {Zone[]} zones
 */
export function frameMaps(zones) {
  const { map, shapes, backdrop } = panes.pickup;
  const drawn = (view.zone ? [...zones, view.zone] : zones).flatMap((zone) => shapes.get(zone) ?? []);
  const bounds = L.featureGroup(drawn.length ? drawn : shapes.size ? [...shapes.values()] : [backdrop]).getBounds();
  const { clientWidth, clientHeight } = map.getContainer();
  const frame = JSON.stringify([view.at ?? bounds, clientWidth, clientHeight]);
  if (frame === lastFrame || !clientWidth) {
    Object.values(panes).forEach(drawMarks);
    return;
  }
  lastFrame = frame;
  syncing = true;
  for (const pane of Object.values(panes)) pane.map.invalidateSize({ pan: false });
  if (view.at) moveMaps([view.at[0], view.at[1]], view.at[2]);
  else moveMaps(bounds.getCenter(), map.getBoundsZoom(bounds, false, L.point(20, 20)));
}

/** Make the next call of `frameMaps` move the maps, even if it asks for the same frame as the last. */
export function forgetFrame() {
  lastFrame = "";
}

/**
 * Colour a map's zones, and write its title, caption and legend. `frameMaps` then draws its arrows and labels.
 * @param {string} name
 * @param {MapContent} content
 */
export function drawMap(name, content) {
  const pane = Object.assign(panes[name], { content });
  const { values, limit = 0, hasTrips = () => true } = content;
  const colourOf = divergingScale(limit);
  for (const [zone, shape] of pane.shapes) {
    shape.setStyle({ fillColor: hasTrips(zone) ? colourOf(values?.[zone.index] ?? 0) : "url(#no-trips)" });
    shape.getElement()?.classList.toggle("faint", hasTrips(zone) && Boolean(content.faint?.[zone.index]));
  }
  pane.outline.clearLayers();
  if (view.zone?.geometry) {
    const style = { interactive: false, fill: false, className: "chosen" };
    L.geoJSON(view.zone.geometry, style).addTo(pane.outline);
  }
  if (view.streets) pane.streets.addTo(pane.map);
  else pane.streets.remove();
  byId(`pane-${name}`).classList.toggle("current", view.map === name);
  byId(`title-${name}`).textContent = content.title;
  byId(`caption-${name}`).replaceChildren(...colourWords(content.caption));
  byId(`legend-${name}`).replaceChildren(...content.legend);
}

/**
 * Give the words "(red)" and "(blue)" their colours, so that a caption also serves as a legend.
 * @param {string} sentence
 */
function colourWords(sentence) {
  const parts = sentence.split(/\((red|blue)\)/);
  return parts.flatMap((part, i) => (i % 2 ? ["(", element("b", { class: part }, part), ")"] : part));
}

/**
 * @param {Zone | null} zone
 * @returns {zone is PlacedZone}
 */
const isPlaced = (zone) => Boolean(zone?.centre);

/**
 * Draw a map's arrows and labels for its present position.
 * @param {Pane} pane
 */
function drawMarks({ map, marks, content }) {
  const { values, limit } = content;
  const origin = map.project(map.containerPointToLatLng([0, 0]));
  /** @param {Zone} zone */
  const pointOf = (zone) => map.project(/** @type {PlacedZone} */ (zone).centre).subtract(origin);
  const flows = content.flows?.filter(({ from, to }) => isPlaced(from) && isPlaced(to)) ?? [];
  const ends = flows.flatMap(({ from, to }) => [from, to]);

  const labels = [...new Set([view.zone, ...(values ? zonesToLabel(values) : ends)])]
    .filter(isPlaced)
    .slice(0, values ? LABELS : LABELS + 2)
    .map((zone) => ({ name: zone.name, point: pointOf(zone) }));
  const avoid = [
    ...ZONES.filter(isPlaced).map((zone) => ({
      point: pointOf(zone),
      weight: ends.includes(zone) ? 3 : 0.08 + 1.5 * (Math.abs(values?.[zone.index] ?? 0) / (limit || 1)),
    })),
    ...flows
      .flatMap(({ from, to }) => pointsAlongArrow(pointOf(from), pointOf(to)))
      .map((point) => ({ point, weight: 0.7 })),
  ];
  const size = map.getSize();
  const zoomButtons = L.bounds([0, 0], [48, 76]);
  const schematicNote = L.bounds([size.x - 150, 0], [size.x, 20]);
  const reserved = PAYLOAD.schematic ? [zoomButtons, schematicNote] : [zoomButtons];
  marks.replaceChildren(...flowMarks(flows, pointOf), ...labelMarks(labels, avoid, size, reserved));
}

/**
 * The zones that are heavy enough to label. The heaviest of each colour come first, so that both are named.
 * @param {number[]} values
 */
function zonesToLabel(values) {
  const threshold = maxAbs(values) / 6;
  const heavy = indicesBySize(values).filter((i) => Math.abs(values[i]) > threshold);
  const firstOfEachColour = [1, -1].flatMap((sign) => heavy.find((i) => sign * values[i] > 0) ?? []);
  return [...firstOfEachColour, ...heavy].map((i) => ZONES[i]);
}

/**
 * Open a zone's card and give it the focus. The maps pan to the zone if it is out of sight.
 * @param {Zone} zone
 */
export function chooseZone(zone) {
  changeView({ zone });
  const { map } = panes.pickup;
  if (zone.centre && !map.getBounds().contains(zone.centre)) map.panTo(zone.centre, { animate: false });
  byId("zone").focus({ preventScroll: true });
}

/** On a phone, scroll the map to the top of the screen, where the sheet does not cover it. */
export function scrollToMap() {
  if (PHONE.matches) byId("pane-switch").scrollIntoView();
}

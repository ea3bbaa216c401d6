// The two maps, which move together, with their legends and the chosen zone's flows.
"use strict";

const FLOW_COLOUR = "#1c2430";
const panes = {};
let steering = false;

function setUpMaps() {
  for (const mode of MODES) {
    const { map, streets } = FOLIUM[mode];
    map.attributionControl.setPrefix("Leaflet");
    map.options.minZoom = 8;
    map.options.maxZoom = 18;
    streets.on("tileerror", () => (byId("streets-failed").hidden = false));
    const backdrop = L.geoJSON(DATA.backdrop, { interactive: false, stroke: false }).addTo(map);
    const shapes = new Map();
    for (const zone of DATA.zones.filter((zone) => zone.geometry)) {
      shapes.set(zone, addZone(map, mode, zone));
    }
    panes[mode] = { map, streets, backdrop, shapes, marks: L.layerGroup().addTo(map) };
    map.on("move", () => steering || moveMaps(map.getCenter(), map.getZoom(), map));
    map.on("moveend", () => steering || rememberPlace(map));
  }
}

function addZone(map, mode, zone) {
  const shape = L.GeoJSON.geometryToLayer(zone.geometry, { smoothFactor: 0.4 }).addTo(map);
  const tip = () => element("div", {}, element("b", {}, zone.name), loadingText(zone, mode, view[mode]));
  shape.bindTooltip(tip, { sticky: true });
  shape.on("click", () => {
    changeView({ zone });
    // On a phone the details lie below the maps, and scrolling there would hide the flows.
    if (getComputedStyle(document.body).display === "grid") byId("zone").scrollIntoView({ block: "nearest" });
  });
  shape.on("mouseover", () => shape.setStyle({ weight: 2 }));
  shape.on("mouseout", () => shape.setStyle({ weight: 0.6 }));
  shape.getElement().classList.add("zone");
  shape.getElement().dataset.zone = zone.id;
  // Search and the lists reach every zone by keyboard, without 69 stops on each map.
  shape.getElement().setAttribute("tabindex", "-1");
  return shape;
}

function rememberPlace(map) {
  view.at = [map.getCenter().lat, map.getCenter().lng, map.getZoom()];
  writeView();
}

function moveMaps(centre, zoom, except) {
  steering = true;
  for (const { map } of Object.values(panes)) {
    if (map !== except) map.setView(centre, zoom, { animate: false, reset: true });
  }
  steering = false;
}

/** Go to the place in the URL, or let the zones fill the frame. */
function frameMaps() {
  steering = true;
  for (const { map } of Object.values(panes)) map.invalidateSize({ pan: false });
  const { map, shapes, backdrop } = panes.pickup;
  const bounds = (shapes.size ? L.featureGroup([...shapes.values()]) : backdrop).getBounds();
  if (view.at) moveMaps(view.at.slice(0, 2), view.at[2]);
  else moveMaps(bounds.getCenter(), map.getBoundsZoom(bounds, false, [14, 14]));
}

function drawMaps() {
  for (const mode of MODES) {
    const { map, streets, backdrop, shapes, marks } = panes[mode];
    const { limit, colourOf } = colourScale(mode, view[mode]);
    if (view.streets) streets.addTo(map);
    else streets.remove();
    backdrop.setStyle({ fillColor: "#eef0ee", fillOpacity: view.streets ? 0 : 1 });
    for (const [zone, shape] of shapes) {
      const fillColor = hasTrips(zone, mode) ? colourOf(zone) : "url(#no-trips)";
      shape.setStyle({ fillColor, fillOpacity: view.streets ? 0.7 : 1, color: "#5b6572", weight: 0.6 });
    }
    byId(`title-${mode}`).textContent = `${MODE_NAMES[mode]} factor ${view[mode]}`;
    const [ramp, lowest, , highest] = byId(`legend-${mode}`).querySelector(".ramp").children;
    ramp.style.background = `linear-gradient(to right, ${DATA.colours.join(", ")})`;
    lowest.textContent = formatValue(-limit, 2);
    highest.textContent = `+${formatValue(limit, 2)}`;
    byId(`flow-key-${mode}`).hidden = !view.zone?.geometry;
    marks.clearLayers();
    if (view.zone?.geometry) markZone(view.zone, mode, marks);
  }
}

/** On the pickup map, where the zone's trips go; on the drop-off map, where they come from. */
function markZone(zone, mode, marks) {
  const still = { interactive: false, fill: false, color: FLOW_COLOUR };
  L.geoJSON(zone.geometry, { ...still, weight: 2.5, className: "chosen" }).addTo(marks);
  const flows = zone.flows[mode].filter(([id]) => id !== zone.id && ZONES.get(id).centre);
  const heaviest = Math.min(panes[mode].map.getContainer().clientHeight / 220, 4);
  for (const [id, trips] of flows) {
    const ends = [zone.centre, ZONES.get(id).centre];
    const points = arc(...(mode === "pickup" ? ends : ends.reverse()));
    const weight = (0.25 + (0.75 * trips) / flows[0][1]) * heaviest;
    L.polyline(points, { ...still, color: "#fff", weight: weight * 1.7, smoothFactor: 0 }).addTo(marks);
    L.polyline(points, { ...still, weight, smoothFactor: 0, className: "flow" }).addTo(marks);
    const dot = { ...still, fill: true, fillColor: "#ffd166", fillOpacity: 1, weight: 1.2 };
    L.circleMarker(ZONES.get(id).centre, { ...dot, radius: 1.2 + weight }).addTo(marks);
  }
}

function arc([lat0, lng0], [lat1, lng1]) {
  return Array.from({ length: 21 }, (_, step) => {
    const t = step / 20;
    const bend = 0.6 * t * (1 - t);
    return [lat0 + t * (lat1 - lat0) - bend * (lng1 - lng0), lng0 + t * (lng1 - lng0) + bend * (lat1 - lat0)];
  });
}

function bringIntoView(zone) {
  const { map } = panes.pickup;
  if (zone.centre && !map.getBounds().contains(zone.centre)) map.panTo(zone.centre, { animate: false });
}

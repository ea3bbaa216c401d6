// Everything around the maps: the strengths, the search, the rankings and the chosen zone.
"use strict";

const RANKED = 7;
const MATCHES = 8;

function chooseZone(zone) {
  changeView({ zone });
  bringIntoView(zone);
  byId("zone").focus();
}

function zoneItem(zone, value, colour) {
  const button = element("button", { type: "button", onclick: () => chooseZone(zone) });
  if (colour) button.append(element("span", { className: "swatch", style: `background: ${colour}` }));
  button.append(element("span", { className: "name" }, zone.name), element("span", { className: "value" }, value));
  return element("li", {}, button);
}

function drawStrengths() {
  for (const button of document.querySelectorAll("#strengths [data-mode]")) {
    button.setAttribute("aria-pressed", view[button.dataset.mode] === Number(button.dataset.factor));
  }
}

function chooseFactor(button) {
  const factor = Number(button.dataset.factor);
  const modes = button.dataset.mode ? [button.dataset.mode] : MODES.filter((m) => factor <= DATA.rank[m]);
  changeView(Object.fromEntries(modes.map((mode) => [mode, factor])));
}

function drawMatches() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const fits = (zone) => words.every((word) => zone.name.toLowerCase().includes(word) || word === `${zone.id}`);
  const items = DATA.zones.filter(fits).slice(0, MATCHES).map((zone) => zoneItem(zone, `zone ${zone.id}`));
  if (!items.length) items.push(element("li", { className: "quiet" }, "No zone has that name."));
  byId("matches").replaceChildren(...(words.length ? items : []));
}

function drawRankings() {
  for (const mode of MODES) {
    const { colourOf } = colourScale(mode, view[mode]);
    const size = (zone) => Math.abs(loadingOf(zone, mode, view[mode]));
    const heaviest = [...DATA.zones].sort((a, b) => size(b) - size(a)).slice(0, RANKED);
    byId(`ranking-title-${mode}`).textContent = `Heaviest zones of ${MODE_NAMES[mode].toLowerCase()} factor ${view[mode]}`;
    byId(`ranking-${mode}`).replaceChildren(
      ...heaviest.map((zone) => zoneItem(zone, loadingText(zone, mode, view[mode]), colourOf(zone))),
    );
  }
}

function drawFactor() {
  byId("factor-title").textContent = `Pickup factor ${view.pickup} to drop-off factor ${view.dropoff}, day by day`;
  const values = DATA.factors[view.pickup - 1][view.dropoff - 1];
  drawChart(byId("factor-chart"), [{ label: "", values }], formatValue);
}

function drawZone() {
  const { zone } = view;
  byId("zone").hidden = !zone;
  if (!zone) return;
  byId("zone-name").textContent = `${zone.name} (${zone.id})`;
  const row = (heading, tag, cells) =>
    element("tr", {}, element("th", {}, heading), ...cells.map((cell) => element(tag, {}, cell)));
  const factors = Array.from({ length: Math.max(...Object.values(DATA.rank)) }, (_, i) => i + 1);
  const loadings = (factor) => MODES.map((m) => (factor <= DATA.rank[m] ? loadingText(zone, m, factor) : ""));
  byId("zone-loadings").replaceChildren(
    row("Loadings", "th", Object.values(MODE_NAMES)),
    ...factors.map((factor) => row(`Factor ${factor}`, "td", loadings(factor))),
  );
  const series = MODES.map((mode) => ({ label: `${MODE_NAMES[mode].toLowerCase()}s`, values: zone.trips[mode] }));
  drawChart(byId("zone-chart"), series, formatCount);
  for (const mode of MODES) {
    const items = zone.flows[mode].map(([id, trips]) => zoneItem(ZONES.get(id), formatCount(trips)));
    byId(`flows-${mode}`).replaceChildren(...(items.length ? items : [element("li", { className: "quiet" }, "No trips.")]));
  }
}

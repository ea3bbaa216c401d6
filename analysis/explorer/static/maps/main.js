// The explorer's entry point. It connects the choosers and the downloads, and starts the page.

import { drawDayCard, drawRankings, drawZoneCard } from "maps/cards.js";
import { DATA, DAYS } from "maps/data.js";
import { drawMaps, zonesToFrame } from "maps/maps.js";
import { changeView, currentFit, currentPair, factorOf, view } from "maps/state.js";
import { drawTime, drawUnusualDays } from "maps/time.js";
import { start } from "shared/controls.js";
import { download, downloadTable, MODES, ZONES } from "shared/data.js";
import { all, attribute, byId, element, enableArrowKeys, markChosen, setAttributes } from "shared/dom.js";
import { frameMaps } from "shared/maps.js";
import { formatValue } from "shared/numbers.js";

const PAIR_BUTTONS = all(".pairs button").map((button) => ({
  button,
  pickup: Number(button.dataset.pickup),
  dropoff: Number(button.dataset.dropoff),
}));
const FACTOR_BUTTONS = all(".strengths button").map((button) => ({
  button,
  mode: /** @type {import("shared/data.js").Mode} */ (attribute(button, "data-mode")),
  factor: Number(button.dataset.factor),
}));

function draw() {
  byId("headline").textContent = currentPair().headline;
  byId("deck").textContent = currentPair().sentence;
  drawNextButton();
  drawChoosers();
  drawMaps();
  drawTime();
  drawRankings();
  if (view.zone) drawZoneCard(view.zone);
  if (view.day !== null) drawDayCard(view.day);
  // This comes last, because the text around the maps decides their size.
  frameMaps(zonesToFrame());
}

/** Every pair of the current fit, with the numbers of its two factors. */
function numberedPairs() {
  return currentFit().pairs.flatMap((row, a) => row.map((pair, b) => ({ pair, pickup: a + 1, dropoff: b + 1 })));
}

/** The Next button goes through the pairs in order of their share of the variance, largest first. */
function drawNextButton() {
  const pairs = numberedPairs().sort((a, b) => (b.pair.share ?? 0) - (a.pair.share ?? 0));
  const next = (pairs.findIndex(({ pair }) => pair === currentPair()) + 1) % pairs.length;
  const { pair, pickup, dropoff } = pairs[next];
  byId("next").hidden = pairs.length === 1;
  byId("next").replaceChildren(element("b", {}, next ? "Next: " : "Start again: "), pair.headline);
  byId("next").onclick = () => changeView({ pickup, dropoff, day: null });
}

function drawChoosers() {
  for (const part of all("[data-method]")) part.hidden = part.dataset.method !== view.method;
  for (const { button, pickup, dropoff } of PAIR_BUTTONS) {
    markChosen(button, pickup === view.pickup && dropoff === view.dropoff);
  }
  for (const { button, mode, factor } of FACTOR_BUTTONS)
    setAttributes(button, { "aria-pressed": view[mode] === factor });
  byId("handle-pair").textContent = `Pickup ${view.pickup} with drop-off ${view.dropoff}`;
  for (const mode of MODES) {
    const [strength, scaleFree, locality] = factorOf(mode).figures.map((value) => formatValue(value, 2));
    byId(`figures-${mode}`).textContent =
      view.day === null ? `Strength ${strength} · scale-free ${scaleFree} · locality ${locality}` : "";
  }
}

function downloadGeoJson() {
  const features = ZONES.map((zone) => {
    const loadings = MODES.flatMap((mode) =>
      currentFit()[mode].map((factor, j) => [`${mode}_${j + 1}`, factor.loadings[zone.index]]),
    );
    const properties = { zone_id: zone.id, zone: zone.name, ...Object.fromEntries(loadings) };
    return { type: "Feature", properties, geometry: zone.geometry };
  });
  const collection = { type: "FeatureCollection", synthetic: DATA.synthetic, schematic: DATA.schematic, features };
  download("loadings.geojson", "application/geo+json", JSON.stringify(collection));
}

function downloadFactors() {
  const pairs = numberedPairs();
  const columns = pairs.map(({ pickup, dropoff }) => `pickup_${pickup}_dropoff_${dropoff}`);
  const rows = DAYS.map((day) => [DATA.dates[day], ...pairs.map(({ pair }) => pair.series[day].toFixed(4))]);
  downloadTable("factors.csv", ["date", ...columns], rows);
}

for (const { button, pickup, dropoff } of PAIR_BUTTONS)
  button.onclick = () => changeView({ pickup, dropoff, day: null });
for (const { button, mode, factor } of FACTOR_BUTTONS) button.onclick = () => changeView({ [mode]: factor, day: null });
all(".pairs").forEach(enableArrowKeys);
byId("download-csv").onclick = () => download("loadings.csv", "text/csv", currentFit().csv.loadings);
byId("download-strengths").onclick = () => download("strengths.csv", "text/csv", currentFit().csv.strengths);
byId("download-geojson").onclick = downloadGeoJson;
byId("download-factors").onclick = downloadFactors;
drawUnusualDays();
start(draw);

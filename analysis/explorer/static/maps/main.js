// The explorer's entry point. It connects the choosers and the downloads, and starts the page.

import { drawDayCard, drawRankings, drawZoneCard } from "maps/cards.js";
import { DATA, DAYS } from "maps/data.js";
import { drawDates, setUpDates } from "maps/dates.js";
import { drawMaps, zonesToFrame } from "maps/maps.js";
import { changeView, currentFit, factorOf, view } from "maps/state.js";
import { drawStory, numberedPairs } from "maps/story.js";
import { drawTime, drawUnusualDays } from "maps/time.js";
import { start } from "shared/controls.js";
import { download, downloadTable, MODES, ZONES } from "shared/data.js";
import { all, attribute, byId, enableArrowKeys, markChosen, setAttributes } from "shared/dom.js";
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
  drawStory();
  drawDates();
  drawChoosers();
  drawMaps();
  drawTime();
  drawRankings();
  if (view.zone) drawZoneCard(view.zone);
  if (view.day !== null) drawDayCard(view.day);
  // This comes last, because the text around the maps decides their size.
  frameMaps(zonesToFrame());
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
    const { figures, verdict } = factorOf(mode);
    const [strength, scaleFree] = figures.map((value) => formatValue(value, 2));
    byId(`figures-${mode}`).textContent =
      view.day === null ? `Strength ${strength} · scale-free ${scaleFree} · spread: ${verdict}` : "";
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
  const about = { synthetic: DATA.synthetic, schematic: DATA.schematic, directions: view.method };
  const collection = { type: "FeatureCollection", ...about, features };
  download(`loadings-${view.method}.geojson`, "application/geo+json", JSON.stringify(collection));
}

/** The series stand twice: under the page's own names, and under those that `--save` gives them. */
function downloadFactors() {
  const pairs = numberedPairs(currentFit());
  const own = pairs.map(({ pickup, dropoff }) => `pickup_${pickup}_dropoff_${dropoff}`);
  const saved = pairs.map(({ pickup, dropoff }) => `factor_${pickup}_${dropoff}`);
  const rows = DAYS.map((day) => {
    const cells = [DATA.dates[day], ...pairs.map(({ pair }) => pair.series[day].toFixed(4))];
    return [...cells, ...cells, view.method];
  });
  downloadTable(`factors-${view.method}.csv`, ["date", ...own, "time", ...saved, "directions"], rows);
}

/** @param {string} name */
const downloadCsv = (name) => download(`${name}-${view.method}.csv`, "text/csv", currentFit().csv[name]);

for (const { button, pickup, dropoff } of PAIR_BUTTONS)
  button.onclick = () => changeView({ pickup, dropoff, day: null });
for (const { button, mode, factor } of FACTOR_BUTTONS) button.onclick = () => changeView({ [mode]: factor, day: null });
all(".pairs").forEach(enableArrowKeys);
byId("download-csv").onclick = () => downloadCsv("loadings");
byId("download-by-mode").onclick = () => downloadCsv("loadings-by-mode");
byId("download-strengths").onclick = () => downloadCsv("strengths");
byId("download-geojson").onclick = downloadGeoJson;
byId("download-factors").onclick = downloadFactors;
drawUnusualDays();
setUpDates();
start(draw);

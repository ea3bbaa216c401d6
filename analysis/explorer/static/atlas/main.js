// The atlas's entry point. It draws the two maps, connects the controls, and starts the page.

import { drawDayCharts, drawHeatMap, drawZoneCard, setUpHeatMap } from "atlas/charts.js";
import { cellValue, DATA, formatHour, SCALES } from "atlas/data.js";
import { chooseCell, currentCell, currentRow, isPlaying, setPlaying, view } from "atlas/state.js";
import { loadingLegend } from "shared/colours.js";
import { start } from "shared/controls.js";
import { downloadTable, MODE_NAMES, MODES, ZONES } from "shared/data.js";
import { byId, element, inputById } from "shared/dom.js";
import { drawMap, frameMaps } from "shared/maps.js";
import { countTo, formatValue } from "shared/numbers.js";

/** @import { Mode, Zone } from "shared/data.js" */

// A map warns of counting noise above this share, as the doubt `counts` does.
const NOISE_WARNING = 0.2;
const FIGURES = /** @type {const} */ (["strengths", "scale_free", "noise"]);

/** @param {Mode} mode */
const noSuchFactor = (mode) => `The fit has no ${MODE_NAMES[mode].toLowerCase()} factor ${view.factor}`;

function draw() {
  const headlines = currentRow().headlines[view.measure][view.map];
  byId("headline").textContent = headlines[view.factor - 1] ?? noSuchFactor(view.map);
  byId("deck").textContent = currentCell().sentence;
  byId("clock").textContent = formatHour(view.hour);
  inputById("hour").valueAsNumber = view.hour;
  byId("hour").setAttribute("aria-valuetext", formatHour(view.hour));
  drawHeatMap();
  for (const mode of MODES) {
    drawLoadings(mode);
    drawFigures(mode);
  }
  drawDayCharts();
  if (view.zone) drawZoneCard(view.zone);
  // The first factor's zones always count, so that the frame seldom moves.
  frameMaps([...SCALES[0].zones, ...SCALES[view.factor - 1].zones]);
}

/** @param {Mode} mode */
function drawLoadings(mode) {
  const cell = currentCell();
  const fit = cell[mode];
  const { limit } = SCALES[view.factor - 1];
  const loadings = cellValue(cell, "loadings", mode, view.factor);
  /** @param {Zone} zone */
  const hasTrips = (zone) => (fit ? fit.busy[zone.index] > 0 : cell.trips > 0);
  drawMap(mode, {
    title: `${MODE_NAMES[mode]} factor ${view.factor} at ${formatHour(view.hour)}`,
    caption: cellValue(cell, "sentences", mode, view.factor) ?? (fit ? `${noSuchFactor(mode)}.` : "There is no fit."),
    values: loadings ?? ZONES.map(() => 0),
    limit,
    hasTrips,
    describe: (zone) => [hasTrips(zone) ? `Loading ${formatValue(loadings?.[zone.index] ?? null, 2)}` : "No trips"],
    legend: loadingLegend(limit, hasTrips, " or beyond"),
  });
}

/**
 * Write the chosen factor's strengths beside a map's title.
 * @param {Mode} mode
 */
function drawFigures(mode) {
  const [strength, scaleFree, noise] = FIGURES.map((name) => cellValue(currentCell(), name, mode, view.factor));
  const figures = byId(`figures-${mode}`);
  figures.replaceChildren();
  if (noise === null) return;
  figures.append(`Strength ${formatValue(strength, 2)} · scale-free ${formatValue(scaleFree, 2)}`);
  if (noise > NOISE_WARNING)
    figures.append(element("b", { class: "doubt" }, ` · ${Math.round(100 * noise)}% counting noise`));
}

function downloadStrengths() {
  const factors = MODES.flatMap((mode) => countTo(DATA.rank[mode]).map((factor) => ({ mode, factor })));
  const rows = DATA.rows.flatMap(({ year, days, cells }) =>
    cells.flatMap((cell, hour) =>
      factors.map(({ mode, factor }) => {
        const figures = FIGURES.map((name) => cellValue(cell, name, mode, factor));
        return [year, days, hour, cell.trips, mode, factor, ...figures];
      }),
    ),
  );
  const columns = ["year", "days", "hour", "trips", "mode", "factor", "strength", "scale_free", "counting_noise"];
  downloadTable("atlas.csv", columns, rows);
}

byId("play").onclick = () => setPlaying(!isPlaying());
byId("hour").oninput = () => chooseCell({ hour: inputById("hour").valueAsNumber });
byId("download-strengths").onclick = downloadStrengths;
setUpHeatMap();
start(draw);

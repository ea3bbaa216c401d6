// The atlas's entry point. It writes the headline, draws the maps, connects the controls, and starts the page.

import { drawDayCharts, drawHeatMap, drawZoneCard, setUpHeatMap } from "atlas/charts.js";
import { cellValue, DATA, doubtsOf, FIGURES, formatHour, HOURS, noSuchFactor, rowName, SCALES } from "atlas/data.js";
import { downloadLoadings, downloadStrengths } from "atlas/downloads.js";
import { reserveRoom } from "atlas/room.js";
import {
  changeView,
  chooseCell,
  currentCell,
  currentPlace,
  currentRow,
  isPlaying,
  setPlaying,
  view,
} from "atlas/state.js";
import { loadingLegend } from "shared/colours.js";
import { start } from "shared/controls.js";
import { MODE_NAMES, MODES, ZONES } from "shared/data.js";
import { byId, element, inputById, PHONE } from "shared/dom.js";
import { drawMap, frameMaps, scrollToMap } from "shared/maps.js";
import { formatValue } from "shared/numbers.js";

/** @import { Cell, Place, Row } from "atlas/data.js" */
/** @import { Mode, Zone } from "shared/data.js" */

// A map warns of counting noise above this share, as the doubt `counts` does.
const NOISE_WARNING = 0.2;
const STORY_PARTS = ["finding", "doubted", "deck"];

function draw() {
  document.body.classList.toggle("has-pin", view.pin !== null);
  drawStory();
  byId("clock").textContent = formatHour(view.hour);
  inputById("hour").valueAsNumber = view.hour;
  byId("hour").setAttribute("aria-valuetext", formatHour(view.hour));
  byId("download-loadings").toggleAttribute("disabled", !currentCell().pickup);
  drawHeatMap();
  for (const mode of MODES) drawPane(mode, mode, currentPlace());
  drawPane("pinned", view.map, view.pin ?? currentPlace());
  drawDayCharts();
  if (view.zone) drawZoneCard(view.zone);
  // The first factor's zones always count, so that the frame seldom moves.
  frameMaps([...SCALES[0].zones, ...SCALES[view.factor - 1].zones]);
}

function drawStory() {
  const { measure, map, factor } = view;
  /** @type {(row: Row, hour: number) => string[]} */
  function story(row, hour) {
    const doubts = doubtsOf(row.cells[hour], map, factor);
    return [
      row.headlines[measure][map][factor - 1] ?? noSuchFactor(map, factor),
      doubts.length ? `${formatHour(hour)} is in doubt: ${doubts.join("; ")}` : "",
      row.cells[hour].sentence,
    ];
  }
  const texts = story(currentRow(), view.hour);
  for (const [i, id] of STORY_PARTS.entries()) byId(id).textContent = texts[i];
  // On a phone the heat map is not below the story, so only the hours that Play runs through need room.
  const rows = PHONE.matches ? [currentRow()] : DATA.rows;
  reserveRoom(
    "story",
    rows.flatMap((row) => HOURS.map((hour) => story(row, hour))),
    STORY_PARTS,
  );
}

/**
 * Draw a cell's loadings on the chosen factor, with its title, figures and caption.
 * @param {string} pane
 * @param {Mode} mode
 * @param {Place} place
 */
function drawPane(pane, mode, { row, hour }) {
  const cell = row.cells[hour];
  const fit = cell[mode];
  const { limit } = SCALES[view.factor - 1];
  const loadings = cellValue(cell, "loadings", mode, view.factor);
  /** @param {Zone} zone */
  const hasTrips = (zone) => (fit ? fit.busy[zone.index] > 0 : cell.trips > 0);
  /** @param {Cell} each */
  const caption = (each) =>
    cellValue(each, "sentences", mode, view.factor) ??
    (each[mode] ? `${noSuchFactor(mode, view.factor)}.` : "There is no fit.");
  drawMap(pane, {
    title: `${MODE_NAMES[mode]} factor ${view.factor} at ${formatHour(hour)}`,
    caption: caption(cell),
    values: loadings ?? ZONES.map(() => 0),
    limit,
    hasTrips,
    describe: (zone) => [hasTrips(zone) ? `Loading ${formatValue(loadings?.[zone.index] ?? null, 2)}` : "No trips"],
    legend: loadingLegend(limit, hasTrips, " or beyond"),
  });
  const [strengths, warnings] = figuresOf(cell, mode);
  byId(`when-${pane}`).textContent = rowName(row);
  byId(`figures-${pane}`).replaceChildren(strengths, element("span", { class: "doubt" }, warnings));
  reserveRoom(
    `caption-${pane}`,
    row.cells.map((each) => [caption(each)]),
  );
  reserveRoom(
    `figures-${pane}`,
    row.cells.map((each) => [figuresOf(each, mode).join("")]),
  );
}

/**
 * The chosen factor's strengths, and then any warnings, to go under a map's title.
 * @param {Cell} cell
 * @param {Mode} mode
 */
function figuresOf(cell, mode) {
  const [strength, scaleFree, noise] = FIGURES.map((name) => cellValue(cell, name, mode, view.factor));
  if (noise === null) return ["", ""];
  const warnings = [
    ...(noise > NOISE_WARNING ? [`${Math.round(100 * noise)}% counting noise`] : []),
    ...(cell.doubts.length ? [`in doubt: ${cell.doubts[0]}`] : []),
  ];
  return [
    `Strength ${formatValue(strength, 2)} · scale-free ${formatValue(scaleFree, 2)}`,
    warnings.map((warning) => ` · ${warning}`).join(""),
  ];
}

byId("play").onclick = () => setPlaying(!isPlaying());
byId("hour").oninput = () => chooseCell({ hour: inputById("hour").valueAsNumber }, "slide");
for (const mode of MODES) {
  byId(`pin-${mode}`).onclick = () => {
    changeView({ pin: currentPlace(), map: mode });
    scrollToMap();
  };
}
byId("pin-pinned").onclick = () => {
  changeView({ pin: null });
  byId(`pin-${view.map}`).focus();
};
byId("download-strengths").onclick = downloadStrengths;
byId("download-loadings").onclick = () => downloadLoadings(currentPlace());
byId("headline").append(element("span", { id: "finding" }), " ", element("span", { id: "doubted", class: "doubt" }));
setUpHeatMap();
start(draw);

// The atlas's entry point. It writes the headline, draws the maps, connects the controls, and starts the page.

import { drawDayCharts, drawHeatMap, drawZoneCard, setUpHeatMap } from "atlas/charts.js";
import { CELLS, cellValue, DATA, doubtsOf, FIGURES, formatHour, noSuchFactor, rowName, SCALES } from "atlas/data.js";
import { downloadLoadings, downloadStrengths } from "atlas/downloads.js";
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
// Of the texts that an element can have, this many of the longest are measured.
const MEASURED = 6;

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

/**
 * Make an element tall enough for any of these texts, so that nothing below it jumps as they change.
 * @param {string} id
 * @param {string[]} texts
 */
function reserveRoom(id, texts) {
  const original = byId(id);
  const longest = [...new Set(texts)].sort((a, b) => b.length - a.length).slice(0, MEASURED);
  const copies = longest.map((text) => {
    const copy = /** @type {HTMLElement} */ (original.cloneNode());
    copy.style.cssText = `position: fixed; width: ${original.getBoundingClientRect().width}px`;
    copy.textContent = text;
    return copy;
  });
  original.after(...copies);
  original.style.minHeight = `${Math.max(...copies.map((copy) => copy.getBoundingClientRect().height))}px`;
  for (const copy of copies) copy.remove();
}

function drawStory() {
  /** @param {Row} row */
  const finding = (row) =>
    row.headlines[view.measure][view.map][view.factor - 1] ?? noSuchFactor(view.map, view.factor);
  /** @param {Cell} cell */
  function doubted(cell) {
    const doubts = doubtsOf(cell, view.map, view.factor);
    return doubts.length ? `${formatHour(view.hour)} is in doubt: ${doubts.join("; ")}` : "";
  }
  // On a phone the heat map is not below the story, so only the hours that Play runs through need room.
  const [rows, cells] = PHONE.matches ? [[currentRow()], currentRow().cells] : [DATA.rows, CELLS];
  byId("headline").replaceChildren(
    element("span", { id: "finding" }, finding(currentRow())),
    " ",
    element("span", { id: "doubted", class: "doubt" }, doubted(currentCell())),
  );
  byId("deck").textContent = currentCell().sentence;
  reserveRoom("finding", rows.map(finding));
  reserveRoom("doubted", cells.map(doubted));
  reserveRoom(
    "deck",
    cells.map((cell) => cell.sentence),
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
  /** @param {Cell} each */
  const figures = (each) => figuresOf(each, mode).join("");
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
  reserveRoom(`caption-${pane}`, row.cells.map(caption));
  reserveRoom(`figures-${pane}`, row.cells.map(figures));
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
byId("hour").oninput = () => chooseCell({ hour: inputById("hour").valueAsNumber });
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
setUpHeatMap();
start(draw);

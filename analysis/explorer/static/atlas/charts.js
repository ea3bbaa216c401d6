// The atlas's charts: the heat map of strengths, whose cells choose the maps, and the lines over the hours of a day.

import {
  allValues,
  cellValue,
  DATA,
  doubtsOf,
  FACTORS,
  formatHour,
  HOURS,
  isNoisy,
  MEASURE_NAMES,
  noSuchFactor,
  rowName,
  SCALES,
  strengthsToSpan,
} from "atlas/data.js";
import { chooseCell, currentCell, currentRow, view } from "atlas/state.js";
import { colourBar, rampScale } from "shared/colours.js";
import { MODE_NAMES, MODES } from "shared/data.js";
import {
  byId,
  element,
  enableArrowKeys,
  hideTooltip,
  markChosen,
  showTooltip,
  svgElement,
  tableRow,
} from "shared/dom.js";
import {
  axisTicks,
  clamp,
  countTo,
  extent,
  formatChange,
  formatCompact,
  formatValue,
  maxAbs,
  plural,
} from "shared/numbers.js";

/** @import { Cell, Row } from "atlas/data.js" */
/** @import { Mode, Zone } from "shared/data.js" */

/**
 * @typedef {object} Line
 * @property {string} [name] It is written at the end of the line.
 * @property {(number | null)[]} values By hour. A null, or a value below the axis, leaves a gap.
 * @property {boolean} chosen Whether the line stands out.
 * @property {(hour: number) => boolean} [isHollow] Whether an hour's dot is hollow.
 */

/** @type {{ button: HTMLElement, row: Row, hour: number }[]} */
const heatButtons = [];

export function setUpHeatMap() {
  const hours = HOURS.filter((hour) => hour % 3 === 0).map((hour) =>
    element("th", { colspan: 3, scope: "col" }, formatHour(hour)),
  );
  const rows = DATA.rows.flatMap((row, i) => {
    const heading = element("tr", { class: "kind" }, element("th", { colspan: 25 }, `${row.days} days`));
    const cells = HOURS.map((hour) => element("td", {}, heatButton(row, hour)));
    const part = row.part ? [element("small", {}, `${row.part} `)] : [];
    const line = element("tr", {}, element("th", { scope: "row" }, ...part, `${row.year}`), ...cells);
    return row.days === DATA.rows[i - 1]?.days ? [line] : [heading, line];
  });
  byId("heat").append(element("tr", { class: "hours" }, element("td", {}), ...hours), ...rows);
  byId("heat").style.setProperty("--rows", `${DATA.rows.length}`);
  enableArrowKeys(byId("heat"));
}

/**
 * @param {Row} row
 * @param {number} hour
 */
function heatButton(row, hour) {
  const button = element("button", { type: "button", "data-cell": `${row.year} ${row.days} ${hour}` });
  button.onclick = () => chooseCell({ year: row.year, days: row.days, hour });
  button.onpointermove = (event) => showTooltip(event, describeCell(row, hour));
  button.onpointerleave = hideTooltip;
  heatButtons.push({ button, row, hour });
  return button;
}

/**
 * The lines of a cell's tooltip, which are also its label for screen readers.
 * @param {Row} row
 * @param {number} hour
 */
function describeCell(row, hour) {
  const cell = row.cells[hour];
  const doubts = doubtsOf(cell, view.map, view.factor);
  const value = formatValue(cellValue(cell, view.measure, view.map, view.factor), 2);
  return [
    `${formatHour(hour)}, ${rowName(row)}`,
    view.factor > DATA.rank[view.map] ? noSuchFactor(view.map, view.factor) : `${MEASURE_NAMES[view.measure]} ${value}`,
    plural(cell.trips, "trip"),
    ...(doubts.length ? [`In doubt: ${doubts.join("; ")}`] : []),
    ...(isPinned(row, hour) ? ["Pinned"] : []),
  ];
}

/** @type {(row: Row, hour: number) => boolean} */
const isPinned = (row, hour) => view.pin?.row === row && view.pin.hour === hour;

/**
 * The marks that a cell of the heat map can have: each one's class, its words in the legend, and its test.
 * @type {[name: string, words: string, applies: (cell: Cell) => boolean][]}
 */
const MARKS = [
  ["thin", "too few trips", (cell) => cell.tooFew],
  ["noisy", DATA.noisy.reason, (cell) => !cell.tooFew && isNoisy(cell, view.map, view.factor)],
  ["grave", "grave doubt", (cell) => cell.grave],
  ["unfitted", "no fit", (cell) => !cell.tooFew && !cell.pickup],
];

export function drawHeatMap() {
  const [low, high] = SCALES[view.factor - 1][view.measure];
  const colourAt = rampScale("--sequential");
  /** @param {number} value */
  const colourOf = (value) => colourAt((value - low) / (high - low || 1));
  const chosen = currentCell();
  const hasFactor = view.factor <= DATA.rank[view.map];
  for (const { button, row, hour } of heatButtons) {
    const cell = row.cells[hour];
    const value = cellValue(cell, view.measure, view.map, view.factor);
    button.style.backgroundColor = value === null ? "" : colourOf(value);
    for (const [name, , applies] of MARKS) button.classList.toggle(name, hasFactor && applies(cell));
    button.classList.toggle("pinned", isPinned(row, hour));
    button.setAttribute("aria-label", describeCell(row, hour).join(". "));
    markChosen(button, cell === chosen);
  }
  const labels = [`${formatValue(low, 2)} or less`, MEASURE_NAMES[view.measure], formatValue(high, 2)];
  const keys = MARKS.filter(([name]) => byId("heat").querySelector(`.${name}`)).map(([name, words]) =>
    element("span", { class: "key" }, element("i", { class: name }), words),
  );
  byId("heat-legend").replaceChildren(
    colourBar(colourOf, low, high, labels),
    element("span", {}, "Higher: it moves the counts more"),
    element("span", { class: "keys" }, ...keys),
  );
}

/** Draw the chosen row's strengths and trips, hour by hour. */
export function drawDayCharts() {
  const { cells, length } = currentRow();
  const factors = countTo(DATA.rank[view.map]);
  /** @type {Line[]} */
  const lines = factors.map((factor) => ({
    name: `Factor ${factor}`,
    values: cells.map((cell) => cellValue(cell, view.measure, view.map, factor)),
    chosen: factor === view.factor,
    isHollow: (hour) => doubtsOf(cells[hour], view.map, factor).length > 0,
  }));
  const title = `${MODE_NAMES[view.map]} ${MEASURE_NAMES[view.measure].toLowerCase()}s `;
  byId("strengths-title").replaceChildren(title, element("small", {}, "hollow where in doubt"));
  const strengths = factors.flatMap((factor) => strengthsToSpan(view.measure, factor));
  drawLines(byId("strengths-chart"), lines, strengths, (value) => formatValue(value, 1));

  const trips = { values: cells.map((cell) => cell.trips / length), chosen: true };
  const busiest = maxAbs(DATA.rows.flatMap((row) => row.cells.map((cell) => cell.trips / row.length)));
  drawLines(byId("trips-chart"), [trips], [0, busiest], formatCompact);
}

/** @param {Zone} zone */
export function drawZoneCard({ index }) {
  /** @type {(cell: Cell, mode: Mode, factor: number) => number | null} */
  const loadingIn = (cell, mode, factor) => cellValue(cell, "loadings", mode, factor)?.[index] ?? null;
  const lines = MODES.map((mode) => ({
    name: MODE_NAMES[mode],
    values: currentRow().cells.map((cell) => loadingIn(cell, mode, view.factor)),
    chosen: mode === view.map,
  }));
  byId("zone-title").textContent = `Its loading on factor ${view.factor} through the day: ${rowName(currentRow())}`;
  const range = [0, ...allValues("loadings", view.factor).map((loadings) => loadings[index])];
  drawLines(byId("zone-chart"), lines, range, formatChange);
  const rows = FACTORS.map((factor) => {
    const loadings = MODES.map((mode) => formatValue(loadingIn(currentCell(), mode, factor), 2));
    return tableRow(`Factor ${factor}`, "td", loadings);
  });
  byId("zone-loadings").replaceChildren(
    tableRow(`At ${formatHour(view.hour)}`, "th", Object.values(MODE_NAMES)),
    ...rows,
  );
}

/**
 * Draw lines over the hours of the day. A click chooses an hour.
 * @param {HTMLElement} container
 * @param {Line[]} lines
 * @param {number[]} range The vertical axis spans these values, so that it stays the same from row to row.
 * @param {(value: number) => string} format Formats the ticks of that axis.
 */
function drawLines(container, lines, range, format) {
  const svg = svgElement("svg", { "aria-hidden": "true" });
  container.replaceChildren(svg);
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, top, bottom] = [34, width - (lines[0].name ? 58 : 8), 6, height - 20];
  const [low, high] = extent(range);
  /** @param {number} hour */
  const x = (hour) => left + (hour / 23) * (right - left);
  /** @param {number} value */
  const y = (value) => bottom - ((value - low) / (high - low || 1)) * (bottom - top);

  for (const value of axisTicks(low, high, (bottom - top) / 24)) {
    svg.append(svgElement("line", { class: value ? "grid" : "zero", x1: left, x2: right, y1: y(value), y2: y(value) }));
    svg.append(svgElement("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)));
  }
  for (const hour of [0, 6, 12, 18]) {
    svg.append(svgElement("text", { x: x(hour), y: height - 3, "text-anchor": "middle" }, formatHour(hour)));
  }
  svg.append(svgElement("line", { class: "cursor", x1: x(view.hour), x2: x(view.hour), y1: 0, y2: bottom + 4 }));

  /** @type {number[]} */
  const nameHeights = [];
  // The chosen line comes first, so that there is always room for its name.
  for (const { name, values, chosen, isHollow } of [...lines].sort((a, b) => Number(b.chosen) - Number(a.chosen))) {
    const points = values.flatMap((value, hour) =>
      value === null || value < low ? [] : { hour, cx: x(hour), cy: y(value) },
    );
    const d = points
      .map(({ hour, cx, cy }, i) => `${points[i - 1]?.hour === hour - 1 ? "L" : "M"}${cx},${cy}`)
      .join("");
    const dots = points.map(({ hour, cx, cy }) =>
      svgElement("circle", { class: isHollow?.(hour) ? "hollow" : "", cx, cy, r: chosen ? 2.4 : 1.6 }),
    );
    const group = svgElement("g", { class: chosen ? "series picked" : "series" }, svgElement("path", { d }), ...dots);
    svg.append(group);
    const end = points.at(-1);
    if (!name || !end) continue;
    const heights = [0, 6, -6, 12, -12, 24, -24].map((shift) => end.cy + shift);
    const free = heights.find((at) => at >= top && nameHeights.every((other) => Math.abs(other - at) >= 11));
    if (free === undefined) continue;
    nameHeights.push(free);
    group.append(svgElement("text", { x: right + 7, y: free + 4 }, name));
  }
  svg.onclick = (event) => {
    const share = (event.clientX - svg.getBoundingClientRect().left - left) / (right - left);
    chooseCell({ hour: clamp(Math.round(23 * share), 0, 23) });
  };
}

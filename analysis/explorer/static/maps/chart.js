// A chart with a dot for each day. No line joins the dots, because the days need not be consecutive.

import { DATA, DAYS, dayName, formatDay } from "maps/data.js";
import { changeView, view } from "maps/state.js";
import { element, setAttributes, svgElement } from "shared/dom.js";
import { axisTicks, clamp, countTo, extent } from "shared/numbers.js";

/** @import { UnusualRun } from "maps/data.js" */

/**
 * @typedef {object} DayChart
 * @property {{ name: string, days: number[], values: number[] }[]} dots Sets of dots. The name is their CSS class.
 * @property {(value: number) => string} format Formats the ticks of the vertical axis.
 * @property {(day: number) => string[]} describe What is said under the chart while the reader points at a day.
 * @property {import("shared/dom.js").Child[]} hint What is said there otherwise.
 * @property {UnusualRun[]} [unusual] Runs to mark in a strip above the dots.
 */

/**
 * @typedef {object} DrawnChart
 * @property {SVGElement} svg
 * @property {HTMLElement} readout The text under the chart.
 * @property {SVGElement} cursor The line that marks the day pointed at.
 * @property {(day: number) => number} x
 * @property {{ day: number, y: number }[]} targets The dots and marks that can be pointed at.
 */

const TIMES = DATA.dates.map(Date.parse);
const MARGIN = { left: 34, right: 6, top: 6, bottom: 18 };
const STRIP_HEIGHT = 22;
const STRIP_Y = { volume: 5, pattern: 16 };

/** @type {Record<string, number>} */
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -20,
  PageUp: 20,
  Home: -Infinity,
  End: Infinity,
};

/**
 * @param {HTMLElement} container
 * @param {DayChart} chart
 */
export function drawChart(container, chart) {
  const { dots, format, hint, unusual = [] } = chart;
  const svg = svgElement("svg", { "aria-hidden": "true" });
  const readout = element("div", { class: "readout" }, ...hint);
  container.replaceChildren(svg, readout);
  const { width, height } = svg.getBoundingClientRect();
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top + (unusual.length ? STRIP_HEIGHT : 0), height - MARGIN.bottom];
  const values = dots.flatMap((set) => set.days.map((day) => set.values[day]));
  const [low, high] = extent([0, ...values]);
  const [firstTime, lastTime] = extent(TIMES);
  /** @param {number} time */
  const xAt = (time) => left + 4 + ((time - firstTime) / (lastTime - firstTime || 1)) * (right - left - 4);
  /** @param {number} day */
  const x = (day) => xAt(TIMES[day]);
  /** @param {number} value */
  const y = (value) => bottom - 4 - ((value - low) / (high - low || 1)) * (bottom - top - 4);
  /** @type {(name: string, at: number) => SVGElement} */
  const verticalLine = (name, at) => svgElement("line", { class: name, x1: at, x2: at, y1: 0, y2: bottom });

  for (const value of axisTicks(low, high, (bottom - top) / 24)) {
    svg.append(svgElement("line", { class: value ? "grid" : "zero", x1: left, x2: right, y1: y(value), y2: y(value) }));
    svg.append(svgElement("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, format(value)));
  }
  for (const { time, label } of timeTicks(Math.max(Math.floor(width / 58), 1))) {
    svg.append(svgElement("line", { class: "zero", x1: xAt(time), x2: xAt(time), y1: bottom, y2: bottom + 4 }));
    svg.append(
      svgElement("text", { x: Math.min(xAt(time), width - 18), y: height - 2, "text-anchor": "middle" }, label),
    );
  }
  if (view.day !== null) svg.append(verticalLine("cursor", x(view.day)));
  const size = clamp(Math.sqrt((width * height) / values.length) / 4.5, 2.2, 7);
  for (const set of dots) {
    const d = set.days.map((day) => `M${x(day).toFixed(1)},${y(set.values[day]).toFixed(1)}h0`).join("");
    svg.append(
      svgElement("path", { class: `dots ${set.name}`, d, "stroke-width": size * (set.name === "holiday" ? 1.25 : 1) }),
    );
  }
  for (const { kind, day, first, last } of unusual) {
    svg.append(svgElement("line", { class: "run", x1: x(first), x2: x(last), y1: STRIP_Y[kind], y2: STRIP_Y[kind] }));
    svg.append(unusualMark(kind, x(day), STRIP_Y[kind]));
  }
  const targets = [
    ...dots.flatMap((set) => set.days.map((day) => ({ day, y: y(set.values[day]) }))),
    ...unusual.map(({ day, kind }) => ({ day, y: STRIP_Y[kind] })),
  ];
  makeInteractive(container, chart, { svg, readout, cursor: verticalLine("cursor pointed", 0), x, targets });
}

/**
 * Ticks at the starts of months, quarters or years. A span of one or two months gets ticks at days.
 * @param {number} most How many ticks there is room for.
 */
function timeTicks(most) {
  /** @param {string} date */
  const monthOf = (date) => Number(date.slice(0, 4)) * 12 + Number(date.slice(5, 7)) - 1;
  const [first, last] = extent(DATA.dates.map(monthOf));
  if (last - first < 2) {
    const days = DAYS.filter((day) => day % Math.ceil(DAYS.length / most) === 0);
    return days.map((day) => ({ time: TIMES[day], label: formatDay(day).split(" ").slice(1, 3).join(" ") }));
  }
  const step = [1, 2, 3, 6, 12, 24, 60].find((months) => (last - first + 1) / months <= most) ?? 120;
  const months = countTo(last - first + 1)
    .map((i) => first + i - 1)
    .filter((month) => month % step === 0);
  return months.map((month, i) => {
    const time = Date.UTC(Math.floor(month / 12), month % 12);
    const [, , name, year] = new Date(time).toUTCString().split(" ");
    return { time: Math.max(time, TIMES[0]), label: month % 12 === 0 ? year : i ? name : `${name} ${year}` };
  });
}

/**
 * Draw a triangle for unusual volume, or a diamond for an unusual pattern.
 * @param {UnusualRun["kind"]} kind
 * @param {number} x
 * @param {number} y
 */
export function unusualMark(kind, x, y) {
  const shape = kind === "volume" ? "m-4,-3h8l-4,7z" : "m0,-4l4,4l-4,4l-4,-4z";
  return svgElement("path", { class: `unusual ${kind}`, d: `M${x},${y}${shape}` });
}

/**
 * Let the reader point at a day and choose it, by pointer or by keys. To a screen reader, the chart is a slider.
 * @param {HTMLElement} container
 * @param {DayChart} chart
 * @param {DrawnChart} drawn
 */
function makeInteractive(container, { hint, describe }, { svg, readout, cursor, x, targets }) {
  const lastDay = DAYS.length - 1;
  let current = clamp(view.day ?? Number(container.getAttribute("aria-valuenow")), 0, lastDay);
  const text = () => `${dayName(current)}: ${describe(current).join(". ")}`;
  function announce() {
    setAttributes(container, {
      "aria-valuemin": 0,
      "aria-valuemax": lastDay,
      "aria-valuenow": current,
      "aria-valuetext": text(),
    });
  }
  /** @param {number} day */
  function pointAt(day) {
    current = clamp(day, 0, lastDay);
    svg.append(setAttributes(cursor, { x1: x(current), x2: x(current) }));
    readout.textContent = text();
    announce();
  }
  /** @param {MouseEvent} event */
  function nearestDay(event) {
    const box = svg.getBoundingClientRect();
    /** @param {DrawnChart["targets"][number]} target */
    const distance = ({ day, y }) => Math.hypot(x(day) + box.left - event.clientX, (y + box.top - event.clientY) / 2);
    return targets.reduce((best, target) => (distance(target) < distance(best) ? target : best)).day;
  }
  svg.onpointermove = (event) => pointAt(nearestDay(event));
  svg.onclick = (event) => changeView({ day: nearestDay(event) });
  svg.onpointerleave = container.onblur = () => {
    cursor.remove();
    readout.replaceChildren(...hint);
  };
  container.onkeydown = (event) => {
    if (event.key in KEY_STEPS) pointAt(current + KEY_STEPS[event.key]);
    else if (["Enter", " "].includes(event.key)) changeView({ day: current });
    else return;
    event.preventDefault();
  };
  announce();
}

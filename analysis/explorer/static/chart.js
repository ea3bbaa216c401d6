// A line chart over the tensor's days, read by pointer or by arrow keys.
"use strict";

const TIMES = DATA.dates.map(Date.parse);
const CHART_MARGIN = { left: 42, right: 8, top: 7, bottom: 22 };

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Positions of days to label: the first of each month, quarter or year, as many as fit. */
function dayTicks(most) {
  const monthOf = (i) => Number(DATA.dates[i].slice(0, 4)) * 12 + Number(DATA.dates[i].slice(5, 7)) - 1;
  for (const months of [1, 3, 6, 12, 24, 60, 120]) {
    const period = (i) => Math.floor(monthOf(i) / months);
    const ticks = [...TIMES.keys()].filter((i) =>
      i === 0 ? monthOf(0) % months === 0 : period(i) !== period(i - 1),
    );
    if (ticks.length <= most) return ticks;
  }
  return [0];
}

/** Each series is { label, values }. */
function drawChart(container, series, format) {
  const svg = svgElement("svg", { "aria-hidden": "true" });
  const readout = element("output", {}, "Point at a day, or use the arrow keys.");
  container.replaceChildren(svg, readout);
  const { width, height } = svg.getBoundingClientRect();
  const { left, right, top, bottom } = CHART_MARGIN;
  const values = series.flatMap((line) => line.values);
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0);
  const x = (i) => left + ((TIMES[i] - TIMES[0]) / (TIMES.at(-1) - TIMES[0] || 1)) * (width - left - right);
  const y = (value) => height - bottom - ((value - low) / (high - low || 1)) * (height - top - bottom);

  svg.append(svgElement("line", { class: "axis", x1: left, x2: width - right, y1: y(0), y2: y(0) }));
  for (const value of new Set([low, high])) {
    const place = { x: left - 5, y: y(value) + 4, "text-anchor": "end" };
    svg.append(svgElement("text", place, format(Number(value.toFixed(1)), 1)));
  }
  for (const i of dayTicks(Math.floor(width / 70))) {
    svg.append(svgElement("line", { class: "axis", x1: x(i), x2: x(i), y1: top, y2: height - bottom }));
    const place = { x: Math.min(x(i), width - 26), y: height - 4, "text-anchor": "middle" };
    svg.append(svgElement("text", place, DATA.dates[i].slice(0, 7)));
  }
  series.forEach((line, number) => {
    const points = line.values.map((value, i) => `${x(i).toFixed(1)},${y(value).toFixed(1)}`);
    svg.append(svgElement("path", { class: `series-${number}`, d: `M${points.join("L")}` }));
  });

  const cursor = svgElement("line", { class: "cursor", y1: top, y2: height - bottom });
  let current = -1;
  function point(i) {
    current = Math.max(0, Math.min(i, TIMES.length - 1));
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(current));
    svg.append(cursor);
    const weekday = new Date(TIMES[current]).toUTCString().slice(0, 3);
    const readings = series.map((line) => `${format(line.values[current])} ${line.label}`.trim());
    readout.textContent = `${weekday} ${DATA.dates[current]}: ${readings.join(", ")}`;
  }
  svg.onpointermove = svg.onpointerdown = (event) => {
    const gap = (i) => Math.abs(x(i) - (event.clientX - svg.getBoundingClientRect().left));
    point([...TIMES.keys()].reduce((best, i) => (gap(i) < gap(best) ? i : best)));
  };
  container.onkeydown = (event) => {
    const moves = { ArrowLeft: current - 1, ArrowRight: current + 1, Home: 0, End: Infinity };
    if (event.key in moves) {
      event.preventDefault();
      point(moves[event.key]);
    }
  };
}

// The chosen pair over time: its chart, its mean on each kind of day, and the lists of notable days.

import { drawChart, unusualMark } from "maps/chart.js";
import { DATA, DAYS, dayName, describeUnusual, kindClass, unusualZones } from "maps/data.js";
import { changeView, currentPair, view } from "maps/state.js";
import { markKey } from "shared/colours.js";
import { QUANTITY } from "shared/data.js";
import { byId, element, fillList, listItem, PHONE, setAttributes } from "shared/dom.js";
import { formatChange, formatValue, indicesBySize, maxAbs, sum } from "shared/numbers.js";

const EXTREMES_LISTED = 4;

/**
 * Express a series in standard deviations from its mean.
 * @param {number[]} series
 */
function standardise(series) {
  const mean = sum(series) / series.length;
  const deviation = Math.sqrt(sum(series.map((value) => (value - mean) ** 2)) / series.length);
  return series.map((value) => (value - mean) / (deviation || 1));
}

/** @param {number} score */
const formatScore = (score) => `${score >= 0.05 ? "+" : ""}${formatValue(score, 1)}`;

export function drawTime() {
  const scores = standardise(currentPair().series);
  drawProfile();
  drawExtremes(scores);
  byId("factor-title").textContent = `pickup ${view.pickup} with drop-off ${view.dropoff}, in standard deviations`;
  const kinds = [...new Set(DATA.unusual.map(({ kind }) => kind))];
  drawChart(byId("factor-chart"), {
    dots: ["weekday", "saturday", "sunday", "holiday"].map((name) => ({
      name,
      days: DAYS.filter((day) => kindClass(DATA.kinds[day]) === name),
      values: scores,
    })),
    format: formatChange,
    describe: (day) => [formatScore(scores[day]), ...describeUnusual(day)],
    hint: [
      `Choose a day to map its ${QUANTITY}.`,
      ...kinds.map((kind) => markKey(unusualMark(kind, 5, 7), `unusual ${kind}`, 10)),
    ],
    unusual: DATA.unusual,
  });
}

/** Draw a bar for the pair's mean on each kind of day. The bars are also the legend of the chart's colours. */
function drawProfile() {
  const { profile } = currentPair();
  const limit = Math.max(maxAbs(profile.map(([, mean]) => mean)), 1);
  const rows = profile.map(([kind, mean]) => {
    const width = (50 * Math.abs(mean)) / limit;
    const colour = `background: var(--${kindClass(kind)})`;
    const bar = element("i", { style: `left: ${mean < 0 ? 50 - width : 50}%; width: ${width}%; ${colour}` });
    return element(
      "div",
      {},
      element("span", { class: "swatch", style: colour }),
      element("span", {}, DATA.kindNames[kind]),
      element("span", { class: "track" }, bar),
      element("span", { class: "value" }, formatScore(mean)),
    );
  });
  byId("profile").replaceChildren(...rows);
}

/** @param {number[]} scores */
function drawExtremes(scores) {
  for (const [id, sign] of Object.entries({ highest: 1, lowest: -1 })) {
    const days = indicesBySize(scores)
      .filter((day) => sign * scores[day] > 0)
      .slice(0, EXTREMES_LISTED);
    const items = days.map((day) => dayItem(day, dayName(day), formatScore(scores[day])));
    fillList(id, items, "None.");
  }
}

export function drawUnusualDays() {
  byId("unusual-days").hidden = !DATA.unusual.length;
  const runs = [...DATA.unusual].sort((a, b) => a.day - b.day);
  const items = runs.map((run) => {
    const { day, first, last, kind } = run;
    const name = dayName(day) + (last > first ? `, in a run of ${last - first + 1}` : "");
    return dayItem(day, name, kind, element("small", {}, unusualZones(run, day)));
  });
  fillList("unusual", items, "");
}

/**
 * Make an item of a list that opens a day's card.
 * @param {number} day
 * @param {string} name
 * @param {string} value
 * @param {HTMLElement[]} details These follow the name.
 */
function dayItem(day, name, value, ...details) {
  function choose() {
    changeView({ day });
    byId("day").focus({ preventScroll: true });
    if (!PHONE.matches) scrollTo(0, 0);
  }
  const colour = `var(--${kindClass(DATA.kinds[day])})`;
  return setAttributes(listItem([name, ...details], value, choose, colour), { title: name });
}

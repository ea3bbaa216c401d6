// What the explorer's three maps show: the chosen pair, or the chosen day against the usual.

import L from "leaflet";
import { changesOn, DATA, flowsOn, formatDay, hasTrips, usual } from "maps/data.js";
import { currentPair, factorOf, formatLoading, view } from "maps/state.js";
import { arrowKey, divergingBar, loadingLegend, markKey } from "shared/colours.js";
import { amountAt, FEWER, MODE_NAMES, MODES, QUANTITY, WEIGHT, ZONE_NOUN, ZONES } from "shared/data.js";
import { element, svgElement } from "shared/dom.js";
import { drawMap, mainZones, panes } from "shared/maps.js";
import { flowMark } from "shared/marks.js";
import { formatChange, formatCount, indicesBySize, maxAbs } from "shared/numbers.js";

/** @import { Mode, Zone } from "shared/data.js" */
/** @import { MapContent } from "shared/maps.js" */
/** @import { Flow } from "shared/marks.js" */

const FAINT_SWATCH = { y: 2, width: 12, height: 11, fill: "var(--red)", class: "faint" };

export function drawMaps() {
  const { day } = view;
  if (day === null) {
    for (const mode of MODES) drawMap(mode, withZoneFlows(factorMap(mode), mode));
    const lead = "For each standard deviation that the pair is higher, the largest change";
    drawMap("flows", flowMap("The flows that move most", lead, currentPair().flows, "a day"));
  } else {
    for (const mode of MODES) drawMap(mode, dayMap(day, mode));
    const lead = "Against the usual, the largest change";
    drawMap("flows", flowMap("The flows that changed most", lead, flowsOn(day), "on that day"));
  }
}

/** The zones that the maps should hold. The first factors' zones always count, so that the frame seldom moves. */
export function zonesToFrame() {
  const factors = MODES.flatMap((mode) => [factorOf(mode, 1), factorOf(mode)]);
  const ends = panes.flows.content.flows?.flatMap(({ from, to }) => [from, to]) ?? [];
  const heaviest = MODES.flatMap((mode) => indicesBySize(panes[mode].content.values ?? []).slice(0, 1));
  return [...factors.flatMap((factor) => mainZones(factor.loadings)), ...ends, ...heaviest.map((i) => ZONES[i])];
}

/**
 * The map of the chosen factor's loadings.
 * @param {Mode} mode
 * @returns {MapContent}
 */
function factorMap(mode) {
  const { loadings, sentence, faint, district } = factorOf(mode);
  const faintKey = markKey(svgElement("rect", FAINT_SWATCH), "faint: cannot be told from zero", 12);
  const anyFaint = ZONES.some((zone) => faint[zone.index] && hasTrips(zone, mode));
  const limit = maxAbs(loadings);
  return {
    title: `${MODE_NAMES[mode]} factor ${view[mode]}${district && `: ${district}`}`,
    caption: sentence,
    values: loadings,
    faint,
    limit,
    hasTrips: (zone) => hasTrips(zone, mode),
    describe: (zone) =>
      hasTrips(zone, mode)
        ? [`Loading ${formatLoading(zone, mode)}`, ...(faint[zone.index] ? ["Cannot be told from zero"] : [])]
        : [`No ${QUANTITY}`],
    legend: [...loadingLegend(limit, (zone) => hasTrips(zone, mode)), ...(limit && anyFaint ? [faintKey] : [])],
  };
}

/**
 * The map of a day's trips against the usual.
 * @param {number} day
 * @param {Mode} mode
 * @returns {MapContent}
 */
function dayMap(day, mode) {
  const changes = changesOn(day, mode);
  const limit = maxAbs(changes);
  const furthest = ZONES[indicesBySize(changes)[0]];
  /** @param {Zone} zone */
  function againstUsual({ index }) {
    const series = DATA.trips[mode][index];
    return `${amountAt(series[day], mode)}, against a usual ${formatCount(usual(series, day))}`;
  }
  const bar = divergingBar(limit, `${formatCount(limit)} ${FEWER}`, `${formatCount(limit)} more`);
  const subject = WEIGHT ? `${WEIGHT} of ${MODE_NAMES[mode].toLowerCase()}s` : `${MODE_NAMES[mode]}s`;
  return {
    title: `${subject} on ${formatDay(day)}`,
    caption: limit
      ? `Furthest from the usual was ${furthest.name}, with ${againstUsual(furthest)}.`
      : `Every ${ZONE_NOUN} was as usual.`,
    values: changes,
    limit,
    hasTrips: (zone) => hasTrips(zone, mode),
    describe: (zone) => [againstUsual(zone)],
    legend: limit ? [bar, element("span", {}, `${subject}, against the usual`)] : [],
  };
}

/** @param {Flow} flow */
const routeName = ({ from, to }) => (from === to ? `within ${from.name}` : `from ${from.name} to ${to.name}`);

/**
 * The map of changes in flows.
 * @param {string} title
 * @param {string} lead The start of the caption.
 * @param {import("maps/data.js").FlowChange[]} changes The largest comes first.
 * @param {string} unit The words after "trips" in the legend.
 * @returns {MapContent}
 */
function flowMap(title, lead, changes, unit) {
  /** @type {Flow[]} */
  const flows = changes
    .filter(([, , trips]) => trips)
    .map(([from, to, trips]) => ({
      from: ZONES[from],
      to: ZONES[to],
      trips,
      kind: trips > 0 ? "more-trips" : "fewer-trips",
    }));
  if (!flows.length) return { title, caption: "No flow moves.", describe: () => [], legend: [] };
  const largest = `${formatChange(flows[0].trips)} ${WEIGHT ? `in ${WEIGHT}` : "trips"}`;
  return {
    title,
    caption: `${lead} is ${largest} ${routeName(flows[0])}.`,
    flows,
    describe: (zone) =>
      flows
        .filter(({ from, to }) => from === zone || to === zone)
        .map((flow) => `${formatChange(flow.trips)} ${routeName(flow)}`),
    legend: [
      arrowKey("more-trips", `more ${QUANTITY}`),
      arrowKey("fewer-trips", FEWER),
      markKey(flowMark(L.point(6, 7), null, 1.5, ""), `within a ${ZONE_NOUN}`, 12),
      element("span", {}, `The widest is ${largest} ${unit}`),
    ],
  };
}

/**
 * Add the chosen zone's busiest routes to a map: where its trips go for pickups, and where they come from for drop-offs.
 * @param {MapContent} content
 * @param {Mode} mode
 * @returns {MapContent}
 */
function withZoneFlows(content, mode) {
  const { zone } = view;
  if (!zone?.centre) return content;
  /** @type {Flow[]} */
  const flows = DATA.partners[mode][zone.index].map(([other, trips]) => {
    const [from, to] = mode === "pickup" ? [zone, ZONES[other]] : [ZONES[other], zone];
    return { from, to, trips, kind: "" };
  });
  const key = arrowKey("", `its busiest routes ${mode === "pickup" ? "out" : "in"}`);
  return { ...content, flows, legend: [...content.legend, ...(flows.length ? [key] : [])] };
}

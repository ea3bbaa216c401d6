// The arrows and labels over a map. They are drawn in pixels, so that they keep their shape at any zoom.

import L from "leaflet";
import { svgElement } from "shared/dom.js";
import { clamp, countTo, maxAbs, sum } from "shared/numbers.js";

/** @import { Zone } from "shared/data.js" */
/** @typedef {"more-trips" | "fewer-trips" | ""} FlowKind The class that colours an arrow. */
/** @typedef {{ from: Zone, to: Zone, trips: number, kind: FlowKind }} Flow */

const WIDEST_FLOW = 5;
const LABEL = {
  font: "600 11px",
  lineHeight: 12,
  lettersPerLine: 17,
  maxLines: 2,
  // A label is tried at each of these distances from its zone, in this many directions.
  distances: [12, 28, 48, 72, 100],
  directions: 16,
};
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** @type {(start: L.Point, end: L.Point, share: number) => L.Point} */
const between = (start, end, share) => start.add(end.subtract(start).multiplyBy(share));

/** @param {L.Point} vector */
const perpendicular = ({ x, y }) => L.point(y, -x);

/**
 * Draw flows, which come largest first. Rings lie underneath, and larger arrows lie over smaller ones.
 * @param {Flow[]} flows
 * @param {(zone: Zone) => L.Point} pointOf
 */
export function flowMarks(flows, pointOf) {
  const most = maxAbs(flows.map((flow) => flow.trips));
  const rings = flows.filter(({ from, to }) => from === to);
  return [...new Set([...rings, ...[...flows].reverse()])].map(({ from, to, trips, kind }) => {
    const width = Math.max((WIDEST_FLOW * Math.abs(trips)) / most, 1);
    return flowMark(pointOf(from), from === to ? null : pointOf(to), width, kind);
  });
}

/**
 * Draw one flow as an arrow. If `end` is null, the trips stay within a zone, and it is a ring.
 * @param {L.Point} start
 * @param {L.Point | null} end
 * @param {number} width
 * @param {FlowKind} kind
 */
export function flowMark(start, end, width, kind) {
  const [line, head] = end ? arrowPaths(start, end, width) : [ringPath(start, 3 + 1.6 * width), ""];
  /** @type {(name: string, extraWidth: number) => SVGElement[]} */
  const layer = (name, extraWidth) => [
    svgElement("path", { class: name, d: line, fill: "none", "stroke-width": width + extraWidth }),
    svgElement("path", { class: name, d: head, "stroke-width": extraWidth }),
  ];
  return svgElement("g", { class: `flow ${kind}` }, ...layer("halo", 2), ...layer("line", 0));
}

/**
 * @param {L.Point} centre
 * @param {number} radius
 */
function ringPath({ x, y }, radius) {
  return `M${x - radius},${y}a${radius},${radius} 0 1 0 ${2 * radius},0a${radius},${radius} 0 1 0 ${-2 * radius},0`;
}

/**
 * The control point of an arrow's curve. Arrows bend to their left, so that opposite flows lie apart.
 * @param {L.Point} start
 * @param {L.Point} end
 */
function controlPoint(start, end) {
  const middle = start.add(end).divideBy(2);
  return middle.add(perpendicular(end.subtract(start)).multiplyBy(0.22));
}

/**
 * The SVG paths of an arrow's line and of its head.
 * @param {L.Point} start
 * @param {L.Point} end
 * @param {number} width
 */
function arrowPaths(start, end, width) {
  const bend = controlPoint(start, end);
  const back = bend.subtract(end).divideBy(bend.distanceTo(end) || 1);
  const size = 4.5 + 1.3 * width;
  const tip = end.add(back.multiplyBy(Math.min(4, start.distanceTo(end) / 8)));
  const neck = tip.add(back.multiplyBy(size));
  const barb = perpendicular(back).multiplyBy(size * 0.55);
  /** @param {L.Point} point */
  const at = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;
  return [
    `M${at(start)}Q${at(bend)} ${at(neck.subtract(back))}`,
    `M${at(tip)}L${at(neck.add(barb))}L${at(neck.subtract(barb))}Z`,
  ];
}

/**
 * Points along an arrow's curve, for labels to avoid.
 * @param {L.Point} start
 * @param {L.Point} end
 */
export function pointsAlongArrow(start, end) {
  const bend = controlPoint(start, end);
  return countTo(7).map((step) => between(between(start, bend, step / 8), between(bend, end, step / 8), step / 8));
}

/**
 * Draw labels, each where it hides least, with a line to its point. A label that finds no room is left out.
 * @param {{ name: string, point: L.Point }[]} labels The most important comes first.
 * @param {{ point: L.Point, weight: number }[]} avoid Points that should stay in sight, and the cost of hiding each.
 * @param {L.Point} size The size of the map.
 * @param {L.Bounds[]} reserved Areas that no label may cover.
 */
export function labelMarks(labels, avoid, size, reserved) {
  ruler.font = `${LABEL.font} ${getComputedStyle(document.body).fontFamily}`;
  const frame = L.bounds([2, 2], size.subtract([2, 2]));
  const shown = labels.filter(({ point }) => frame.contains(point));
  const taken = [...reserved, ...shown.map(({ point }) => L.bounds(point.subtract([5, 5]), point.add([5, 5])))];
  /** @type {[L.Point, L.Point][]} */
  const leaderLines = [];
  return shown.flatMap(({ name, point }) => {
    const lines = wrapName(name);
    const width = maxAbs(lines.map((line) => ruler.measureText(line).width));
    const halfSize = L.point(width / 2 + 2, (lines.length * LABEL.lineHeight) / 2 + 1);
    const candidates = positionsAround(point, halfSize)
      .filter(({ box }) => frame.contains(box) && !taken.some((other) => other.intersects(box)))
      .map(({ box, distance, end }) => {
        const cost =
          distance / 45 +
          sum(avoid.filter((spot) => isNear(box, spot.point)).map((spot) => spot.weight)) +
          3 * leaderLines.filter(([a, b]) => crosses(box, a, b)).length +
          3 * taken.filter((other) => !other.contains(point) && crosses(other, point, end)).length;
        return { box, end, cost };
      });
    if (!candidates.length) return [];
    const { box, end } = candidates.reduce((best, other) => (other.cost < best.cost ? other : best));
    taken.push(box);
    leaderLines.push([point, end]);
    return [labelMark(lines, point, end, box)];
  });
}

/**
 * Break a name into lines at spaces and slashes, and shorten it with an ellipsis if it is too long.
 * @param {string} name
 */
function wrapName(name) {
  const lines = [""];
  for (const [word] of name.matchAll(/[^\s/]*[\s/]*/g)) {
    const last = lines.length - 1;
    if (lines[last] && (lines[last] + word).trim().length > LABEL.lettersPerLine) lines.push(word);
    else lines[last] += word;
  }
  const kept = lines.map((line) => line.trim()).filter(Boolean);
  if (kept.length > LABEL.maxLines) kept[LABEL.maxLines - 1] += "…";
  return kept.slice(0, LABEL.maxLines).map((line) => (line.length > 24 ? `${line.slice(0, 22)}…` : line));
}

/**
 * The positions to try for a label. Each has the label's box, and the end of the line from `point` to it.
 * @param {L.Point} point
 * @param {L.Point} halfSize
 */
function positionsAround(point, halfSize) {
  return LABEL.distances.flatMap((distance) =>
    countTo(LABEL.directions).map((direction) => {
      const angle = (2 * Math.PI * direction) / LABEL.directions;
      const [x, y] = [Math.cos(angle), Math.sin(angle)];
      const end = point.add([distance * x, distance * y]);
      const middle = end.add([halfSize.x * clamp(3 * x, -1, 1), halfSize.y * clamp(1.2 * y, -1, 1)]);
      return { distance, end, box: L.bounds(middle.subtract(halfSize), middle.add(halfSize)) };
    }),
  );
}

/**
 * Whether a point is inside a box, or within 8 pixels of it.
 * @param {L.Bounds} box
 * @param {L.Point} point
 */
function isNear(box, { x, y }) {
  const [min, max] = [box.getTopLeft(), box.getBottomRight()];
  return x > min.x - 8 && x < max.x + 8 && y > min.y - 8 && y < max.y + 8;
}

/**
 * Whether a line passes through a box, judged at twelve points along the line.
 * @param {L.Bounds} box
 * @param {L.Point} start
 * @param {L.Point} end
 */
function crosses(box, start, end) {
  return countTo(12).some((step) => box.contains(between(start, end, step / 12)));
}

/**
 * Draw one label. Its text is aligned to the side of the box that the line meets.
 * @param {string[]} lines
 * @param {L.Point} point
 * @param {L.Point} end
 * @param {L.Bounds} box
 */
function labelMark(lines, point, end, box) {
  const [min, max] = [box.getTopLeft(), box.getBottomRight()];
  const anchor = end.x <= min.x + 1 ? "start" : end.x >= max.x - 1 ? "end" : "middle";
  const x = { start: min.x + 2, end: max.x - 2, middle: box.getCenter().x }[anchor];
  const spans = lines.map((line, i) => svgElement("tspan", { x, y: min.y + LABEL.lineHeight * (i + 1) - 1.5 }, line));
  return svgElement(
    "g",
    { class: "label" },
    svgElement("line", { x1: point.x, y1: point.y, x2: end.x, y2: end.y }),
    svgElement("circle", { cx: point.x, cy: point.y, r: 2 }),
    svgElement("text", { "text-anchor": anchor }, ...spans),
  );
}

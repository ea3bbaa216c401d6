// The cards of the chosen zone and day, and the lists of each factor's heaviest zones.

import { drawChart } from "maps/chart.js";
import { changesOn, DATA, DAYS, dayName, describeUnusual, describeUsual, formatDay, RANK, usual } from "maps/data.js";
import { factorOf, formatLoading, formatLoadingValue, view } from "maps/state.js";
import { divergingScale } from "shared/colours.js";
import { amountAt, FEWER, MODE_NAMES, MODES, QUANTITY, WEIGHT, ZONE_NOUN, ZONES } from "shared/data.js";
import { byId, element, fillList, listItem, tableRow } from "shared/dom.js";
import { chooseZone } from "shared/maps.js";
import {
  countTo,
  formatChange,
  formatCompact,
  formatCount,
  indicesBySize,
  maxAbs,
  plural,
  sum,
} from "shared/numbers.js";

/** @import { Zone } from "shared/data.js" */

const ZONES_PER_FACTOR = 7;
const ZONES_PER_DAY = 4;
const DAILY_TOTALS = DAYS.map((day) => sum(DATA.trips.pickup.map((series) => series[day])));

/** @type {(zone: Zone, value: string, colour?: string) => HTMLElement} */
const zoneItem = (zone, value, colour) => listItem([zone.name], value, () => chooseZone(zone), colour);

/**
 * Make list items for the zones with the largest absolute values, coloured as on the map.
 * @param {number[]} values
 * @param {number} count
 * @param {(value: number) => string} format
 */
function topZoneItems(values, count, format) {
  const colourOf = divergingScale(maxAbs(values));
  const top = indicesBySize(values).slice(0, count);
  return top.map((i) => zoneItem(ZONES[i], format(values[i]), colourOf(values[i])));
}

export function drawRankings() {
  for (const mode of MODES) {
    const items = topZoneItems(factorOf(mode).loadings, ZONES_PER_FACTOR, formatLoadingValue);
    byId(`ranking-title-${mode}`).textContent = `Heaviest in ${MODE_NAMES[mode].toLowerCase()} factor ${view[mode]}`;
    fillList(`ranking-${mode}`, items, `No ${ZONE_NOUN} has a loading.`);
  }
}

/** @param {Zone} zone */
export function drawZoneCard(zone) {
  const rows = countTo(Math.max(RANK.pickup, RANK.dropoff)).map((factor) => {
    const loadings = MODES.map((mode) => (factor <= RANK[mode] ? formatLoading(zone, mode, factor) : ""));
    return tableRow(`Factor ${factor}`, "td", loadings);
  });
  byId("zone-loadings").replaceChildren(tableRow("Loadings", "th", Object.values(MODE_NAMES)), ...rows);
  /** @param {number} day */
  const tripsOn = (day) => MODES.map((mode) => amountAt(DATA.trips[mode][zone.index][day], mode)).join(", ");
  drawChart(byId("zone-chart"), {
    dots: MODES.map((mode) => ({ name: mode, days: DAYS, values: DATA.trips[mode][zone.index] })),
    format: formatCompact,
    describe: (day) => [tripsOn(day)],
    hint: [
      view.day === null ? "Point at a day, or use the arrow keys." : `${formatDay(view.day)}: ${tripsOn(view.day)}`,
    ],
  });
  for (const mode of MODES) {
    const routes = DATA.partners[mode][zone.index];
    const items = routes.map(([i, trips]) => zoneItem(ZONES[i], formatCount(trips)));
    const share = (DAYS.length * sum(routes.map(([, trips]) => trips))) / sum(DATA.trips[mode][zone.index]);
    // A weight may be negative, and then a share of it means nothing.
    byId(`flows-share-${mode}`).textContent = routes.length && !WEIGHT ? `${Math.round(100 * share)}% of all` : "";
    fillList(`flows-${mode}`, items, `No ${QUANTITY}.`);
  }
}

/** @param {number} day */
export function drawDayCard(day) {
  const expected = usual(DAILY_TOTALS, day);
  const total = DAILY_TOTALS[day];
  const change = expected > 0 ? Math.round(100 * (total / expected - 1)) : 0;
  const against = change ? `${formatCount(Math.abs(change))}% ${change > 0 ? "more" : FEWER} than` : "against";
  byId("day-name").textContent = dayName(day, "long");
  byId("day-total").replaceChildren(
    element("b", {}, WEIGHT ? `${formatCount(total)} in ${WEIGHT}` : plural(total, "trip")),
    `, ${against} the usual ${formatCount(expected)}: ${describeUsual(day)}.`,
  );
  byId("day-unusual").replaceChildren(...describeUnusual(day).map((text) => element("p", {}, `${text}.`)));
  const items = topZoneItems(changesOn(day, "pickup"), ZONES_PER_DAY, formatChange);
  fillList("day-zones", items, `Every ${ZONE_NOUN} was as usual.`);
}

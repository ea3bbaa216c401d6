// The atlas's downloads: the strengths of every cell, and the loadings of one.

import { cellValue, DATA, FACTORS, FIGURES } from "atlas/data.js";
import { placeName } from "atlas/state.js";
import { download, downloadTable, MODE_NAMES, MODES } from "shared/data.js";
import { countTo } from "shared/numbers.js";

export function downloadStrengths() {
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

/** @param {string} text */
const quoted = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

/**
 * Save a cell's loadings, in the columns of the loadings.csv that `--save` writes, and then those that name the cell.
 * @param {import("atlas/data.js").Place} place
 */
export function downloadLoadings(place) {
  const { row, hour } = place;
  const { year, days, first, last } = row;
  const about = {
    directions: DATA.directions,
    year,
    days,
    hour,
    first,
    last,
    ...(DATA.synthetic && { data: "synthetic" }),
  };
  const factors = FACTORS.map((factor) => `factor_${factor}`);
  const columns = ["mode", "series", ...factors, "mode_name", "zone_id", ...Object.keys(about)];
  const rows = MODES.flatMap((mode) =>
    DATA.csvZones.map(([name, id], index) => {
      const loadings = FACTORS.map((factor) => cellValue(row.cells[hour], "loadings", mode, factor)?.[index]);
      // Unpacking leaves rounding error in the last digits.
      const figures = loadings.map((loading) => (loading === undefined ? "" : Number(loading.toPrecision(8))));
      const modeName = MODE_NAMES[mode].toLowerCase();
      return [modeName, quoted(name), ...figures, modeName, quoted(id), ...Object.values(about)];
    }),
  );
  const text = [columns, ...rows].map((line) => `${line.join(",")}\n`).join("");
  download(`atlas-loadings-${placeName(place)}.csv`, "text/csv", text);
}

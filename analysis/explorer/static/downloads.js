// The loadings, as files.
"use strict";

function download(suffix, type, content) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  element("a", { href, download: `${DATA.synthetic ? "synthetic-" : ""}loadings.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

function downloadCsv() {
  // Excel misreads UTF-8 without a byte-order mark, which other readers may not expect.
  const mark = /[^\x00-\x7f]/.test(DATA.csv) ? "\ufeff" : "";
  download("csv", "text/csv", mark + DATA.csv);
}

function downloadGeoJson() {
  const features = DATA.zones.map((zone) => {
    const loadings = MODES.flatMap((mode) => zone.loadings[mode].map((value, j) => [`${mode}_${j + 1}`, value]));
    const properties = { zone_id: zone.id, zone: zone.name, ...Object.fromEntries(loadings) };
    return { type: "Feature", properties, geometry: zone.geometry };
  });
  const { synthetic, schematic } = DATA;
  download("geojson", "application/geo+json", JSON.stringify({ type: "FeatureCollection", synthetic, schematic, features }));
}

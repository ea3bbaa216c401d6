// What is on show. It lives in the URL's fragment, so that a link brings back the same view.
"use strict";

const view = {};

function readView() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const mode of MODES) {
    const factor = Number(given.get(mode));
    view[mode] = Number.isInteger(factor) && factor >= 1 && factor <= DATA.rank[mode] ? factor : 1;
  }
  view.zone = ZONES.get(Number(given.get("zone"))) ?? null;
  view.streets = given.get("streets") === "1";
  const at = (given.get("at") ?? "").split(",").map(parseFloat);
  const onEarth = Math.abs(at[0]) < 85 && Math.abs(at[1]) <= 180 && Number.isFinite(at[2]);
  view.at = at.length === 3 && onEarth ? at : null;
}

function writeView() {
  const parts = MODES.map((mode) => `${mode}=${view[mode]}`);
  if (view.zone) parts.push(`zone=${view.zone.id}`);
  if (view.streets) parts.push("streets=1");
  if (view.at) parts.push(`at=${view.at.map((value) => Number(value.toFixed(5))).join(",")}`);
  history.replaceState(null, "", `#${parts.join("&")}`);
}

function changeView(changes) {
  Object.assign(view, changes);
  writeView();
  document.dispatchEvent(new Event("viewchange"));
}

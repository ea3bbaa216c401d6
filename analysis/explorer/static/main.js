// Connect the controls, and draw the view that the URL asks for.
"use strict";

function draw() {
  byId("streets").checked = view.streets;
  byId("streets-failed").hidden ||= !view.streets;
  drawStrengths();
  drawMaps();
  drawRankings();
  drawFactor();
  drawZone();
}

function layOut() {
  draw();
  frameMaps();
}

function closeZone() {
  const hadFocus = byId("zone").contains(document.activeElement);
  changeView({ zone: null });
  if (hadFocus) byId("search").focus();
}

function clearSearch() {
  byId("search").value = "";
  drawMatches();
}

for (const button of document.querySelectorAll("#strengths button")) {
  button.onclick = () => chooseFactor(button);
}
byId("search").oninput = drawMatches;
byId("search").onkeydown = (event) => {
  const first = byId("matches").querySelector("button");
  if (!first || !["Enter", "ArrowDown"].includes(event.key)) return;
  event.preventDefault();
  if (event.key === "Enter") first.click();
  else first.focus();
};
byId("matches").onclick = clearSearch;
byId("close-zone").onclick = closeZone;
byId("streets").onchange = (event) => changeView({ streets: event.target.checked });
byId("download-csv").onclick = downloadCsv;
byId("download-geojson").onclick = downloadGeoJson;
byId("reset").onclick = () => {
  changeView({ zone: null, at: null });
  frameMaps();
};
// Captured, because a focused Leaflet map keeps Escape to itself.
addEventListener("keydown", (event) => event.key === "Escape" && view.zone && closeZone(), true);
document.addEventListener("viewchange", draw);
addEventListener("resize", layOut);
addEventListener("hashchange", () => {
  readView();
  layOut();
});

readView();
setUpMaps();
layOut();

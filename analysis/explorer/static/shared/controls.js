// The controls that both pages have, and the function that starts a page.
//
// A card shows the details of a chosen zone or day. Its id is the name of that field of the view.
// On a phone, the cards and the choosers are in a sheet that slides up from the bottom.

import { SHOWS_IDS } from "shared/data.js";
import { all, attribute, byId, hideTooltip, inputById, PHONE, setAttributes } from "shared/dom.js";
import { forgetFrame, panes, scrollToMap, setUpMaps } from "shared/maps.js";
import { setUpSearch } from "shared/search.js";
import { changeField, changeView, fieldValue, readUrl, view } from "shared/view.js";

const SYSTEM_DARK = matchMedia("(prefers-color-scheme: dark)");
const CARDS = all(".card");
// Each of these buttons sets the field that its `data-set` names to its `value`.
const SWITCHES = all("[data-set]");

/**
 * Connect the controls and draw the view in the URL. Draw it again whenever the view or the window changes.
 * @param {() => void} drawPage Draws the parts that only this page has.
 */
export function start(drawPage) {
  function draw() {
    const cardOpens = CARDS.some((card) => card.hidden && fieldValue(card.id) !== null);
    const sheetOpens = view.sheet && !byId("sheet").classList.contains("open");
    drawControls();
    drawPage();
    if (cardOpens || sheetOpens) scrollToMap();
    showNewestCard();
  }
  addEventListener("resize", draw);
  SYSTEM_DARK.addEventListener("change", draw);
  document.addEventListener("viewchange", draw);
  // "hashchange" would come a moment later, when the old view may already have been written over the new URL.
  addEventListener("popstate", () => {
    readUrl();
    forgetFrame();
    draw();
  });
  readUrl();
  setUpControls();
  setUpMaps();
  setUpSearch();
  draw();
}

function setUpControls() {
  for (const button of SWITCHES) {
    button.onclick = () => changeField(attribute(button, "data-set"), attribute(button, "value"));
  }
  for (const card of CARDS) byId(`close-${card.id}`).onclick = () => closeCard(card);
  byId("handle").onclick = () => changeView({ sheet: !view.sheet });
  byId("streets").onchange = () => changeView({ streets: inputById("streets").checked });
  byId("dark").onchange = () => changeView({ theme: inputById("dark").checked ? "dark" : "light" });
  byId("reset").onclick = () => {
    forgetFrame();
    changeView({ at: null, ...Object.fromEntries(CARDS.map((card) => [card.id, null])) });
  };
  // This listens in the capture phase, because a Leaflet map that has the focus stops Escape from bubbling.
  addEventListener("keydown", closeOnEscape, true);
  addEventListener("scroll", hideTooltip);
}

function drawControls() {
  const theme = view.theme ?? (SYSTEM_DARK.matches ? "dark" : "light");
  document.documentElement.dataset.theme = theme;
  inputById("dark").checked = theme === "dark";
  inputById("streets").checked = view.streets;
  byId("streets-failed").hidden ||= !view.streets;
  document.body.classList.toggle("streets", view.streets);
  for (const button of SWITCHES) {
    const pressed = `${fieldValue(attribute(button, "data-set"))}` === attribute(button, "value");
    setAttributes(button, { "aria-pressed": pressed });
  }
  for (const card of CARDS) card.hidden = fieldValue(card.id) === null;
  byId("sheet").classList.toggle(
    "has-card",
    CARDS.some((card) => !card.hidden),
  );
  byId("sheet").classList.toggle("open", view.sheet);
  setAttributes(byId("handle"), { "aria-expanded": view.sheet });
  if (view.zone) byId("zone-name").textContent = view.zone.name + (SHOWS_IDS ? ` (${view.zone.id})` : "");
}

/**
 * Close a card. If it had the focus, the focus goes to the element that its `data-back` names, or to the search field.
 * @param {HTMLElement} card
 */
function closeCard(card) {
  const hadFocus = card.contains(document.activeElement);
  changeField(card.id, null);
  // On a phone the map gets the focus instead, because the search field would bring up the keyboard.
  const next =
    card.id === "zone" && PHONE.matches ? panes[view.map].map.getContainer() : byId(card.dataset.back ?? "search");
  if (hadFocus) next.focus({ preventScroll: true });
}

/** @type {Map<HTMLElement, unknown>} */
const lastShown = new Map();

/** Put the card that was just asked for before the other, and bring it into view. */
function showNewestCard() {
  const newest = CARDS.findLast((card) => !card.hidden && lastShown.get(card) !== fieldValue(card.id));
  for (const card of CARDS) lastShown.set(card, fieldValue(card.id));
  if (!newest) return;
  for (const card of CARDS) card.classList.toggle("newest", card === newest);
  if (PHONE.matches) byId("cards").scrollTo(0, 0);
  else newest.scrollIntoView({ block: "nearest" });
}

/**
 * Escape closes the first open card, or else the sheet. While matches are listed, it is left to the search field.
 * @param {KeyboardEvent} event
 */
function closeOnEscape(event) {
  if (event.key !== "Escape" || !byId("found").hidden) return;
  const card = CARDS.find((card) => !card.hidden);
  if (card) closeCard(card);
  else changeView({ sheet: false });
}

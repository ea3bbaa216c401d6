// The story of the chosen pair: its headline with any grave doubts, its sentences, and the way to the next pair.

import { DATA } from "maps/data.js";
import { changeView, currentFit, currentPair } from "maps/state.js";
import { all, byId, element, PHONE } from "shared/dom.js";

/** @import { Fit, Pair } from "maps/data.js" */

const HEADER = all("header")[0];

/**
 * Every pair of a fit, with the numbers of its two factors.
 * @param {Fit} fit
 */
export function numberedPairs(fit) {
  return fit.pairs.flatMap((row, a) => row.map((pair, b) => ({ pair, pickup: a + 1, dropoff: b + 1 })));
}

export function drawStory() {
  reserveRoom();
  tell(currentFit(), currentPair());
}

/**
 * @param {Fit} fit
 * @param {Pair} pair
 */
function tell(fit, pair) {
  const doubts = fit.grave.map((title) => title[0].toLowerCase() + title.slice(1)).join("; ");
  const caution = doubts && element("span", { class: "doubt" }, ` Take care: ${doubts}.`);
  byId("headline").replaceChildren(pair.headline, caution);
  byId("deck").textContent = pair.sentence;
  // The Next button goes through the pairs in order of their share of the variance, largest first.
  const pairs = numberedPairs(fit).sort((a, b) => (b.pair.share ?? 0) - (a.pair.share ?? 0));
  const place = (pairs.findIndex((each) => each.pair === pair) + 1) % pairs.length;
  const { pair: next, pickup, dropoff } = pairs[place];
  byId("next").hidden = pairs.length === 1;
  byId("next").replaceChildren(element("b", {}, place ? "Next: " : "Start again: "), next.headline);
  byId("next").onclick = () => changeView({ pickup, dropoff, day: null });
}

let reservedFor = 0;

/** Give the header room for the longest story at this width, so that the grid below it never moves. */
function reserveRoom() {
  if (PHONE.matches || reservedFor === HEADER.clientWidth) return;
  reservedFor = HEADER.clientWidth;
  HEADER.style.removeProperty("--room");
  const heights = DATA.fits.flatMap((fit) =>
    fit.pairs.flat().map((pair) => {
      tell(fit, pair);
      return HEADER.getBoundingClientRect().height;
    }),
  );
  HEADER.style.setProperty("--room", `${Math.max(...heights)}px`);
}

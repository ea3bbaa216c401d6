// The field that finds a zone by its name or id.

import { SHOWS_IDS, ZONE_NOUN, ZONES } from "shared/data.js";
import { byId, element, inputById, setAttributes } from "shared/dom.js";
import { chooseZone } from "shared/maps.js";
import { maxAbs, sum } from "shared/numbers.js";

/** @import { Zone } from "shared/data.js" */

const MATCHES_SHOWN = 8;

/** @type {Zone[]} */
let matches = [];
let highlighted = 0;

/**
 * Split text into words in lower case, without accents or apostrophes.
 * @param {string} text
 * @returns {string[]}
 */
function wordsOf(text) {
  const plain = text
    .normalize("NFD")
    .replace(/[\p{M}'’]/gu, "")
    .toLowerCase();
  return plain.match(/[\p{L}\p{N}]+/gu) ?? [];
}

/**
 * Whether `short` may be an abbreviation of `word`, as "sq" is of "square" and "hts" is of "heights".
 * @param {string} short
 * @param {string} word
 */
function abbreviates(short, word) {
  if (short.length < 2 || short.length > 4 || /\d/.test(short)) return false;
  return word.startsWith(short) || new RegExp(`^${[...short].join(".*")}$`, "u").test(word);
}

/**
 * Score a typed word against a word of a name: 3 if equal, 2 for a prefix, 1 for a looser match, or else 0.
 * @param {string} typed
 * @param {string} word
 */
function similarity(typed, word) {
  if (word === typed) return 3;
  if (word.startsWith(typed)) return 2;
  return word.includes(typed) || abbreviates(word, typed) || abbreviates(typed, word) ? 1 : 0;
}

/**
 * The zones that match every typed word, best first. An exact id always wins, and shorter names break ties.
 * @param {string} text
 */
function findZones(text) {
  const typed = wordsOf(text);
  const id = typed.filter((word) => word !== "zone").join(" ");
  /** @param {Zone} zone */
  function score(zone) {
    if (wordsOf(`${zone.id}`).join(" ") === id) return Infinity;
    const words = wordsOf(`${zone.name} ${zone.id}`);
    const scores = typed.map((part) => maxAbs(words.map((word) => similarity(part, word))));
    return scores.every(Boolean) ? sum(scores) - words.length / 100 : 0;
  }
  const scored = typed.length ? ZONES.map((zone) => ({ zone, score: score(zone) })) : [];
  return scored
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ zone }) => zone);
}

/** @param {boolean} open */
function drawMatches(open) {
  const first = Math.max(highlighted - MATCHES_SHOWN + 1, 0);
  const options = matches.slice(first, first + MATCHES_SHOWN).map((zone, i) => {
    const option = element(
      "li",
      { id: `match-${first + i}`, role: "option", "aria-selected": first + i === highlighted },
      element("span", { class: "name" }, zone.name),
      element("span", { class: "value" }, SHOWS_IDS ? `zone ${zone.id}` : ""),
    );
    option.onclick = () => chooseMatch(zone);
    return option;
  });
  const more = matches.length - first - options.length;
  byId("matches").replaceChildren(...options);
  byId("matches").hidden = !matches.length;
  byId("more-matches").textContent = !matches.length
    ? `No ${ZONE_NOUN} has that name.`
    : more
      ? `${more} more: keep typing, or press ↓.`
      : "";
  byId("found").hidden = !open;
  const expanded = open && matches.length > 0;
  setAttributes(byId("search"), {
    "aria-expanded": expanded,
    "aria-activedescendant": expanded ? `match-${highlighted}` : "",
  });
}

/** @param {Zone} zone */
function chooseMatch(zone) {
  inputById("search").value = "";
  matches = [];
  drawMatches(false);
  chooseZone(zone);
}

export function setUpSearch() {
  const search = inputById("search");
  search.oninput = search.onfocus = () => {
    [matches, highlighted] = [findZones(search.value), 0];
    drawMatches(search.value.trim() !== "");
  };
  search.onblur = () => drawMatches(false);
  search.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") drawMatches(false);
    if (!matches.length || !(step || event.key === "Enter")) return;
    event.preventDefault();
    if (!step) return chooseMatch(matches[highlighted]);
    highlighted = (highlighted + step + matches.length) % matches.length;
    drawMatches(true);
  };
  // The field must keep the focus, or the list would close before the click arrives.
  byId("found").onmousedown = (event) => event.preventDefault();
}

// Room for text that changes from cell to cell, so that none is cut off and nothing below it jumps.

import { byId } from "shared/dom.js";

/**
 * By an element's id, the width and the texts that were last measured.
 * @type {Map<string, string>}
 */
const measured = new Map();

/**
 * Make an element tall enough for each of its versions.
 * @param {string} id
 * @param {string[][]} versions Each has a text for each part.
 * @param {string[]} parts The ids of the elements that hold the texts.
 */
export function reserveRoom(id, versions, parts = [id]) {
  const original = byId(id);
  const { width } = original.getBoundingClientRect();
  const key = JSON.stringify([width, versions]);
  if (measured.get(id) === key) return;
  measured.set(id, key);
  const copies = versions.map((texts) => {
    const copy = /** @type {HTMLElement} */ (original.cloneNode(true));
    copy.style.cssText = `position: fixed; width: ${width}px`;
    for (const [i, part] of parts.entries()) (copy.querySelector(`#${part}`) ?? copy).textContent = texts[i];
    return copy;
  });
  original.after(...copies);
  original.style.minHeight = `${Math.max(...copies.map((copy) => copy.getBoundingClientRect().height))}px`;
  for (const copy of copies) copy.remove();
}

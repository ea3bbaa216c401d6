// Finding and making elements: lists, tables and the tooltip.

import { clamp } from "shared/numbers.js";

/** @typedef {Node | string} Child A string becomes a text node, so a zone's name is never read as HTML. */
/** @typedef {Record<string, string | number | boolean>} Attributes */

/** Whether the screen has the layout for phones. The width is the same as in layout.css. */
export const PHONE = matchMedia("(max-width: 759px)");

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no element with the id "${id}".`);
  return found;
}

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @type {(selector: string, within?: ParentNode) => HTMLElement[]} */
export const all = (selector, within = document) => Array.from(within.querySelectorAll(selector));

/**
 * The value of an attribute that the template always writes.
 * @param {Element} node
 * @param {string} name
 */
export function attribute(node, name) {
  const value = node.getAttribute(name);
  if (value === null) throw new Error(`A <${node.localName}> has no attribute "${name}".`);
  return value;
}

/** @type {<E extends Element>(node: E, attributes: Attributes) => E} */
export const setAttributes = (node, attributes) => {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, `${value}`);
  return node;
};

/**
 * @param {keyof HTMLElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function element(tag, attributes, ...children) {
  const node = setAttributes(document.createElement(tag), attributes);
  node.append(...children);
  return node;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {SVGElement}
 */
export function svgElement(tag, attributes, ...children) {
  const node = setAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  node.append(...children);
  return node;
}

/**
 * Make an item of a list: a button with a name, a value and, if a colour is given, a swatch.
 * @param {Child[]} name
 * @param {string} value
 * @param {() => void} onclick
 * @param {string} [colour]
 */
export function listItem(name, value, onclick, colour) {
  const swatch = colour ? [element("span", { class: "swatch", style: `background: ${colour}` })] : [];
  const parts = [element("span", { class: "name" }, ...name), element("span", { class: "value" }, value)];
  const button = element("button", { type: "button" }, ...swatch, ...parts);
  button.onclick = onclick;
  return element("li", {}, button);
}

/**
 * @param {string} id
 * @param {HTMLElement[]} items
 * @param {string} emptyText What the list says if there are no items.
 */
export function fillList(id, items, emptyText) {
  byId(id).replaceChildren(...(items.length ? items : [element("li", { class: "quiet" }, emptyText)]));
}

/**
 * @param {string} heading
 * @param {"th" | "td"} tag
 * @param {string[]} cells
 */
export function tableRow(heading, tag, cells) {
  return element("tr", {}, element("th", {}, heading), ...cells.map((cell) => element(tag, {}, cell)));
}

/** @type {Record<string, [down: number, right: number]>} */
const GRID_KEYS = {
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  Home: [0, -Infinity],
  End: [0, Infinity],
};

/**
 * Let the arrow keys, Home and End choose among the buttons of a table.
 * @param {HTMLElement} table
 */
export function enableArrowKeys(table) {
  table.onkeydown = (event) => {
    const pressed = /** @type {HTMLElement} */ (event.target);
    const rows = all("tr", table)
      .map((row) => all("td button", row))
      .filter((row) => row.length);
    const row = rows.findIndex((buttons) => buttons.includes(pressed));
    if (row < 0 || !(event.key in GRID_KEYS)) return;
    event.preventDefault();
    const [down, right] = GRID_KEYS[event.key];
    const buttons = rows[clamp(row + down, 0, rows.length - 1)];
    const next = buttons[clamp(rows[row].indexOf(pressed) + right, 0, buttons.length - 1)];
    next.focus();
    next.click();
  };
}

/**
 * Mark a table's button as chosen or not. Tab stops only at the chosen one, so a table is one stop.
 * @param {HTMLElement} button
 * @param {boolean} chosen
 */
export function markChosen(button, chosen) {
  setAttributes(button, { "aria-pressed": chosen, tabindex: chosen ? 0 : -1 });
}

/**
 * Show the tooltip beside the pointer, within the screen. A touch shows none, because it opens a card.
 * @param {PointerEvent} event
 * @param {string[]} lines The first is the title.
 */
export function showTooltip(event, lines) {
  if (event.pointerType === "touch") return;
  const tip = byId("tip");
  tip.replaceChildren(...lines.map((line, i) => element(i ? "div" : "b", {}, line)));
  tip.hidden = false;
  const { width, height } = tip.getBoundingClientRect();
  const above = event.clientY - height - 14;
  tip.style.left = `${clamp(event.clientX - width / 2, 4, document.documentElement.clientWidth - width - 4)}px`;
  tip.style.top = `${above < 4 ? event.clientY + 20 : above}px`;
}

export function hideTooltip() {
  byId("tip").hidden = true;
}

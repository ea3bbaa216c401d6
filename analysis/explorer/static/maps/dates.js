// Choosing a day without pointing at it: the date field, the buttons for the next day, and links.

import { DATA, DAYS, formatDay } from "maps/data.js";
import { changeView, missingDay, view } from "maps/state.js";
import { all, attribute, byId, element, inputById } from "shared/dom.js";

const FIELD = inputById("date");
// Each of these buttons moves by the number of days in its `data-step`.
const STEP_BUTTONS = all("[data-step]");

export function setUpDates() {
  Object.assign(FIELD, { min: DATA.dates[0], max: DATA.dates.at(-1) });
  FIELD.onchange = () => {
    const day = DATA.dates.indexOf(FIELD.value);
    if (day >= 0) changeView({ day });
    // While a year is being typed, it passes through 0002, 0020 and 0201.
    else sayMissing("date-missing", FIELD.value.startsWith("0") ? "" : FIELD.value);
  };
  for (const button of STEP_BUTTONS) {
    button.onclick = () => {
      const day = dayAfterStep(button);
      if (day !== undefined) changeView({ day });
    };
  }
}

/**
 * The day that a button leads to. With no day chosen, it is the first or the last.
 * @param {HTMLElement} button
 */
function dayAfterStep(button) {
  const step = Number(attribute(button, "data-step"));
  return view.day === null ? DAYS.at(Math.min(step, 0)) : DAYS[view.day + step];
}

export function drawDates() {
  const date = view.day === null ? "" : DATA.dates[view.day];
  // Setting the same value again would move the caret of a reader who is typing.
  if (FIELD.value !== date) FIELD.value = date;
  for (const button of STEP_BUTTONS) button.setAttribute("aria-disabled", `${dayAfterStep(button) === undefined}`);
  sayMissing("date-missing", "");
  sayMissing("link-missing", missingDay);
}

/**
 * Say that a date is not in the data, and offer the nearest day. With no date, say nothing.
 * @param {string} id The element to say it in.
 * @param {string} date
 */
function sayMissing(id, date) {
  byId(id).replaceChildren(date && `${date} is not in these data. `);
  if (!/^\d{4}-\d\d-\d\d$/.test(date) || Number.isNaN(Date.parse(date))) return;
  /** @param {number} day */
  const distance = (day) => Math.abs(Date.parse(DATA.dates[day]) - Date.parse(date));
  const nearest = DAYS.reduce((best, day) => (distance(day) < distance(best) ? day : best));
  const button = element("button", { type: "button", class: "link" }, `Show ${formatDay(nearest)}`);
  button.onclick = () => changeView({ day: nearest });
  byId(id).append(button);
}

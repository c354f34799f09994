// Small helpers for the document. Names enter it as text nodes only.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Shows HTML from markup.py, which has escaped every value in it. */
export function showMarkup(id, html) {
  byId(id).innerHTML = html;
}

/** Gives a <select> its [value, label] choices, and keeps the chosen one if it is still among them. */
export function setChoices(select, choices, otherwise = choices[0]?.[0]) {
  const kept = choices.some(([value]) => String(value) === select.value) ? select.value : otherwise;
  select.replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
  select.value = kept;
}

export const count = (number) => number.toLocaleString("en-US");

export function fixed(number, digits) {
  return Number.isFinite(number) ? Number(number.toFixed(digits)).toFixed(digits).replace("-", "−") : "–"; // never −0
}

/** A time in UTC, to the millisecond. Plotly would read a bare number in the browser's own zone. */
export const stamp = (milliseconds) => new Date(milliseconds).toISOString().slice(0, -1).replace("T", " ");

export const toSecond = (milliseconds) => stamp(milliseconds).slice(0, -4);

/** Undoes `stamp`, also where Plotly has left the trailing zeros off. */
export function fromStamp(text) {
  const whole = text + "0000-01-01 00:00:00".slice(text.length);
  return Date.parse(`${whole.replace(" ", "T")}Z`);
}

/** Lets the browser paint and answer the user. */
export const pause = (milliseconds = 0) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// What the screens share: elements, fields, numbers and messages.
// Text reaches the page only as text nodes, so a team's name is never read as HTML.
/* exported row, money, weight, count, teamLabels, inSentence, readFields, download */
"use strict";

const NAME_IN_SENTENCE = 24; // characters

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} name */
function field(name) {
  return /** @type {HTMLInputElement} */ (document.getElementsByName(name)[0]);
}

/**
 * @template {Element} Made
 * @param {Made} made A new element, of HTML or of SVG.
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes))
    made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @param {Node | string} heading
 * @param {(Node | string)[]} cells
 */
function row(heading, cells) {
  const data = cells.map((cell) => element("td", {}, cell));
  return element("tr", {}, element("th", { scope: "row" }, heading), ...data);
}

/**
 * A rounded number, with a real minus sign and never "−0".
 * @param {number} number
 */
function fixed(number, decimals = 1) {
  const digits = Math.abs(number).toFixed(decimals);
  return number < 0 && Number(digits) > 0 ? `−${digits}` : digits;
}

/** @param {number} millions */
function money(millions, decimals = 1) {
  return `${fixed(millions, decimals).replace(/\d/, "$$$&")}\u00a0million`;
}

/** @param {number} kt */
function weight(kt, decimals = 1) {
  return `${fixed(kt, decimals)}\u00a0kt`;
}

/**
 * @param {number} number
 * @param {string} thing
 */
function count(number, thing) {
  return `${number} ${thing}${number === 1 ? "" : "s"}`;
}

/**
 * The teams' names. Those that are the same begin with the team's number.
 * @param {Team[]} teams
 */
function teamLabels(teams) {
  return teams.map(({ name }, team) =>
    teams.filter((other) => other.name === name).length > 1
      ? `${team + 1}: ${name}`
      : name,
  );
}

/**
 * A name that is short, and that cannot turn the words around it from right to left.
 * @param {string} name
 */
function inSentence(name) {
  const letters = [...name];
  const more = letters.length > NAME_IN_SENTENCE ? "…" : "";
  return `\u2068${letters.slice(0, NAME_IN_SENTENCE).join("")}${more}\u2069`;
}

/**
 * Say why an entry is refused, below its form, and go to its field.
 * @param {string} name
 * @param {string} reason
 */
function refuse(name, reason) {
  const input = field(name);
  const message = byId(`${input.form?.id}-refusal`);
  message.textContent = reason;
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", message.id);
  input.focus();
  if (input instanceof HTMLInputElement) input.select();
}

function clearRefusals() {
  for (const message of document.querySelectorAll(".refusal")) message.textContent = "";
  for (const input of document.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
  }
}

/**
 * The numbers in some fields, or null after refusing the first that is wrong.
 * @param {{name: string, label: string, limits: Limits}[]} fields
 */
function readFields(fields) {
  clearRefusals();
  const numbers = [];
  for (const { name, label, limits } of fields) {
    const number = readNumber(field(name).value, limits);
    if (number === null) {
      const range = `from ${limits.low} to ${limits.high}`;
      const wanted = limits.whole
        ? `a whole number ${range}`
        : `a number ${range}, with at most two digits after the point`;
      refuse(name, `${label}: type ${wanted}.`);
      return null;
    }
    numbers.push(number);
  }
  return numbers;
}

/**
 * @param {string} name
 * @param {string} text
 * @param {string} type
 */
function download(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: name }).click();
}

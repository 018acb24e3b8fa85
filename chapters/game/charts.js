// Line charts against the year, as SVG. The style sheet colours them.
/* exported chart */
"use strict";

/** @typedef {{style: "played" | "owner" | "open", values: number[]}} Line NaN is no value. */

const FRAME = { width: 400, left: 56, right: 14, top: 12, bottom: 54 };

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return filled(made, attributes, children);
}

/**
 * A few round numbers that span zero and all the values.
 * @param {number[]} values
 */
function ticks(values) {
  const low = Math.min(0, ...values) + ROUNDING;
  const high = Math.max(0.1, ...values) - ROUNDING;
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((size) => size * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  const length = Math.ceil(high / step) - first + 1;
  return Array.from({ length }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

/**
 * @param {object} options
 * @param {string} options.title The quantity and its unit.
 * @param {string} options.quantity The class that gives it its colour.
 * @param {Line[]} options.lines
 * @param {number} options.years The last year on the axis.
 * @param {number} [options.first] The year of each line's first value.
 * @param {number} [options.height]
 */
function chart({ title, quantity, lines, years, first = 1, height = 320 }) {
  const { width, left, right, top, bottom } = FRAME;
  const levels = ticks(lines.flatMap((line) => line.values).filter(Number.isFinite));
  const [low, high] = [levels[0], levels[levels.length - 1]];
  const x = (/** @type {number} */ year) =>
    left + ((width - left - right) * year) / years;
  const y = (/** @type {number} */ value) =>
    top + ((height - top - bottom) * (high - value)) / (high - low);

  const grid = levels.flatMap((level) => [
    shape("path", {
      class: level ? "grid" : "axis",
      d: `M${left} ${y(level)}H${x(years)}`,
    }),
    shape(
      "text",
      { class: "level", x: left - 10, y: y(level) },
      `${level}`.replace("-", "−"),
    ),
  ]);
  const dates = Array.from({ length: years + 1 }, (_, year) =>
    shape(
      "text",
      { x: x(year), y: height - bottom + 25 },
      year < first ? "" : `${year}`,
    ),
  );
  const curves = lines.flatMap(({ style, values }) => {
    const points = values
      .map((value, n) => [x(first + n), y(value)])
      .filter((point) => point.every(Number.isFinite));
    const isMarked = style === "played" || points.length === 1;
    const dots = points.map(([cx, cy]) =>
      shape("circle", { class: style, cx, cy, r: 5 }),
    );
    return [
      shape("polyline", { class: style, points: points.join(" ") }),
      ...(isMarked ? dots : []),
    ];
  });

  const played = lines.find((line) => line.style === "played")?.values ?? [];
  const spoken = played.map((value) =>
    Number.isNaN(value) ? "none" : fixed(value, 2),
  );
  const label = `${title}, year by year: ${spoken.join(", ")}`;
  const picture = shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    ...grid,
    ...dates,
    shape("text", { x: x(years / 2), y: height - 4 }, "Year"),
    ...curves,
  );
  return element(
    "figure",
    { class: quantity },
    element("figcaption", {}, title),
    picture,
  );
}

"use strict";
// The kinds of chart. Each turns its data into: a height, labelled rows, legend keys, a way to draw, and a way to
// find what lies under the pointer. `x` maps seconds to pixels. Names reach the page through textContent alone.

const COLOURS = ["#2b6cb0", "#dd6b20", "#2f855a", "#97266d", "#00a3c4", "#b7791f", "#6b46c1", "#c53030", "#718096"];
// The scales are fixed, so that a colour means the same in every run and every report: [up to, colour, label].
const LEFT_BEHIND = [
  [10, "#fde5c2", "up to 10"], [100, "#fbb872", "to 100"], [300, "#ef7c3b", "to 300"], [1000, "#c9361c", "to 1,000"],
  [3000, "#7a0d12", "to 3,000"], [Infinity, "#24060a", "more"],
];
const LOAD = [
  [25, "#c9dff0", "up to 25%"], [50, "#7fb2d9", "to 50%"], [75, "#f2d06b", "to 75%"], [90, "#ef8f3b", "to 90%"],
  [99, "#d43d20", "to 99%"], [Infinity, "#6d0b10", "full"],
];
const LATENESS = [
  [10, "#b4c0cc", "up to 10 s late"], [60, "#f2c14b", "to 1 min"], [180, "#ef7c3b", "to 3 min"], [600, "#c9361c", "to 10 min"],
  [Infinity, "#4a070b", "more"],
];
const CHANGE_COLOUR = "#e5132d";
const shade = (scale, value) => scale.find(([most]) => value <= most)[1];
const keysOf = (scale, size) => scale.map(([, colour, label]) => ({ label, colour, size }));

const pick = (colours, index) => colours[index % colours.length];
const largest = values => values.reduce((a, b) => Math.max(a, b), 0);
const amount = value =>
  value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

function clock(seconds, exact = true) {
  const whole = Math.round(Math.abs(seconds));
  const parts = [whole / 3600, (whole / 60) % 60, ...(exact ? [whole % 60] : [])];
  return (seconds < 0 ? "-" : "") + parts.map(part => String(Math.floor(part)).padStart(2, "0")).join(":");
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });

function shortened(name, pixels) {
  if (ruler.measureText(name).width <= pixels) return name;
  const [from, to, ...more] = name.split(" → ");
  if (to && !more.length) {
    const room = pixels - ruler.measureText(" → ").width;
    const start = shortened(from, Math.max(0.6 * room, room - ruler.measureText(to).width));
    return `${start} → ${shortened(to, room - ruler.measureText(start).width)}`;
  }
  const letters = [...name].slice(0, 80);
  while (letters.length && ruler.measureText(letters.join("") + "…").width > pixels) letters.pop();
  return letters.join("") + "…";
}

function add(parent, tag, attributes = {}, text = null) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== null) element.textContent = text;
  return parent.appendChild(element);
}

const polyline = points => "M" + points.map(([px, py]) => `${px.toFixed(1)} ${py.toFixed(1)}`).join("L");

function distanceToSegment(px, py, [ax, ay], [bx, by]) {
  const along = ((px - ax) * (bx - ax) + (py - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
  const share = Math.min(1, Math.max(0, along));
  return Math.hypot(px - ax - share * (bx - ax), py - ay - share * (by - ay));
}

function valueAxis(values, height) {
  const least = -largest(values.map(value => -value)), range = largest(values) - least || 1;
  const power = 10 ** Math.floor(Math.log10(range / 4));
  const step = power * [1, 2, 5, 10].find(factor => factor * power * 4 >= range);
  const low = Math.floor(least / step), count = Math.ceil((least + range) / step) - low;
  const y = value => height - ((value / step - low) / count) * height;
  return { y, rows: Array.from({ length: count + 1 }, (_, k) => [amount((low + k) * step), y((low + k) * step)]) };
}

// Cells are [row, from, to, value]. `describe` puts one into words.
function cellChart(rows, cells, scale, describe) {
  const size = rows.length > 24 ? 13 : 18;
  const box = ([row, from, to], x) => `M${x(from).toFixed(1)} ${row * size}H${x(to).toFixed(1)}v${size}H${x(from).toFixed(1)}Z`;
  return {
    height: rows.length * size,
    rows: rows.map((name, k) => [name, (k + 0.5) * size]),
    keys: keysOf(scale, 10),
    draw(plot, x, from, to) {
      for (const [, fill] of scale) {
        const shown = cells.filter(cell => cell[2] >= from && cell[1] <= to && shade(scale, cell[3]) === fill);
        add(plot, "path", { class: "cells", fill, d: shown.map(cell => box(cell, x)).join("") });
      }
    },
    find(px, py, x, time) {
      const cell = cells.find(([row, from, to]) => row === Math.floor(py / size) && from <= time && time < to);
      return cell && { lines: [rows[cell[0]], ...describe(cell)], outline: box(cell, x) };
    },
  };
}

// rows: names. cells: [row, from, duration, value]. unit: what the values count.
function heat({ rows, cells, unit }) {
  const spans = cells.map(([row, from, duration, value]) => [row, from, from + duration, value]);
  return cellChart(rows, spans, LEFT_BEHIND, cell => [clock(cell[1]), `${amount(cell[3])} ${unit}`]);
}

// rows: names. grid: for each row and slot a percentage, or -1 for no train. slots: [the first's start, duration].
function loads({ rows, grid, slots: [first, duration], counting }) {
  const cells = grid.flatMap((values, row) => values.map((value, k) => [row, first + k * duration, first + (k + 1) * duration, value]));
  const describe = ([, from, to, value]) => [`${clock(from, false)} to ${clock(to, false)}`, `${value}% of capacity${counting}`];
  return cellChart(rows, cells.filter(cell => cell[3] >= 0), LOAD, describe);
}

// rows: the units' names. parts: [from, to, train's length, whether that was changed, words]. duties: [row, part].
// lengths: [length, colour].
function units({ rows, parts, duties, lengths }) {
  const named = length => `${length} unit${length === 1 ? "" : "s"}`;
  const cells = duties.map(([row, part]) => [row, ...parts[part]]);
  const scale = lengths.map(([length, colour]) => [length, colour, `in a train of ${named(length)}`]);
  const describe = ([, , , length, changed, words]) => [words, `${named(length)}${changed ? ", after a change of length" : ""}`];
  const bars = cellChart(rows, cells, scale, describe), size = bars.height / rows.length;
  return {
    ...bars,
    keys: [...bars.keys, { label: "change of length", colour: CHANGE_COLOUR, sign: "▌" }],
    draw(plot, x, from, to) {
      bars.draw(plot, x, from, to);
      const gaps = rows.map((_, row) => `M${x(from)} ${row * size}H${x(to)}`);
      add(plot, "path", { stroke: "#fff", "stroke-width": 3, d: gaps.join("") });
      const marks = cells.filter(cell => cell[4]).map(([row, start]) => `M${x(start).toFixed(1)} ${row * size}v${size}`);
      add(plot, "path", { class: "changes", stroke: CHANGE_COLOUR, "stroke-width": 3, d: marks.join("") });
    },
  };
}

// series: {name, points: [time, value]}. Each value holds until the next.
function levels({ series, span }) {
  const height = 160;
  const { y, rows } = valueAxis(series.flatMap(({ points }) => points.map(point => point[1])), height);
  return {
    height,
    rows,
    keys: series.map(({ name }, k) => ({ label: name, colour: pick(COLOURS, k), size: 2 })),
    draw(plot, x) {
      series.forEach(({ points }, k) => {
        const corners = points.flatMap(([time, value], n) => [[x(time), y(value)], [x(points[n + 1]?.[0] ?? span[1]), y(value)]]);
        add(plot, "path", { class: "path", d: polyline(corners), stroke: pick(COLOURS, k), "stroke-width": 1.8 });
      });
    },
    find(px, py, x, time) {
      const values = series.map(({ name, points }) => [name, points.findLast(point => point[0] <= time)]);
      const lines = values.filter(([, point]) => point).map(([name, point]) => `${name}: ${amount(point[1])}`);
      return { lines: [clock(time), ...lines], outline: `M${px} 0V${height}` };
    },
  };
}

// bars: [from, to, value, group, note]. groups: those of all the runs on the page, in the order of their colours.
function bars({ bars: items, unit, groups }) {
  const height = 120;
  const { y, rows } = valueAxis(items.map(item => item[2]), height);
  const box = ([from, to, value], x) => `M${x(from)} ${height}V${y(value)}H${x(from + 0.88 * (to - from))}V${height}Z`;
  return {
    height,
    rows,
    keys: groups.map((label, k) => ({ label, colour: pick(COLOURS, k), size: 10 }))
      .filter(({ label }) => items.some(item => item[3] === label)),
    draw(plot, x) {
      groups.forEach((group, k) => {
        const d = items.filter(item => item[3] === group).map(item => box(item, x)).join("");
        add(plot, "path", { class: "cells", fill: pick(COLOURS, k), d });
      });
    },
    find(px, py, x, time) {
      const item = items.find(([from, to]) => from <= time && time < to);
      return item && { lines: [`${clock(item[0])}: ${amount(item[2])} ${unit}`, item[3], item[4]], outline: box(item, x) };
    },
  };
}

// series: {name, points: [time, value, note]}
function dots({ series }) {
  const height = 180;
  const { y, rows } = valueAxis(series.flatMap(({ points }) => points.map(point => point[1])), height);
  // Each series stands a little aside, so that equal values do not hide one another.
  const centre = ([time, value], k, x) => [x(time) + 5 * (k - (series.length - 1) / 2), y(value)];
  const disc = ([cx, cy]) => `M${cx - 4} ${cy}a4 4 0 1 0 8 0a4 4 0 1 0 -8 0`;
  return {
    height,
    rows,
    keys: series.map(({ name }, k) => ({ label: name, colour: pick(COLOURS, k), size: 8 })),
    draw(plot, x) {
      series.forEach(({ points }, k) => {
        add(plot, "path", { class: "cells", fill: pick(COLOURS, k), d: points.map(p => disc(centre(p, k, x))).join("") });
      });
    },
    find(px, py, x) {
      let best = null, reach = 10;
      series.forEach(({ name, points }, k) => {
        for (const point of points) {
          const [cx, cy] = centre(point, k, x), away = Math.hypot(px - cx, py - cy);
          if (away >= reach) continue;
          [reach, best] = [away, { lines: [`${name}: ${amount(point[1])}`, point[2]], outline: disc([cx, cy]) }];
        }
      });
      return best;
    },
  };
}

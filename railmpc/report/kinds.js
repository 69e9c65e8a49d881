"use strict";
// The kinds of chart. Each turns its data into: a height, labelled rows, legend keys, a way to draw, and a way to
// find what lies under the pointer. `x` maps seconds to pixels. Names reach the page through textContent alone.

const COLOURS = ["#2b6cb0", "#dd6b20", "#2f855a", "#97266d", "#00a3c4", "#b7791f", "#6b46c1", "#c53030", "#718096"];
const LENGTH_COLOURS = ["#38a3d1", "#2f855a", "#dd8a12", "#c53030", "#6b46c1", "#1d2733"];
const HEAT = ["#fde5c2", "#fbb872", "#ef7c3b", "#c9361c", "#7a0d12"];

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

// stations: [name, distance]. trains: {name, group, calls: [station, arrival, departure, both as planned, width, note]}
function diagram({ stations, trains, widthName }) {
  const height = Math.min(Math.max(240, 160 + stations.length * 20), 900);
  const distances = stations.map(station => station[1]);
  const nearest = Math.min(...distances), length = Math.max(...distances) - nearest || 1;
  const ys = distances.map(distance => 8 + ((distance - nearest) / length) * (height - 16));
  const groups = [...new Set(trains.map(train => train.group))];
  const grouped = groups.some(Boolean);
  const widths = [...new Set(trains.flatMap(train => train.calls.map(call => call[5])))].sort((a, b) => a - b);
  const colour = (group, width) =>
    grouped ? pick(COLOURS, groups.indexOf(group)) : pick(LENGTH_COLOURS, Math.max(0, Math.ceil(width) - 1));
  const units = width => `${width} ${widthName}${width === 1 ? "" : "s"}`;
  const path = (train, x, column) =>
    train.calls.flatMap(call => [[x(call[column]), ys[call[0]]], [x(call[column + 1]), ys[call[0]]]]);
  const within = (from, to) =>
    trains.filter(({ calls }) => calls.length && Math.min(calls[0][1], calls[0][3]) <= to &&
      Math.max(calls.at(-1)[2], calls.at(-1)[4]) >= from);
  const keys = grouped
    ? groups.map(group => ({ label: group, colour: colour(group), size: 3 }))
    : widths.map(width => ({ label: units(width), colour: colour("", width), size: Math.min(1.5 * width, 12) }));
  return {
    height,
    rows: stations.map(([name], k) => [name, ys[k]]),
    keys: [...keys, { label: "as planned", colour: "#6b7684", size: 1, dashed: true }],
    draw(plot, x, from, to) {
      const shown = within(from, to), strokes = new Map();
      // Thinner when crowded, so that neighbours stay apart.
      const scale = Math.min(1.6, Math.max(0.15, (x(to) - x(from)) / (shown.length || 1) / (3.5 * widths.at(-1) || 1)));
      const planned = shown.map(train => polyline(path(train, x, 3))).join("");
      add(plot, "path", { class: "planned", d: planned, "stroke-width": Math.min(1, scale) });
      for (const train of shown) {
        const points = path(train, x, 1);
        train.calls.forEach((call, k) => {
          const key = JSON.stringify([train.group, call[5]]);
          strokes.set(key, (strokes.get(key) ?? "") + polyline(points.slice(k ? 2 * k + 1 : 0, 2 * k + 4)));
        });
      }
      for (const [key, d] of strokes) {
        const [group, width] = JSON.parse(key);
        add(plot, "path", { class: "path", d, stroke: colour(group, width), "stroke-width": width * scale });
      }
    },
    find(px, py, x, time) {
      let best = null, reach = 10;
      for (const train of within(time - 600, time + 600)) {
        const points = path(train, x, 1);
        for (let k = 1; k < points.length; k++) {
          const away = distanceToSegment(px, py, points[k - 1], points[k]);
          if (away < reach) [reach, best] = [away, { train, points, call: train.calls[(k - 1) >> 1] }];
        }
      }
      if (!best) return null;
      const [station, , leaves, , planned, width, note] = best.call, late = Math.round(leaves - planned);
      const lateness = late ? `${Math.abs(late)} s ${late > 0 ? "late" : "early"}` : "on time";
      const leaving = `leaves ${stations[station][0]} at ${clock(leaves)}, ${lateness}`;
      return { lines: [best.train.name, leaving, grouped ? "" : units(width), note], outline: polyline(best.points) };
    },
  };
}

// rows: names. cells: [row, from, to, value]. unit: what the values count.
function heat({ rows, cells, unit }) {
  const size = rows.length > 24 ? 13 : 18, top = largest(cells.map(cell => cell[3]));
  const shade = value => HEAT[Math.min(HEAT.length - 1, Math.floor((value / top) * HEAT.length))];
  const box = ([row, from, to], x) => `M${x(from).toFixed(1)} ${row * size}H${x(to).toFixed(1)}v${size}H${x(from).toFixed(1)}Z`;
  return {
    height: rows.length * size,
    rows: rows.map((name, k) => [name, (k + 0.5) * size]),
    keys: HEAT.map((colour, k) => ({ label: `up to ${amount((top * (k + 1)) / HEAT.length)}`, colour, size: 10 })),
    draw(plot, x, from, to) {
      for (const fill of HEAT) {
        const shown = cells.filter(cell => cell[2] >= from && cell[1] <= to && shade(cell[3]) === fill);
        add(plot, "path", { class: "cells", fill, d: shown.map(cell => box(cell, x)).join("") });
      }
    },
    find(px, py, x, time) {
      const cell = cells.find(([row, from, to]) => row === Math.floor(py / size) && from <= time && time < to);
      return cell && { lines: [rows[cell[0]], clock(cell[1]), `${amount(cell[3])} ${unit}`], outline: box(cell, x) };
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

// bars: [from, to, value, group, note]
function bars({ bars: items, unit }) {
  const height = 120, groups = [...new Set(items.map(item => item[3]))].sort();
  const { y, rows } = valueAxis(items.map(item => item[2]), height);
  const box = ([from, to, value], x) => `M${x(from)} ${height}V${y(value)}H${x(from + 0.88 * (to - from))}V${height}Z`;
  return {
    height,
    rows,
    keys: groups.map((label, k) => ({ label, colour: pick(COLOURS, k), size: 10 })),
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

const KINDS = { diagram, heat, levels, bars, dots };

// The time-distance diagram: one more kind of chart.

const MARKS = [
  { field: "held", sign: "◆", label: "held", colour: "#1d2733", shape: "m0 -3.5l3.5 3.5l-3.5 3.5l-3.5 -3.5Z" },
  { field: "delay", sign: "▲", label: "a delay struck", colour: "#e0009b", shape: "m0 -8l7 13h-14Z" },
  { field: "turns", sign: "■", label: "ends short or takes over", colour: "#6b46c1", shape: "m-3.5 -3.5h7v7h-7Z" },
];
const CANCELLED = { label: "cancelled", colour: "#c53030", size: 2, dashed: true };
const CLOSED = { label: "closed", colour: "#f6c9c9", size: 10 };

// diagram.py packs them. A note holds until the next.
function unpackCalls({ calls, notes }) {
  let planned = 0, note = "";
  return calls.map((row, k) => {
    const [station = 0, run = 0, dwell = 0, width = 0, aboard = 0, left = 0, late = 0, comesLate = 0, held = 0, delay = 0, turns = 0] = row;
    const due = planned + run;
    planned = due + dwell;
    note = notes[k] ?? note;
    return { station, due, planned, arrives: due + comesLate, leaves: planned + late, late, width, aboard, left, held, delay, turns, note };
  });
}

// stations: [name, distance, junction]. trains and cancelled: {name, group, calls, notes}.
// closures: [station, station, start, end, text]. The rest is as in diagram.py.
function diagram({ stations, trains: packed, cancelled: dropped, closures, widthName, widest, lengths, capacity, counting }) {
  const [trains, cancelled] = [packed, dropped].map(some => some.map(train => ({ ...train, calls: unpackCalls(train) })));
  const height = Math.min(stations.length < 3 ? 90 : 168 + stations.length * 18, 1000);
  const distances = stations.map(station => station[1]);
  const nearest = Math.min(...distances), length = Math.max(...distances) - nearest || 1;
  const ys = distances.map(distance => 8 + ((distance - nearest) / length) * (height - 16));
  const groups = [...new Set(trains.map(train => train.group))], grouped = groups.some(Boolean);
  const marks = MARKS.filter(({ field }) => trains.some(train => train.calls.some(call => call[field])));
  const units = width => `${width} ${widthName}${width === 1 ? "" : "s"}`;
  const load = call => Math.round((100 * call.aboard) / (call.width * capacity || 1));
  const lengthColours = new Map(lengths);
  const groupColour = group => pick(COLOURS, groups.indexOf(group));
  const colourings = [
    grouped
      ? { name: "kind", of: (call, train) => groupColour(train.group), keys: groups.map(label => ({ label, colour: groupColour(label), size: 3 })) }
      : { name: "length", of: call => lengthColours.get(call.width), keys: lengths.map(([width, colour, size]) => ({ label: units(width), colour, size })) },
    ...(capacity ? [{ name: counting ? "section load" : "load", of: call => shade(LOAD, load(call)), keys: keysOf(LOAD, 4) }] : []),
    { name: "lateness", of: call => shade(LATENESS, call.late), keys: keysOf(LATENESS, 4) },
  ];
  const chosen = { Colour: 0, Direction: 0 };
  // A call where a train turns or ends goes with the direction in which it came.
  const wanted = (calls, k) => {
    const y = n => ys[(calls[n] ?? calls[k]).station];
    return !chosen.Direction || (y(k + 1) - y(k) || y(k) - y(k - 1)) > 0 === (chosen.Direction === 1);
  };
  const path = ({ calls }, x, comes = "arrives", goes = "leaves") =>
    calls.flatMap(call => [[x(call[comes]), ys[call.station]], [x(call[goes]), ys[call.station]]]);
  const piece = (points, k) => polyline(points.slice(2 * k, 2 * k + 3));
  const within = (from, to) =>
    trains.filter(({ calls }) => calls.length && Math.min(calls[0].arrives, calls[0].due) <= to &&
      Math.max(calls.at(-1).leaves, calls.at(-1).planned) >= from);
  const findTrouble = (px, py, x) => {
    for (const train of cancelled) {
      const due = path(train, x, "due", "planned"), [first, last] = [train.calls[0], train.calls.at(-1)];
      if (!due.some((point, k) => k && distanceToSegment(px, py, due[k - 1], point) < 5)) continue;
      const where = `cancelled from ${stations[first.station][0]} at ${clock(first.planned)} to ${stations[last.station][0]}`;
      return { lines: [train.name, where, first.note], outline: polyline(due) };
    }
    const closure = closures.find(([a, b, start, end]) => x(start) <= px && px <= x(end) && (py - ys[a]) * (py - ys[b]) <= 0);
    return closure ? { lines: [closure[4]], outline: "" } : null;
  };
  return {
    height,
    rows: stations.map(([name, , junction], k) => [name, ys[k], junction]),
    choices: { Colour: colourings.map(({ name }) => `colour by ${name}`), Direction: ["both directions", ...[stations.at(-1), stations[0]].map(([name]) => `towards ${shortened(name, 110)}`)] },
    chosen,
    get keys() {
      return [...colourings[chosen.Colour].keys, { label: "as planned", colour: "#6b7684", size: 1, dashed: true }, ...marks,
        ...(cancelled.length ? [CANCELLED] : []), ...(closures.length ? [CLOSED] : [])];
    },
    draw(plot, x, from, to) {
      const strokes = new Map(), marked = marks.map(() => []), passing = stations.map(() => 0);
      let planned = "";
      for (const train of within(from, to)) {
        const points = path(train, x), due = path(train, x, "due", "planned");
        train.calls.forEach((call, k, calls) => {
          const next = calls[k + 1] ?? call;
          if (!wanted(calls, k) || next.leaves < from || call.due > to) return;
          const key = `${call.width} ${colourings[chosen.Colour].of(call, train)}`;
          strokes.set(key, (strokes.get(key) ?? "") + piece(points, k));
          if (call.late || call.arrives !== call.due || next.arrives !== next.due) planned += piece(due, k);
          marks.forEach(({ field, shape }, n) => call[field] && marked[n].push(polyline([points[2 * k + 1]]) + shape));
          passing[call.station] += next.station !== call.station;
        });
      }
      // Thinner when crowded, so that neighbours stay apart.
      const scale = Math.min(1.6, Math.max(0.15, (x(to) - x(from)) / (largest(passing) || 1) / (2 * (widest || lengths.at(-1)?.[0]) || 1)));
      for (const [a, b, start, end] of closures) {
        add(plot, "path", { class: "closed", d: `M${x(start)} ${ys[a]}H${x(end)}V${ys[b]}H${x(start)}Z`, fill: CLOSED.colour });
      }
      const missing = cancelled.flatMap(train => {
        const due = path(train, x, "due", "planned");
        return train.calls.map((_, k) => (wanted(train.calls, k) ? piece(due, k) : ""));
      });
      add(plot, "path", { class: "cancelled", d: missing.join(""), stroke: CANCELLED.colour, "stroke-width": Math.min(1.4, 1.5 * scale) });
      add(plot, "path", { class: "planned", d: planned, "stroke-width": Math.min(1, scale) });
      for (const [key, d] of strokes) {
        const [width, stroke] = key.split(" ");
        add(plot, "path", { class: "path", d, stroke, "stroke-width": width * scale });
      }
      marks.forEach(({ field, colour }, n) =>
        add(plot, "path", { class: field, d: marked[n].join(""), fill: colour, stroke: "#fff", "stroke-width": 0.7 }));
    },
    find(px, py, x, time) {
      let best = null, reach = 10;
      for (const train of within(time - 600, time + 600)) {
        const points = path(train, x);
        train.calls.forEach((call, k) => {
          if (!wanted(train.calls, k)) return;
          const [comes, goes, next = goes] = points.slice(2 * k, 2 * k + 3);
          const onMark = call.delay && Math.hypot(px - goes[0], py - goes[1]) < 7;
          const away = onMark ? 0 : Math.min(distanceToSegment(px, py, comes, goes), distanceToSegment(px, py, goes, next));
          if (away < reach) [reach, best] = [away, { train, points, call }];
        });
      }
      if (!best) return findTrouble(px, py, x);
      const { train, points, call } = best;
      const lateness = call.late ? `${Math.abs(call.late)} s ${call.late > 0 ? "late" : "early"}` : "on time";
      const lines = [
        train.name,
        `leaves ${stations[call.station][0]} at ${clock(call.leaves)}, ${lateness}`,
        !grouped && units(call.width),
        capacity && `${amount(call.aboard)} aboard, ${load(call)}% of capacity, ${amount(call.left)} left behind${counting}`,
        call.delay && `a delay of ${call.delay} s struck here`,
        call.held && `held for ${call.held} s`,
        call.note,
      ];
      return { lines, outline: polyline(points) };
    },
  };
}

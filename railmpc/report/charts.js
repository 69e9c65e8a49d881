// The frame of every chart: the time axis, zoom and hover. The charts of one section zoom together.

const KINDS = { diagram, heat, loads, units, levels, bars, dots };
const TICKS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200];
const SHORTEST_VIEW_S = 60, TOP = 8, BOTTOM = 24, RIGHT = 20, BOLDER = 1.15;

function append(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const tip = append(document.body, "div", { id: "tip", hidden: true });

class Chart {
  constructor(figure, peers) {
    const data = JSON.parse(figure.querySelector("script").textContent);
    Object.assign(this, { figure, peers, span: data.span, view: data.span, kind: KINDS[data.kind](data), dragFrom: null });
    this.addLegendAndButtons();
    this.svg = add(figure, "svg", { height: TOP + this.kind.height + BOTTOM, role: "img" });
    this.svg.setAttribute("aria-label", figure.querySelector("figcaption").textContent);
    this.listen();
    const refresh = () => figure.clientWidth !== this.drawnWidth && this.draw();
    new ResizeObserver(refresh).observe(figure);
    figure.closest("details")?.addEventListener("toggle", refresh);
  }

  addLegendAndButtons() {
    const bar = append(this.figure, "div", { className: "bar" });
    this.legend = append(bar, "span", { className: "keys" });
    const buttons = append(bar, "span", { className: "buttons" });
    for (const [title, options] of Object.entries(this.kind.choices ?? {})) {
      const select = append(buttons, "select", { title, ariaLabel: title });
      for (const textContent of options) append(select, "option", { textContent });
      select.onchange = () => {
        this.kind.chosen[title] = select.selectedIndex;
        this.draw();
      };
    }
    for (const [textContent, title, onclick] of [
      ["←", "Earlier", () => this.pan(-0.5)],
      ["→", "Later", () => this.pan(0.5)],
      ["+", "Zoom in", () => this.zoom(0.5)],
      ["−", "Zoom out", () => this.zoom(2)],
      ["all", "Show all", () => this.show(...this.span)],
    ]) append(buttons, "button", { textContent, title, ariaLabel: title, onclick });
  }

  drawLegend() {
    this.legend.replaceChildren();
    for (const { label, colour, size, dashed, sign } of this.kind.keys) {
      const key = append(this.legend, "span"), { style } = append(key, "i", { textContent: sign ?? "" });
      if (sign) style.color = colour;
      else style.borderTop = `${size}px ${dashed ? "dashed" : "solid"} ${colour}`;
      key.append(label);
    }
  }

  listen() {
    const { svg } = this;
    svg.onpointerdown = event => {
      if (event.button) return;
      this.dragFrom = this.point(event)[0];
      svg.setPointerCapture(event.pointerId);
    };
    svg.onpointermove = event => this.hover(event);
    svg.onpointerup = event => {
      const ends = [this.dragFrom, this.point(event)[0]], dragged = ends[0] !== null && Math.abs(ends[0] - ends[1]) > 5;
      this.dragFrom = null;
      if (dragged) this.show(this.time(Math.min(...ends)), this.time(Math.max(...ends)));
      this.hover(event);
    };
    svg.onpointerleave = svg.onpointercancel = () => {
      [this.dragFrom, tip.hidden] = [null, true];
      this.overlay.replaceChildren();
    };
    svg.ondblclick = () => this.show(...this.span);
    // A bare wheel scrolls the page. A touchpad's pinch arrives with Ctrl set.
    svg.addEventListener("wheel", event => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, this.time(this.point(event)[0]));
    }, { passive: false });
  }

  point(event) {
    const frame = this.svg.getBoundingClientRect();
    return [event.clientX - frame.left - this.left, event.clientY - frame.top - TOP];
  }

  time(px) {
    return this.view[0] + (px / this.width) * (this.view[1] - this.view[0]);
  }

  pan(share) {
    this.show(...this.view.map(time => time + share * (this.view[1] - this.view[0])));
  }

  zoom(factor, about = (this.view[0] + this.view[1]) / 2) {
    this.show(...this.view.map(time => about + (time - about) * factor));
  }

  show(from, to) {
    for (const chart of this.peers) {
      const [first, last] = chart.span, length = Math.min(Math.max(to - from, SHORTEST_VIEW_S), last - first);
      const start = Math.min(Math.max(from, first), last - length);
      chart.view = [start, start + length];
      chart.draw();
    }
  }

  draw() {
    const { svg, kind, view: [from, to] } = this;
    this.drawnWidth = this.figure.closest("details:not([open])") ? 0 : this.figure.clientWidth;
    if (!this.drawnWidth) return;
    this.drawLegend();
    this.left = Math.min(this.margin, this.drawnWidth / 3.5);
    this.width = this.drawnWidth - this.left - RIGHT;
    this.x = time => ((time - from) / (to - from)) * this.width;
    svg.replaceChildren();
    const axes = add(svg, "g", { transform: `translate(${this.left} ${TOP})` });
    const tick = TICKS_S.find(step => this.x(from + step) >= 70) ?? 86400;
    for (let time = Math.ceil(from / tick) * tick; time <= to; time += tick) {
      const px = this.x(time);
      add(axes, "line", { class: "grid", x1: px, x2: px, y2: kind.height + 4 });
      add(axes, "text", { class: "tick", x: px, y: kind.height + 17, "text-anchor": "middle" }, clock(time, tick < 60));
    }
    // Where names would overlap, those in bold and those at the ends are kept.
    const labelled = [], rank = row => 2 * !!row[2] + (row === kind.rows[0] || row === kind.rows.at(-1));
    for (const [name, py, bold] of [...kind.rows].sort((a, b) => rank(b) - rank(a))) {
      add(axes, "line", { class: bold ? "grid bold" : "grid", x2: this.width, y1: py, y2: py });
      if (labelled.some(other => Math.abs(py - other) < 11.5)) continue;
      const short = shortened(name, (this.left - 8) / (bold ? BOLDER : 1));
      add(add(axes, "text", { class: bold ? "bold" : "", x: -6, y: py + 4, "text-anchor": "end" }, short), "title", {}, name);
      labelled.push(py);
    }
    // An inner svg clips what lies outside the view.
    const clipped = add(svg, "svg", { x: this.left, width: this.width, height: TOP + kind.height + 5 });
    const plot = add(clipped, "g", { transform: `translate(0 ${TOP})` });
    kind.draw(plot, this.x, from, to);
    this.overlay = add(plot, "g");
  }

  hover(event) {
    const [px, py] = this.point(event);
    this.overlay.replaceChildren();
    tip.hidden = true;
    if (this.dragFrom !== null) {
      const [x, width] = [Math.min(px, this.dragFrom), Math.abs(px - this.dragFrom)];
      add(this.overlay, "rect", { class: "selection", x, width, height: this.kind.height });
      return;
    }
    const found = px >= 0 && px <= this.width && this.kind.find(px, py, this.x, this.time(px));
    if (!found) return;
    add(this.overlay, "path", { class: "picked", d: found.outline });
    Object.assign(tip, { textContent: found.lines.filter(Boolean).join("\n"), hidden: false });
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
  }
}

const peersBySection = new Map();
for (const figure of document.querySelectorAll("figure")) {
  const section = figure.closest("section") ?? figure;
  if (!peersBySection.has(section)) peersBySection.set(section, []);
  const peers = peersBySection.get(section);
  peers.push(new Chart(figure, peers));
}
for (const peers of peersBySection.values()) {
  // One margin for all, so that their times line up.
  const labels = peers.flatMap(chart => chart.kind.rows.map(([name, , bold]) => ruler.measureText(name).width * (bold ? BOLDER : 1)));
  for (const chart of peers) {
    chart.margin = Math.min(Math.max(largest(labels) + 10, 50), 270);
    chart.draw();
  }
}

for (const link of document.querySelectorAll("nav a.summary")) {
  link.onclick = () => { document.querySelector(link.hash).parentElement.open = true; };
}

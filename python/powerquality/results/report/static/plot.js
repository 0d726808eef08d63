// SPDX-License-Identifier: GPL-3.0-or-later
// A canvas with scales and a grid, which is painted only while it is in sight.
"use strict";

PQ.Plot = class {
  constructor(parent, label, paint) {
    this.canvas = PQ.add(parent, "canvas");
    Object.assign(this.canvas, { role: "img", ariaLabel: label });
    this.pen = this.canvas.getContext("2d");
    this.paint = paint;
    new ResizeObserver(() => this.refresh()).observe(this.canvas);
    const seen = (entries) => {
      this.inSight = entries.at(-1).isIntersecting;
      this.refresh();
    };
    new IntersectionObserver(seen, { rootMargin: "400px" }).observe(this.canvas);
  }

  /** Paints once before the next frame, however often it is asked. */
  refresh() {
    if (this.waiting || !this.inSight) return;
    this.waiting = requestAnimationFrame(() => {
      this.waiting = null;
      const { clientWidth: width, clientHeight: height } = this.canvas;
      if (!width) return;
      this.canvas.width = Math.round(width * devicePixelRatio);
      this.canvas.height = Math.round(height * devicePixelRatio);
      this.pen.scale(devicePixelRatio, devicePixelRatio);
      Object.assign(this.pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
      this.paint(this);
    });
  }

  get box() {
    return { left: 48, top: 12, right: this.canvas.clientWidth - 6, bottom: this.canvas.clientHeight - 20 };
  }

  /** Sets the scales `x` and `y`, and draws the grid. `ticks` are [x, text]. */
  frame([from, to], ticks, [low, high], valueTicks = true) {
    const { left, top, right, bottom } = this.box;
    this.x = (t) => left + ((t - from) / (to - from)) * (right - left);
    this.y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    for (const [t, text] of ticks) {
      const half = this.pen.measureText(text).width / 2;
      this.line([[this.x(t), top], [this.x(t), bottom]], PQ.INK.grid);
      this.text(text, Math.min(this.x(t), right + 6 - half), bottom + 11, "center");
    }
    const step = PQ.roundStep((high - low) / Math.max((bottom - top) / 18, 6));
    for (const value of valueTicks ? PQ.multiples(low, high, step) : []) {
      const text = step >= 1000 ? `${value / 1000}k` : value.toFixed(PQ.decimals(step));
      this.line([[left, this.y(value)], [right, this.y(value)]], PQ.INK.grid);
      this.text(value ? text.replace("-", "−") : "0", left - 5, this.y(value), "right");
    }
    this.line([[left, top], [left, bottom], [right, bottom]], PQ.INK.frame);
    this.pen.beginPath();
    this.pen.rect(left, 0, right - left + 6, bottom + 1);
    this.pen.clip();
  }

  line(points, colour, width = 1, dashes = []) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dashes);
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  fill(left, top, right, bottom, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(left, top, Math.max(right - left, 1), bottom - top);
  }

  /** The plot's full height, behind what is already drawn. */
  shade(left, right, colour) {
    this.pen.globalCompositeOperation = "destination-over";
    this.fill(left, this.box.top, right, this.box.bottom, colour);
    this.pen.globalCompositeOperation = "source-over";
  }

  /** With a white edge, so that it can be read over a trace. */
  text(text, x, y, textAlign = "left", fillStyle = PQ.INK.text) {
    Object.assign(this.pen, { textAlign, fillStyle, strokeStyle: "#fff", lineWidth: 3 });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }
};

/** A title, and a legend whose buttons hide and show the series. */
PQ.Legend = class {
  hidden = new Set();
  #values = new Map();

  constructor(parent, title, onchange) {
    this.head = PQ.add(parent, "div", "pq-head");
    PQ.add(this.head, "b", "pq-title", title);
    this.keys = PQ.add(parent, "div", "pq-legend");
    this.onchange = onchange;
  }

  /** The buttons stay if the names do, so that new data takes no focus away. */
  list(series) {
    const colours = new Map(series.map(({ name, colour }) => [name, colour]));
    if (String([...colours.keys()]) === String([...this.#values.keys()]) && this.#values.size) return;
    this.keys.replaceChildren();
    this.#values = new Map([...colours].map(([name, colour]) => [name, this.#key(name, colour)]));
  }

  show(name, text) {
    this.#values.get(name).textContent = text;
  }

  #key(name, colour) {
    const key = PQ.add(this.keys, "button", "pq-key");
    Object.assign(key, { type: "button", title: "Hide or show", ariaPressed: !this.hidden.has(name) });
    PQ.add(key, "i").style.background = colour;
    PQ.add(key, "span", "pq-name", PQ.label(name));
    key.onclick = () => {
      if (!this.hidden.delete(name)) this.hidden.add(name);
      key.ariaPressed = !this.hidden.has(name);
      this.onchange();
    };
    return PQ.add(key, "span", "pq-value");
  }
};

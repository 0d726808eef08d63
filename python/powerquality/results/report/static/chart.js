// SPDX-License-Identifier: GPL-3.0-or-later
// A chart of values over time. Charts on one PQ.TimeAxis zoom, pan and show their cursors together.
"use strict";

PQ.Chart = class {
  series = [];
  levels = [];
  marks = [];
  selection = null;

  constructor(element, { title, unit = "", axis }) {
    Object.assign(this, { element, axis });
    const refresh = () => this.plot.refresh();
    const heading = unit ? `${title}, ${unit}` : title;
    element.replaceChildren();
    element.classList.add("pq-chart");
    this.legend = new PQ.Legend(element, heading, refresh);
    PQ.button(this.legend.head, "+", "Zoom in", () => axis.zoom(0.5));
    PQ.button(this.legend.head, "−", "Zoom out", () => axis.zoom(2));
    PQ.button(this.legend.head, "All", "Show all, and clear the cursors", () => axis.reset());
    this.plot = new PQ.Plot(element, heading, () => this.#paint());
    this.readout = PQ.add(element, "div", "pq-readout");
    new PQ.Gestures(this);
    axis.listeners.add(refresh);
  }

  /**
   * series: {name, t, y, low, high, colour}, where null or NaN is a gap; levels: {y, text};
   * marks: {t, to, text, onclick}, the weightiest first;
   * flagged: [from, to]; range: of the values, while all is in view.
   */
  setData({ series = [], levels = [], marks = [], flagged = [], range = null }) {
    this.series = series.map((one, place) => ({ ...one, colour: one.colour ?? PQ.colour(one.name, place) }));
    Object.assign(this, { levels, marks, flagged, range });
    this.legend.list(this.series);
    this.plot.refresh();
  }

  get shown() {
    return this.series.filter(({ name, t }) => t.length && !this.legend.hidden.has(name));
  }

  get secondsPerPixel() {
    return this.axis.span / (this.plot.box.right - this.plot.box.left);
  }

  timeAt(x) {
    return PQ.clamp(this.axis.from + (x - this.plot.box.left) * this.secondsPerPixel, this.axis.from, this.axis.to);
  }

  /** The time of the nearest value, if there is one close by. */
  snap(t) {
    const [series] = this.shown;
    const nearest = series?.t[PQ.traces.nearest(series, t)];
    return Math.abs(nearest - t) < 30 * this.secondsPerPixel ? nearest : t;
  }

  /** A pixel further, or the next value if that is further still. */
  stepFrom(t, way) {
    const times = this.shown[0]?.t ?? [];
    const target = t + way * this.secondsPerPixel;
    return times[PQ.search(times, target) - (way < 0 ? 1 : 0)] ?? target;
  }

  select(selection) {
    this.selection = selection;
    this.plot.refresh();
  }

  hover(x, y) {
    const mark = this.#markAt(x, y);
    this.plot.canvas.title = mark?.text ?? "";
    this.plot.canvas.classList.toggle("pq-link", Boolean(mark));
    this.axis.point(this.snap(this.timeAt(x)));
  }

  click(x, y) {
    const mark = this.#markAt(x, y);
    if (mark) mark.onclick();
    else this.axis.setCursor(this.snap(this.timeAt(x)));
  }

  /** The grid and the data. */
  drawData(ticks) {
    const { plot, axis } = this;
    const { left, right, bottom } = plot.box;
    plot.frame([axis.from, axis.to], ticks, this.#valueRange());
    for (const [from, to] of this.flagged ?? []) plot.fill(plot.x(from), bottom - 4, plot.x(to), bottom, "#a9b2bb");
    for (const series of this.shown) PQ.traces.draw(plot, series, axis);
    for (const { y, text } of this.levels) {
      plot.line([[left, plot.y(y)], [right, plot.y(y)]], PQ.INK.limit, 1, [5, 3]);
      plot.text(text ?? "", right - 3, plot.y(y) - 7, "right", PQ.INK.limit);
    }
  }

  #markAt(x, y) {
    const away = (mark) => Math.abs(mark.t - this.timeAt(x)) / this.secondsPerPixel;
    const near = y < 24 ? this.#handles.filter((mark) => away(mark) < 12) : [];
    return near.sort((a, b) => away(a) - away(b))[0];
  }

  /** The marks that have room for a ▼. The others are small ticks until the view is closer. */
  get #handles() {
    const [handles, room] = [[], 24 * this.secondsPerPixel];
    for (const mark of this.marks) {
      const inView = (mark.to ?? mark.t) >= this.axis.from && mark.t <= this.axis.to;
      if (mark.onclick && inView && handles.every(({ t }) => Math.abs(t - mark.t) >= room)) handles.push(mark);
    }
    return handles;
  }

  #valueRange() {
    const whole = !this.axis.zoomed && !this.legend.hidden.size;
    if (whole && this.range) return this.range;
    const ends = this.shown.flatMap((series) => PQ.traces.extent(series, this.axis)).filter(Number.isFinite);
    if (whole) ends.push(...this.levels.map(({ y }) => y).filter(Number.isFinite));
    if (!ends.length) return [0, 1];
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const margin = 0.08 * (Math.max(high - low, 1e-3 * Math.abs(high)) || 1);
    return [low >= 0 ? Math.max(low - margin, 0) : low - margin, high + margin];
  }

  #paint() {
    const { plot, axis } = this;
    const { left, top, right, bottom } = plot.box;
    const upright = (t, colour, dashes) => plot.line([[plot.x(t), top], [plot.x(t), bottom]], colour, 1, dashes);
    this.drawData(axis.ticks(Math.max((right - left) / 72, 2)));
    for (const { t } of this.#handles) plot.text("▼", plot.x(t), 6, "center", "#945400");
    for (const { t, to, text, onclick } of this.marks) {
      if ((to ?? t) < axis.from || t > axis.to) continue;
      if (to > t) plot.shade(plot.x(t), plot.x(to), "#f2b70522");
      if (onclick) plot.fill(plot.x(t) - 0.5, 11, plot.x(t), 14, "#94540080");
      else if (text && !(to > t)) {
        upright(t, PQ.INK.limit, [4, 3]);
        plot.text(text, plot.x(t) + 3, 6, "left", PQ.INK.limit);
      }
    }
    if (this.selection) {
      const [from, to] = this.selection.map(plot.x).sort((a, b) => a - b);
      plot.shade(from, to, "#1f63a830");
    }
    if (axis.pointer !== null) upright(axis.pointer, PQ.INK.frame, [2, 2]);
    axis.cursors.forEach((t, k) => {
      upright(t, PQ.INK.cursor);
      plot.text("AB"[k], plot.x(t), 6, "center", PQ.INK.cursor);
    });
    this.#read();
  }

  /** The values under the pointer, or else at the cursors. */
  #read() {
    const { pointer, cursors } = this.axis;
    const times = pointer === null || cursors.includes(pointer) ? cursors : [pointer];
    for (const { name } of this.series) {
      const namesakes = this.shown.filter((series) => series.name === name);
      const values = (t) => namesakes.map((series) => PQ.number(PQ.traces.valueAt(series, t))).join(" to ");
      this.legend.show(name, namesakes.length ? times.map(values).join(" → ") : "");
    }
    this.readout.textContent = this.axis.readout();
  }
};

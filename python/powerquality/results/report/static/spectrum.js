// SPDX-License-Identifier: GPL-3.0-or-later
// Bars by harmonic order, with their limits.
"use strict";

PQ.Spectrum = class {
  static drawn = new WeakMap();
  order = null; // under the pointer

  constructor(element, heading) {
    this.heading = heading;
    element.replaceChildren();
    element.classList.add("pq-chart", "pq-spectrum");
    this.legend = new PQ.Legend(element, heading, () => this.plot.refresh());
    this.plot = new PQ.Plot(element, heading, (plot) => this.#paint(plot));
    this.readout = PQ.add(element, "div", "pq-readout");
    this.plot.canvas.onpointermove = this.plot.canvas.onpointerdown = ({ offsetX }) => {
      const { left, right } = this.plot.box;
      const order = this.first + Math.floor(((offsetX - left) / (right - left)) * (this.last - this.first + 1));
      this.order = PQ.clamp(order, this.first, this.last);
      this.plot.refresh();
    };
  }

  setData(series, limits) {
    this.series = series.map((one, place) => ({ ...one, colour: PQ.colour(one.name, place) }));
    this.limits = limits ?? [];
    this.first = series.some(({ y }) => Number.isFinite(y[0])) ? 1 : 2;
    this.last = Math.max(2, ...series.map(({ y }) => y.length));
    this.legend.list(this.series);
    this.plot.refresh();
  }

  #paint(plot) {
    const { first, last, order, limits } = this;
    const shown = this.series.filter(({ name }) => !this.legend.hidden.has(name));
    const highest = Math.max(0, ...[...shown.flatMap(({ y }) => [...y]), ...limits].filter(Number.isFinite));
    const step = Math.max(PQ.roundStep((24 * (last - first)) / plot.canvas.clientWidth), 1);
    const ticks = PQ.multiples(first, last, step).map((tick) => [tick, String(tick)]);
    plot.frame([first - 0.5, last + 0.5], ticks, [0, Math.max(1.05 * highest, 0.01)]);
    const bar = (from, to, value, colour) => plot.fill(plot.x(from), plot.y(value), plot.x(to), plot.y(0), colour);
    for (let n = first; n <= last; n++) {
      const limit = limits[n - 1];
      if (n === order) bar(n - 0.5, n + 0.5, 1.05 * highest, "#1f63a820");
      shown.forEach(({ y, colour }, place) => {
        const from = n - 0.4 + (0.8 * place) / shown.length;
        bar(from, from + 0.8 / shown.length, y[n - 1], colour);
      });
      if (Number.isFinite(limit)) {
        bar(n - 0.46, n + 0.46, limit, "#1b273310");
        plot.line([n - 0.46, n + 0.46].map((end) => [plot.x(end), plot.y(limit)]), PQ.INK.limit, 1.5);
      }
    }
    for (const { name, y } of this.series) this.legend.show(name, order ? PQ.number(y[order - 1], 3) : "");
    const limit = Number.isFinite(limits[order - 1]) ? `, limit ${PQ.number(limits[order - 1], 3)}` : "";
    this.readout.textContent = order ? `Order ${order}${limit}` : `By order${limits.length ? "; limits in red" : ""}`;
  }
};

/** Draws the spectrum in `element`, or updates what is there. Each `y`, and `limits`, begin at order 1. */
PQ.spectrum = (element, { title, unit, series, limits }) => {
  const { drawn } = PQ.Spectrum;
  const heading = unit ? `${title}, ${unit}` : title;
  const old = drawn.get(element);
  if (old?.heading !== heading || !element.contains(old.readout)) drawn.set(element, new PQ.Spectrum(element, heading));
  drawn.get(element).setData(series, limits);
};

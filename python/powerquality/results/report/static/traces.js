// SPDX-License-Identifier: GPL-3.0-or-later
// One series {t, y, low, high}: its extent, its value at a time, and its line.
"use strict";

PQ.traces = {
  /** The places in view, with one more on each side so that the line reaches the edges. */
  inView({ t }, { from, to }) {
    return [Math.max(PQ.search(t, from) - 1, 0), Math.min(PQ.search(t, to) + 1, t.length)];
  },

  extent(series, axis) {
    const [first, end] = this.inView(series, axis);
    let [least, most] = [Infinity, -Infinity];
    for (const values of [series.y, series.low, series.high].filter(Boolean)) {
      for (let k = first; k < end; k++) {
        if (Number.isFinite(values[k])) [least, most] = [Math.min(least, values[k]), Math.max(most, values[k])];
      }
    }
    return [least, most];
  },

  nearest({ t }, time) {
    const after = Math.min(PQ.search(t, time), t.length - 1);
    return after > 0 && time - t[after - 1] < t[after] - time ? after - 1 : after;
  },

  /** The nearest value. There is none in a gap, or well beyond the ends. */
  valueAt(series, time) {
    const { t, y } = series;
    const k = this.nearest(series, time);
    const step = Math.min(t[k] - t[k - 1] || Infinity, t[k + 1] - t[k] || Infinity);
    const beyond = !Number.isFinite(y[time < t[k] ? k - 1 : k + 1]);
    return beyond && Math.abs(time - t[k]) > step ? NaN : y[k];
  },

  /** Runs between gaps, each of {x, first, last, least, most} for every pixel column. No peak is lost. */
  columns(plot, t, low, high, [first, end]) {
    const runs = [[]];
    for (let k = first; k < end; k++) {
      const [run, x] = [runs.at(-1), plot.x(t[k])];
      const column = run.at(-1);
      if (!Number.isFinite(low[k]) || !Number.isFinite(high[k])) {
        if (column) runs.push([]);
      } else if (column && x - column.x < 0.5) {
        column.least = Math.min(column.least, low[k]);
        column.most = Math.max(column.most, high[k]);
        column.last = low[k];
      } else run.push({ x, first: low[k], last: low[k], least: low[k], most: high[k] });
    }
    return runs.filter((run) => run.length);
  },

  draw(plot, series, axis) {
    const { t, y, low, high, colour } = series;
    const view = this.inView(series, axis);
    for (const run of low && high ? this.columns(plot, t, low, high, view) : []) this.band(plot, run, colour);
    const sparse = view[1] - view[0] < plot.canvas.clientWidth / 10;
    for (const run of this.columns(plot, t, y, y, view)) {
      const points = run.flatMap((c) => [c.first, c.least, c.most, c.last].map((value) => [c.x, plot.y(value)]));
      plot.line(points, colour, 1.25);
      if (sparse || run.length === 1) {
        for (const [x, height] of points) plot.fill(x - 1.5, height - 1.5, x + 1.5, height + 1.5, colour);
      }
    }
  },

  band(plot, run, colour) {
    const { pen } = plot;
    pen.beginPath();
    for (const { x, most } of run) pen.lineTo(x, plot.y(most));
    for (const { x, least } of [...run].reverse()) pen.lineTo(x, plot.y(least));
    pen.closePath();
    Object.assign(pen, { fillStyle: `${colour}30`, strokeStyle: `${colour}70`, lineWidth: 1 });
    pen.fill();
    pen.stroke();
  },
};

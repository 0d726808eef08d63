// SPDX-License-Identifier: GPL-3.0-or-later
// A recorder's status channels {name, initial, changes_s, change_count}, a lane for each. A bar means 1.
"use strict";

PQ.StatusLanes = class extends PQ.Chart {
  static MOST = 100;

  constructor(element, { axis, status, marks }) {
    const most = PQ.StatusLanes.MOST;
    const cut = status.length > most ? ` (the first ${most} of ${status.length})` : "";
    super(element, { title: `Status channels that change${cut}`, axis });
    this.status = [...status].sort((a, b) => a.changes_s[0] - b.changes_s[0]).slice(0, most);
    this.plot.canvas.style.height = `${32 + 24 * this.status.length}px`;
    this.setData({ marks });
  }

  /** A cursor goes to a change nearby, so that Δt is exact. */
  snap(t) {
    const near = this.status.map(({ changes_s }) => changes_s[PQ.traces.nearest({ t: changes_s }, t)]);
    const [nearest] = near.sort((a, b) => Math.abs(a - t) - Math.abs(b - t));
    return Math.abs(nearest - t) < 8 * this.secondsPerPixel ? nearest : t;
  }

  drawData(ticks) {
    const { plot, axis } = this;
    const { left, right } = plot.box;
    const at = axis.pointer ?? axis.cursors[axis.active];
    plot.frame([axis.from, axis.to], ticks, [this.status.length, 0], false);
    this.status.forEach(({ name, initial, changes_s: changes, change_count: count }, lane) => {
      const floor = plot.y(lane + 1) - 2;
      const bar = (from, to, colour) => plot.fill(plot.x(from), floor - 7, plot.x(to), floor, colour);
      const known = count > changes.length ? changes.at(-1) : axis.max; // later changes were not kept
      const edges = [...(initial ? [axis.min] : []), ...changes, known];
      plot.line([[left, floor], [right, floor]], PQ.INK.frame, 0.5);
      for (let k = 0; k + 1 < edges.length; k += 2) bar(edges[k], edges[k + 1], "#3b4a7a");
      if (known < axis.max) bar(known, axis.max, "#a9b2bb");
      const state = at <= known ? ` = ${(Number(initial) + PQ.search(changes, at + 1e-9)) % 2}` : "";
      plot.text(name + state, left + 4, floor - 14);
    });
  }
};

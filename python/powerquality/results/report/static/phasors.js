// SPDX-License-Identifier: GPL-3.0-or-later
// The phasor diagram, with its values as a table.
"use strict";

PQ.Phasors = class {
  static drawn = new WeakMap();

  constructor(element) {
    element.replaceChildren();
    element.classList.add("pq-phasors");
    this.plot = new PQ.Plot(element, "Phasor diagram; clockwise is lagging", (plot) => this.#paint(plot));
    this.table = PQ.add(element, "table");
  }

  setData(phasors) {
    this.phasors = phasors;
    this.table.replaceChildren();
    phasors.forEach(({ name, rms, rad, unit = "" }, place) => {
      const row = PQ.add(this.table, "tr");
      const degrees = (Math.atan2(Math.sin(rad), Math.cos(rad)) * 180) / Math.PI;
      PQ.add(row, "th", "", PQ.label(name)).style.color = PQ.colour(name, place);
      PQ.add(row, "td", "", `${PQ.number(rms, 4)} ${unit}`);
      PQ.add(row, "td", "", rms && rad !== null ? `${PQ.number(Math.round(10 * degrees) / 10)}°` : "–");
    });
    this.plot.refresh();
  }

  #paint(plot) {
    const [x, y] = [plot.canvas.clientWidth / 2, plot.canvas.clientHeight / 2];
    const radius = Math.min(x, y) - 18;
    const at = (length, rad) => [x + length * Math.cos(rad), y - length * Math.sin(rad)];
    const turn = (count) => Array.from({ length: count + 1 }, (_, k) => (2 * Math.PI * k) / count);
    for (const part of [0.5, 1]) plot.line(turn(60).map((rad) => at(part * radius, rad)), PQ.INK.grid);
    for (const rad of turn(12)) plot.line([[x, y], at(radius, rad)], PQ.INK.grid);
    this.phasors.forEach(({ name, rms, rad }, place) => {
      const current = name[0] === "i";
      const largest = Math.max(...this.phasors.map((other) => (other.name[0] === name[0] && other.rms) || 0));
      const length = (rms / largest) * radius * (current ? 0.66 : 1);
      if (!(length > 6) || rad === null) return;
      const colour = PQ.colour(name, place);
      const barb = (side) => at(length - 7, rad + (side * 3.5) / length);
      plot.line([[x, y], at(length, rad)], colour, current ? 1.5 : 2, current ? [4, 2] : []);
      plot.line([barb(-1), at(length, rad), barb(1)], colour, 2);
      plot.text(PQ.label(name), ...at(length + 10, rad + (current ? 10 / length : 0)), "center", colour);
    });
  }
};

/** Draws [{name, rms, rad, unit}] in `element`, or updates what is there. */
PQ.phasors = (element, phasors) => {
  const { drawn } = PQ.Phasors;
  if (!element.contains(drawn.get(element)?.table ?? null)) drawn.set(element, new PQ.Phasors(element));
  drawn.get(element).setData(phasors);
};

// SPDX-License-Identifier: GPL-3.0-or-later
// The span in view, the pointer and two cursors, which all charts on one axis share.
"use strict";

PQ.TimeAxis = class {
  /**
   * Times are seconds of t_s. They are shown from `origin` if that is given, else by the clock if `startMs` is.
   * `onchange(from, to)` is called when the span in view changes.
   */
  constructor({ min, max, startMs = null, zone = "UTC", origin = null, leastSpan = 1e-4, onchange = null }) {
    Object.assign(this, { origin, leastSpan, onchange, pointer: null, cursors: [], active: 0 });
    this.clock = startMs === null ? null : new PQ.Clock(startMs, zone);
    this.listeners = new Set();
    this.setLimits(min, max);
  }

  get span() {
    return this.to - this.from;
  }

  get zoomed() {
    return this.span < (this.max - this.min) * (1 - 1e-9);
  }

  /** A view of everything goes on showing everything. */
  setLimits(min, max) {
    const kept = this.zoomed;
    [this.min, this.max] = [min, Math.max(max, min + this.leastSpan)];
    this.#show(kept ? this.from : this.min, kept ? this.to : this.max);
  }

  set(from, to) {
    const before = [this.from, this.to];
    this.#show(from, to);
    if (this.from !== before[0] || this.to !== before[1]) this.onchange?.(this.from, this.to);
  }

  /** A factor under 1 looks closer. The time `around` stays where it is. */
  zoom(factor, around = this.#focus()) {
    factor = Math.max(factor, this.leastSpan / this.span);
    this.set(around - (around - this.from) * factor, around + (this.to - around) * factor);
  }

  pan(seconds) {
    this.set(this.from + seconds, this.to + seconds);
  }

  reset() {
    this.cursors = [];
    this.set(this.min, this.max);
  }

  point(t) {
    this.pointer = t;
    this.#tell();
  }

  /** Sets the first cursor, then the second, and after that moves the nearer one. */
  setCursor(t, which = this.cursors.length < 2 ? this.cursors.length : this.nearestCursor(t)) {
    this.active = Math.min(which, this.cursors.length);
    this.cursors[this.active] = PQ.clamp(t, this.min, this.max);
    this.#tell();
  }

  nearestCursor(t) {
    return Math.abs(this.cursors[1] - t) < Math.abs(this.cursors[0] - t) ? 1 : 0;
  }

  clearCursors() {
    this.cursors = [];
    this.#tell();
  }

  /** At most `most` of [t, text]. */
  ticks(most) {
    if (this.clock && this.origin === null) return this.clock.ticks(this.from, this.to, this.span / most);
    const [from, to] = [this.from - this.origin, this.to - this.origin];
    const units = [[3 * 86400, 86400, "d"], [3 * 3600, 3600, "h"], [600, 60, "min"]];
    const fine = Math.max(-from, to) <= 1 ? [0, 1e-3, "ms"] : [0, 1, "s"];
    const [, size, name] = units.find(([least]) => this.span >= least) ?? fine;
    const step = PQ.roundStep(this.span / size / most);
    return PQ.multiples(from / size, to / size, step).map((value) => [
      value * size + this.origin,
      `${value.toFixed(PQ.decimals(step)).replace("-", "−")} ${name}`,
    ]);
  }

  /** The cursors and the pointer in words. */
  readout() {
    const byClock = this.clock && this.origin === null;
    const time = (t) => (byClock ? this.clock.moment(t, this.span < 600) : PQ.duration(t - this.origin));
    const parts = this.cursors.map((t, k) => `${"AB"[k]} ${time(t)}`);
    if (parts.length === 2) parts.push(`Δt ${PQ.duration(Math.abs(this.cursors[1] - this.cursors[0]))}`);
    else if (this.pointer !== null) parts.push(`at ${time(this.pointer)}`);
    return parts.join(" · ") || (byClock ? `From ${time(this.from)}` : "");
  }

  #focus() {
    const cursor = this.cursors[this.active];
    return cursor >= this.from && cursor <= this.to ? cursor : this.from + this.span / 2;
  }

  #show(from, to) {
    const span = PQ.clamp(to - from, this.leastSpan, this.max - this.min);
    this.from = PQ.clamp(from, this.min, this.max - span);
    this.to = this.from + span;
    this.#tell();
  }

  #tell() {
    this.listeners.forEach((listener) => listener());
  }
};

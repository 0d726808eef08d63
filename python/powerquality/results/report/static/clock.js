// SPDX-License-Identifier: GPL-3.0-or-later
// Times in words: durations, and the readings of one zone's clock.
"use strict";

PQ.duration = (seconds) => {
  const units = [[3 * 86400, 86400, "days"], [3 * 3600, 3600, "h"], [600, 60, "min"], [1, 1, "s"]];
  const [, size, name] = units.find(([least]) => Math.abs(seconds) >= least) ?? [0, 1e-3, "ms"];
  return `${PQ.number(seconds / size, 6)} ${name}`;
};

/** A "reading" is what the zone's clock shows, in seconds since it showed 1970. */
PQ.Clock = class {
  static STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800]
    .concat([1, 2, 3, 6, 12].map((hours) => hours * 3600))
    .concat([1, 2, 4, 7, 14, 28, 56, 112, 364, 3640].map((days) => days * 86400));

  constructor(startMs, zone) {
    this.start = startMs / 1000;
    this.zone = zone || "UTC";
    const fixed = /^UTC(?:([+-])(\d\d):(\d\d))?$/.exec(this.zone);
    this.fixed = fixed?.[1] ? Number(fixed[1] + "60") * (60 * fixed[2] + Number(fixed[3])) : 0;
    try {
      const parts = { timeZone: this.zone, dateStyle: "short", timeStyle: "medium" };
      this.format = fixed ? null : new Intl.DateTimeFormat("sv-SE", parts); // Sweden writes ISO 8601
    } catch {
      this.zone = "UTC"; // the browser does not know this zone
    }
  }

  /** The reading less `t`. */
  shift(t) {
    if (!this.format) return this.start + this.fixed;
    const ms = 1000 * Math.floor(this.start + t);
    return this.start + (Date.parse(this.format.format(ms).replace(" ", "T") + "Z") - ms) / 1000;
  }

  static date = (reading) => new Date(Math.round(1000 * reading));

  moment(t, exact) {
    const microseconds = Math.round(1e6 * (t + this.shift(t))); // then cut off, as in the tables
    const text = new Date(Math.floor(microseconds / 1000)).toISOString().replace("T", " ");
    return `${text.slice(0, exact ? 23 : 19)} ${this.zone}`;
  }

  /** Round readings at least `rough` seconds apart, as [t, text]. */
  ticks(from, to, rough) {
    const step = rough < 1 ? PQ.roundStep(Math.max(rough, 1e-3)) : PQ.Clock.STEPS.find((s) => s >= rough) ?? rough;
    const shift = this.shift(from);
    return PQ.multiples(from + shift, to + this.shift(to), step).map((reading) => {
      const date = PQ.Clock.date(reading);
      const end = step >= 60 ? 16 : step >= 1 ? 19 : 20 + PQ.decimals(step);
      const text = reading % 86400 ? date.toISOString().slice(11, end) : date.toUTCString().slice(5, 11);
      return [reading - this.shift(reading - shift), text];
    });
  }
};

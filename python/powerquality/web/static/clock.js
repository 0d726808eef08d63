// SPDX-License-Identifier: GPL-3.0-or-later
// The folder's t_s as the site's clock shows it, whatever the browser's zone. With no clock, it is in seconds.
import {fixed} from "./words.js";

let clock = null;

export function setClock(startMs, zone) {
  clock = startMs === null ? null : new PQ.Clock(startMs, zone);
}

export const zoneName = () => clock?.zone ?? "";

export function moment(t, exact = false) {
  return clock ? clock.moment(t, exact).slice(0, exact ? 23 : 19) : fixed(t, exact ? 3 : 1, "s");
}

/** An event's own time holds even after a step of the clock. */
export const eventTime = ({t_s, time}) =>
  moment(clock && time ? Date.parse(time) / 1000 - clock.start : t_s, true);

export function writeTime(input, t) {
  const type = clock ? "datetime-local" : "number";
  if (input.type !== type) input.type = type;
  input.value = t === null ? "" : clock ? moment(t).replace(" ", "T") : t.toFixed(1);
}

export function readTime(input) {
  if (!Number.isFinite(input.valueAsNumber)) return null;
  if (!clock) return input.valueAsNumber;
  // The zone's offset is that of the instant sought, so it takes a second step.
  const reading = input.valueAsNumber / 1000;
  return Number((reading - clock.shift(reading - clock.shift(reading - clock.start))).toFixed(3));
}

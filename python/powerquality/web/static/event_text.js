// SPDX-License-Identifier: GPL-3.0-or-later
// An event in words, and as a line of a list.
import {eventTime} from "./clock.js";
import {link, make} from "./dom.js";
import {address} from "./place.js";
import {amount, duration, fixed, known, roles, term, unitOf} from "./words.js";

const TONES = {dip: "warn", swell: "warn", interruption: "bad", transient: "open"};

const kindBadge = (event) => make(`span.badge.${TONES[event.kind] ?? "info"}`, term(event.kind));

export function length({complete, duration_s}) {
  return complete ? duration(duration_s) : duration_s > 0 ? `at least ${duration(duration_s)}` : "just begun";
}

/** How far the voltage went, or for an inrush the current. */
export function size(event, units) {
  const unit = unitOf("va", units);
  if (event.kind === "inrush") return amount(event.current_max_a, unitOf("ia", units));
  if (event.kind === "rvc" && known(event.delta_max_v)) return amount(event.delta_max_v, unit, 3);
  const share = fixed(event.extreme_pct, 1, "%"), volts = amount(event.extreme_v, unit);
  return event.kind === "transient" ? `${volts} (${share} of the peak)` : `${share} (${volts})`;
}

export const eventLine = (event, now) =>
  link("a.event", address("event", {id: event.id}),
    make("span.kind", kindBadge(event)),
    make("span.when", eventTime(event)),
    make("span.what", [roles(event.phases, now.settings.wiring), size(event, now.units), length(event)]
      .filter(Boolean).join(" · ")),
    event.evidence && make("span.why", event.evidence));

/** Changes when an event begins or ends. */
export const tally = (now) => `${now.event_count} ${now.open_events.length}`;

// SPDX-License-Identifier: GPL-3.0-or-later
// One event: its explanation, figures, stages and waveform.
import {get} from "./api.js";
import {eventTime, zoneName} from "./clock.js";
import {banner, byId, download, facts, fill, link, make, table} from "./dom.js";
import {length, size, tally} from "./event_text.js";
import {address} from "./place.js";
import {amount, degrees, duration, fixed, known, roles, term, unitOf} from "./words.js";

const ROLES = ["va", "vb", "vc", "vn", "ia", "ib", "ic", "in"];
const AROUND_S = 30;
let visits = 0, failed = null, unfinished = null;

function figures(event, {units, settings}) {
  const ifKnown = (name, words) => known(event[name]) && words(event[name]);
  const amperes = (value) => amount(value, unitOf("ia", units));
  return facts([
    ["Phases", roles(event.phases, settings.wiring)],
    ["Magnitude", size(event, units)],
    ["Duration", length(event)],
    ["Highest current", ifKnown("current_max_a", amperes)],
    ["Phase jump", ifKnown("phase_jump_rad", (rad) => degrees(rad, true))],
    ["IEEE 1159", event.category],
    ["ITIC", event.itic],
    ["Cause", term(event.cause)],
    ["Direction", term(event.direction)],
    ["Dip type", event.dip_type],
    ["Distance", ifKnown("distance_km", (km) => fixed(km, 1, "km"))],
    ["Fault current", ifKnown("fault_current_a", amperes)],
    ["Cleared after", ifKnown("clearing_s", duration)],
  ]);
}

/** A column for each stage, which suits a phone better than one for each channel. */
function stages({stages: all}, {units, settings}) {
  if (!all?.length) return null;
  const line = (name, cell) => [name, ...all.map(cell)];
  const phasor = (role) => line(roles(role, settings.wiring), (stage) =>
    [amount(stage[`${role}_rms`], unitOf(role, units)),
      make("span.angle", ` ∠ ${degrees(stage[`${role}_rad`])}`)]);
  return make("section.card", make("h2", "Stages"), make("div.wide.stages", table(
    line("", (stage) => `${term(stage.state)} ${(stage.phases ?? "").toUpperCase()}`),
    [line("From", (stage) => fixed(1000 * stage.after_s, 0, "ms", true)),
      line("For", (stage) => duration(stage.duration_s)),
      ...ROLES.filter((role) => all.some((stage) => known(stage[`${role}_rms`]))).map(phasor)],
  )));
}

function summary(event, now) {
  const trend = {from: (event.t_s - AROUND_S).toFixed(1),
    to: (event.t_s + event.duration_s + AROUND_S).toFixed(1)};
  return make("section.card",
    make("div.heading", make("h2.headline", `${term(event.kind)} at ${eventTime(event)} ${zoneName()}`),
      make("div.actions", link("a.button", address("history", trend), "Show in history"),
        event.has_waveform && download(`download/event/${encodeURIComponent(event.id)}.zip`, "COMTRADE"))),
    event.evidence && make(`p.banner.${event.cause === "unknown" ? "none" : "info"}`, event.evidence),
    figures(event, now));
}

export async function enter(values, now) {
  const view = byId("view-event"), visit = ++visits, path = `events/${encodeURIComponent(values.id)}`;
  const viewer = make("div", make("p.empty", "Reading the waveform…"));
  if (![failed, unfinished?.values].includes(values)) view.replaceChildren();
  failed = unfinished = null;
  try {
    const event = await get(path);
    if (visit !== visits) return;
    // Its end and its waveform may be written later.
    if (!(event.complete && event.has_waveform)) unfinished = {values, tally: tally(now)};
    view.replaceChildren();
    fill(view, summary(event, now), make("section.card", make("h2", "Waveform"), viewer), stages(event, now));
    if (!event.has_waveform) return fill(viewer,
      make("p.empty", "The folder holds no waveform of this event."));
    const wave = await get(`${path}/waveform`);
    const channels = wave.channels.map((one) =>
      ({...one, name: roles(one.name, now.settings.wiring).toLowerCase()}));
    PQ.waveView(viewer, {...wave, channels, origin: event.t_s, zone: now.zone});
    viewer.append(make("p.aside", PQ.HINT));
  } catch (error) {
    if (visit !== visits) return;
    if (error.passing) failed = values;
    fill(viewer.isConnected ? viewer : view, banner("bad", "This cannot be shown.", error.message));
  }
}

export function update(now) {
  if (failed) enter(failed, now);
  else if (unfinished && unfinished.tally !== tally(now)) enter(unfinished.values, now);
}

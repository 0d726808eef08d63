// SPDX-License-Identifier: GPL-3.0-or-later
// The page's head and foot: whose values these are, and whether they can be believed.
import {moment, zoneName} from "./clock.js";
import {banner, byId, fill} from "./dom.js";
import {amount, duration} from "./words.js";

const STATES = {
  live: ["good", "Live"],
  silent: ["bad", "Source silent"],
  stale: ["bad", "Stale"],
  finished: ["info", "Finished"],
  waiting: ["warn", "Waiting"],
  paused: ["none", "Paused"],
  unreachable: ["bad", "No connection"],
};
const WIRINGS = {single: "Single phase", split: "Split phase", wye: "Three-phase wye",
  delta: "Three-phase delta"};

function showState(state, text, more) {
  const [tone, name] = STATES[state];
  document.body.dataset.state = state;
  byId("state").className = `pill ${tone}`;
  fill(byId("state"), name);
  fill(byId("notice"), text && banner(tone, text, more));
  document.title = [state !== "live" && name, byId("title").textContent,
    "Power quality"].filter(Boolean).join(" · ");
}

export function showStatus(now) {
  const {wiring, nominal_voltage: volts, nominal_freq: hertz, samp_rate: rate} = now.settings;
  fill(byId("title"), now.title);
  byId("title").title = now.title;
  fill(byId("clock"), now.duration_s > 0 && `${moment(now.duration_s)} ${zoneName()}`);
  fill(byId("setup"), [WIRINGS[wiring], volts && now.units.va && amount(volts, now.units.va),
    hertz && `${hertz} Hz`,
    rate && amount(rate, "S/s")].filter(Boolean).join(" · "));
  for (const label of document.querySelectorAll(".zone")) fill(label, `, ${zoneName() || "seconds"}`);
  const age = ["silent", "stale"].includes(now.state)
    ? `The last values came ${duration(Math.round(now.age_s))} ago.` : "";
  showState(now.state, now.state !== "live" && now.state_text, age);
}

/** Nothing is asked while the tab is hidden, so what it shows on its return is old. */
export function showPause() {
  if (document.hidden && document.body.dataset.state === "live") showState("paused");
}

export const showFailure = (error) =>
  showState("unreachable", error.message, "Any values shown are old. This page keeps trying.");

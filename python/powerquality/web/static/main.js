// SPDX-License-Identifier: GPL-3.0-or-later
// Shows the view that the address names, and hands it each answer of the server.
// A view has enter(values, now), when its address changes, and update(now).
import {setClock} from "./clock.js";
import {byId} from "./dom.js";
import * as event from "./event_view.js";
import * as events from "./events_view.js";
import * as history from "./history_view.js";
import * as now from "./now_view.js";
import {place} from "./place.js";
import {poll} from "./poll.js";
import {showFailure, showPause, showStatus} from "./status.js";
import * as verdict from "./verdict_view.js";

const VIEWS = new Map(Object.entries({now, history, events, event, verdict}));
let shown = null, latest = null;

/** Until a run has begun there is no folder to ask about. */
const begun = (answer) => Object.keys(answer?.settings ?? {}).length > 0;

function enter() {
  const {view, values} = place(), name = VIEWS.has(view) ? view : "now";
  if (name !== shown) scrollTo(0, 0);
  shown = name;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.setAttribute("aria-current", tab.hash === `#${name === "event" ? "events" : name}`);
  }
  document.body.dataset.view = name;
  for (const other of VIEWS.keys()) byId(`view-${other}`).hidden = other !== name || !begun(latest);
  if (begun(latest)) VIEWS.get(name).enter(values, latest);
}

function answered(answer) {
  // Another start time is another run, to which nothing on the page belongs.
  const fresh = !begun(latest) || !begun(answer) || latest.start_ms !== answer.start_ms || latest.zone !== answer.zone;
  latest = answer;
  setClock(answer.start_ms, answer.zone);
  showStatus(answer);
  showPause();
  if (fresh) enter();
  else VIEWS.get(shown).update(answer);
}

const ask = poll(() => (shown === "now" && latest?.state !== "finished" ? 900 : 2000), answered, showFailure);
document.addEventListener("visibilitychange", showPause);
for (const fold of document.querySelectorAll(".fold")) {
  const wide = matchMedia("(min-width: 701px)");
  wide.addEventListener("change", () => (fold.open ||= wide.matches));
  fold.open = wide.matches;
}
addEventListener("hashchange", () => {
  enter();
  if (shown === "now") ask();
});
enter();
ask();

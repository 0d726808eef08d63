// SPDX-License-Identifier: GPL-3.0-or-later
// The Now view.
import {get, oneAtATime} from "./api.js";
import {moment} from "./clock.js";
import {banner, byId, fill, make} from "./dom.js";
import {eventLine, size, tally} from "./event_text.js";
import {showCharts} from "./now_charts.js";
import {limits, powers, tiles} from "./now_values.js";
import {duration, roles, term} from "./words.js";

const LATEST = 3;
const ENERGY_S = 10;
let now, listed, energy, energyAt;

const loadEvents = oneAtATime(async () => {
  try {
    const {events} = await get("events", {limit: LATEST});
    fill(byId("latest"), events.map((event) => eventLine(event, now)),
      !events.length && make("p.empty", "None so far."));
  } catch (error) {
    listed = null;
    if (!byId("latest").querySelector("a")) fill(byId("latest"), make("p.empty", error.message));
  }
});

const loadEnergy = oneAtATime(async () => {
  try {
    ({energy} = await get("latest"));
    fill(byId("tiles"), tiles(now, energy));
  } catch {
    energyAt = -Infinity; // the page's head tells of the failure
  }
});

const openEvent = (event) =>
  banner(event.kind === "interruption" ? "bad" : "warn",
    `${term(event.kind)} ${now.state === "live" ? "under way" : "not seen to end"}`,
    `on ${roles(event.phases, now.settings.wiring)} since ${moment(event.t_s)}: ` +
    `${size(event, now.units)}, ${duration(event.duration_s)} so far.`);

const DOUBTS = [
  [32, "The signal is clipped.", "The values are too low and too distorted: turn the input's gain down."],
  [16, "There is no mains to lock to.", "No signal is near the nominal frequency."],
];

const doubts = () => DOUBTS.filter(([flag]) => now.row.flag & flag).map(([, ...texts]) =>
  banner("warn", ...texts));

function showCard(name, content) {
  byId(`${name}-card`).hidden = !content;
  fill(byId(name), content);
}

export function update(latest) {
  now = latest;
  fill(byId("open-events"), now.open_events.map(openEvent), doubts());
  fill(byId("tiles"), tiles(now, energy));
  showCard("limits", limits(now));
  showCard("power", powers(now));
  showCharts(now);
  if (listed !== (listed = tally(now))) loadEvents();
  if ("p_w" in now.row && Math.abs(now.duration_s - energyAt) >= ENERGY_S) {
    energyAt = now.duration_s;
    loadEnergy();
  }
}

export function enter(_values, latest) {
  [listed, energy, energyAt] = [null, {}, -Infinity];
  update(latest);
}

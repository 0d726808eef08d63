// SPDX-License-Identifier: GPL-3.0-or-later
// The History view: which quantities, and which span of time.
import {get, oneAtATime} from "./api.js";
import {readTime, writeTime} from "./clock.js";
import {banner, byId, choice, fill, make} from "./dom.js";
import {go, note, numberIn, place} from "./place.js";
import {Trends} from "./trends.js";

const DAY = 86400;
const SPANS = [["Minute", 60], ["Hour", 3600], ["Day", DAY], ["Week", 7 * DAY], ["Month", 31 * DAY],
  ["Year", 366 * DAY]];
const SETTLE_MS = 150;

// `wanted` is what the address says: q and q2, and either from and to, or a span that ends with the latest values.
let wanted = {}, now, offered = [], trends, axis, timer;
let stocked = false, steering = false, retry = false, loadedAt = -Infinity;

const following = () => !(numberIn(wanted.to) > (numberIn(wanted.from) ?? Infinity));
const span = () => numberIn(wanted.span) ?? (now.state === "finished" ? SPANS.at(-1)[1] : 3600);
const chosen = () => ({q: wanted.q, q2: wanted.q2});

function options() {
  const groups = [...new Set(offered.map(({group}) => group))];
  return groups.map((label) => Object.assign(
    make("optgroup", offered.filter(({group}) => group === label).map((one) =>
      new Option(one.label, one.id))), {label}));
}

function showControls() {
  fill(byId("spans"), SPANS.map(([text, seconds]) =>
    choice(text, following() && span() === seconds, () => go("history", {...chosen(), span: seconds}))));
  if (byId("range").dataset.edited) return;
  writeTime(byId("from"), axis.from);
  writeTime(byId("to"), axis.to);
}

/** The reader has zoomed or panned. A view that reaches the latest values goes on following them. */
function moved(from, to) {
  if (steering) return;
  const range = to < axis.max - 1e-6 ? {from: from.toFixed(2), to: to.toFixed(2)}
    : {span: axis.zoomed ? (to - from).toFixed(2) : String(Math.max(Math.ceil(to - from), SPANS.at(-1)[1]))};
  wanted = {...chosen(), ...range};
  clearTimeout(timer);
  timer = setTimeout(() => {
    if (place().view !== "history") return;
    note("history", wanted);
    load();
  }, SETTLE_MS);
}

async function stock() {
  const {quantities, from_s, to_s} = await get("quantities");
  [offered, trends, stocked] = [quantities, null, quantities.length > 0];
  axis = new PQ.TimeAxis({min: from_s ?? 0, max: to_s ?? 0, startMs: now.start_ms, zone: now.zone,
    leastSpan: 1, onchange: moved});
  fill(byId("quantity"), options());
  fill(byId("second"), new Option("None", ""), options());
}

function steer() {
  steering = true;
  axis.setLimits(axis.min, Math.max(axis.max, now.duration_s));
  if (following()) axis.set(axis.max - span(), axis.max);
  else axis.set(Math.max(Number(wanted.from), axis.min), Math.min(Number(wanted.to), axis.max));
  steering = false;
}

const load = oneAtATime(async () => {
  [retry, loadedAt] = [false, now.duration_s];
  byId("trends").ariaBusy = true;
  try {
    if (!stocked) await stock();
    if (!stocked) return fill(byId("resolution"), "There are no values yet.");
    const find = (id) => offered.find((one) => one.id === id);
    const quantities = [find(wanted.q) ?? offered[0], find(wanted.q2)].filter(Boolean);
    [byId("quantity").value, byId("second").value] = [quantities[0].id, quantities[1]?.id ?? ""];
    if (JSON.stringify(quantities) !== JSON.stringify(trends?.quantities)) trends = new Trends(quantities,
      axis);
    steer();
    showControls();
    const outside = !following() && (Number(wanted.to) < axis.min || Number(wanted.from) > axis.max);
    await trends.load(now);
    fill(byId("history-fault"), outside && banner("warn", "Nothing was measured then.",
      "These are the nearest values."));
  } catch (error) {
    retry = error.passing;
    fill(byId("history-fault"), banner("bad", "The history could not be read.", error.message));
  } finally {
    byId("trends").ariaBusy = false;
  }
});

byId("trend-hint").textContent = PQ.HINT;
byId("quantity").onchange = byId("second").onchange = () =>
  go("history", {...wanted, q: byId("quantity").value, q2: byId("second").value});
byId("range").oninput = () => (byId("range").dataset.edited = "yes");
byId("range").onsubmit = (submit) => {
  submit.preventDefault();
  const [from, to] = [readTime(byId("from")), readTime(byId("to"))].sort((a, b) => a - b);
  go("history", {...chosen(), from, to: Math.max(to, from + 1)});
};

export function enter(values, latest) {
  // While another view was shown, or in another run, the folder may have gained or lost tables.
  if (latest.start_ms !== now?.start_ms || latest.duration_s - now.duration_s > 10) stocked = false;
  [wanted, now] = [values, latest];
  clearTimeout(timer);
  delete byId("range").dataset.edited;
  load();
}

/** A view of some minutes has as many points as any, and to renew it each second would be dear. */
const renewalS = () => Math.max(axis.span / 600, axis.span > 90 ? 2.5 : 0);

export function update(latest) {
  now = latest;
  const grown = now.duration_s - loadedAt, reachesOn = following() || Number(wanted.to) > loadedAt;
  if (retry || (stocked ? reachesOn && grown > renewalS() : grown > 0)) load();
}

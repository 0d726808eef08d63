// SPDX-License-Identifier: GPL-3.0-or-later
// The list of events, with its filters and pages.
import {get, oneAtATime} from "./api.js";
import {readTime, writeTime} from "./clock.js";
import {banner, byId, fill, make} from "./dom.js";
import {eventLine, tally} from "./event_text.js";
import {go, numberIn} from "./place.js";
import {term} from "./words.js";

const PAGE = 25;
const CHOICES = ["kind", "cause", "direction"];
const fields = byId("filters").elements;
let filters = {}, offset = 0, now, listed = null;

function showChoices(name, counts = {}) {
  const chosen = filters[name] ?? "",
    names = [...new Set([...Object.keys(counts), chosen])].filter(Boolean).sort();
  fill(fields[name], new Option("Any", ""),
    names.map((one) => new Option(`${term(one)} (${counts[one] ?? 0})`, one)));
  fields[name].value = chosen;
}

const load = oneAtATime(async () => {
  listed = tally(now);
  try {
    const {total, counts, events} = await get("events", {...filters, offset, limit: PAGE});
    const filtered = Object.values(filters).some((value) => (value ?? "") !== "");
    for (const name of CHOICES) showChoices(name, counts[name]);
    fill(byId("event-count"), total > PAGE && events.length
      ? `Events ${offset + 1} to ${offset + events.length} of ${total}`
        : `${total} event${total === 1 ? "" : "s"}`);
    fill(byId("event-list"), events.map((event) => eventLine(event, now)),
      !total && make("p.empty", filtered ? "No event matches these filters." : "No events so far."));
    byId("newer").disabled = offset === 0;
    byId("older").disabled = offset + PAGE >= total;
    byId("newer").parentElement.hidden = offset === 0 && total <= PAGE;
    fill(byId("events-fault"));
  } catch (error) {
    listed = null;
    fill(byId("events-fault"), banner("bad", "The events could not be read.", error.message));
  }
});

byId("filters").onsubmit = (submit) => submit.preventDefault();
byId("filters").onchange = () => go("events", {
  ...Object.fromEntries(CHOICES.map((name) => [name, fields[name].value])),
  from: readTime(fields.from),
  to: readTime(fields.to),
});
byId("newer").onclick = () => go("events", {...filters, offset: Math.max(0, offset - PAGE) || null});
byId("older").onclick = () => go("events", {...filters, offset: offset + PAGE});

export function enter(values, latest) {
  now = latest;
  filters = {kind: values.kind, cause: values.cause, direction: values.direction,
    from: numberIn(values.from), to: numberIn(values.to)};
  offset = Math.max(0, Math.floor(numberIn(values.offset) ?? 0));
  for (const end of ["from", "to"]) writeTime(fields[end], filters[end]);
  if (filters.from !== null || filters.to !== null) fields.from.closest("details").open = true;
  load();
}

export function update(latest) {
  now = latest;
  if (tally(now) !== listed) load();
}

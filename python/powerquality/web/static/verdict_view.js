// SPDX-License-Identifier: GPL-3.0-or-later
// The verdict on the week so far, limit by limit.
import {get, oneAtATime} from "./api.js";
import {moment, zoneName} from "./clock.js";
import {banner, byId, fill, gauge, make, table} from "./dom.js";
import {ABSENT, capital, duration, known} from "./words.js";

const TONES = {within: "good", outside: "bad", inconclusive: "open"};
const HEAD = ["Quantity", "Limit", "Value", "", "Result"];
const RENEW_MS = 30000;
let due = 0;

const reasons = (limits) =>
  [...new Set(limits.flatMap((limit) => limit.reasons))].map((text) => `${capital(text)}.`).join(" ");

function line(limit) {
  const tone = limit.assessed ? TONES[limit.result] : "none";
  return [
    [limit.name, make("small", limit.rule_text), !limit.assessed && make("small", reasons([limit]))],
    limit.limit_text,
    [limit.value_text || ABSENT, make("small", limit.place_text)],
    limit.assessed && gauge(limit.usage, tone),
    [make(`span.badge.${tone}`, limit.assessed ? capital(limit.result) : "Not assessed"),
      limit.assessed && !limit.formal && make("small", "indicative")],
  ];
}

const section = (title, limits) => [
  make("h3", title),
  make("div.wide.judged", table(HEAD, limits.map(line), HEAD.length)),
  make("p.aside", reasons(limits.filter(({assessed}) => assessed))),
];

function show({result, formal, events, from_s, to_s, sentences: [headline, ...rest], limits}) {
  const disturbed = Object.entries(events).some(([kind, count]) =>
    count && !["rvc", "inrush"].includes(kind));
  const standards = [...new Set(limits.map(({standard}) => standard))];
  fill(byId("verdict"),
    known(to_s) && make("p.aside",
      `From ${moment(from_s)} to ${moment(to_s)} ${zoneName()}: ${duration(to_s - from_s)}.`),
    banner(result === "within" && !formal ? (disturbed ? "warn" : "info") : TONES[result], headline,
      make("ul", rest.map((sentence) => make("li", sentence)))),
    standards.map((title) => section(title, limits.filter(({standard}) => standard === title))));
}

const load = oneAtATime(async () => {
  due = Infinity;
  try {
    const verdict = await get("verdict");
    due = verdict.state === "working" ? 0 : performance.now() + RENEW_MS;
    if (verdict.sentences?.length) show(verdict);
    else fill(byId("verdict"), make("p.empty", "The week's values are being judged…"));
    fill(byId("verdict-fault"));
  } catch (error) {
    due = error.passing ? 0 : performance.now() + RENEW_MS;
    fill(byId("verdict-fault"), banner("bad", "There is no verdict.", error.message));
  }
});

export function enter() {
  load();
}

export function update() {
  if (performance.now() >= due) load();
}

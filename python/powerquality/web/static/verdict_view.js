// SPDX-License-Identifier: GPL-3.0-or-later
// The verdict on the week so far, limit by limit.
import {get, oneAtATime} from "./api.js";
import {moment, zoneName} from "./clock.js";
import {banner, byId, fill, make, table} from "./dom.js";
import {ABSENT, bounds, capital, duration, fixed, known, roles} from "./words.js";

const TONES = {within: "good", outside: "bad", inconclusive: "open"};
const RENEW_MS = 30000;
let now, due = 0;

function line(limit) {
  const unit = limit.unit ?? (["pst", "plt"].includes(limit.quantity) ? "" : "%");
  const where = [roles(limit.channel, now.settings.wiring), limit.order && `order ${limit.order}`].filter(Boolean);
  const result = limit.assessed ? make(`span.badge.${TONES[limit.result]}`, capital(limit.result))
    : make("span.badge.none", "Not assessed");
  return [
    [limit.name, make("small", [where.join(", "), ...limit.reasons].filter(Boolean).join(" · "))],
    `${limit.share_pct} % of the ${limit.interval.replace(/(\d)([a-z])/, "$1 $2")} values`,
    [fixed(limit.value, 2, unit, limit.low < 0)],
    limit.assessed ? bounds({...limit, unit}) : ABSENT,
    [result, limit.assessed && !limit.formal && make("small", "indicative")],
  ];
}

function show({result, from_s, to_s, sentences: [headline, ...rest], limits}) {
  const standards = [...new Set(limits.map(({standard}) => standard))];
  fill(byId("verdict"),
    known(to_s) && make("p.aside", `From ${moment(from_s)} to ${moment(to_s)} ${zoneName()}: ${duration(to_s - from_s)}.`),
    banner(TONES[result] ?? "none", headline, make("ul", rest.map((sentence) => make("li", sentence)))),
    standards.map((title) => [make("h3", title), make("div.wide.judged", table(["Quantity", "Rule", "Value", "Limit", "Result"],
      limits.filter(({standard}) => standard === title).map(line), 2))]));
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

export function enter(_values, latest) {
  now = latest;
  load();
}

export function update(latest) {
  now = latest;
  if (performance.now() >= due) load();
}

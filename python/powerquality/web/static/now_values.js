// SPDX-License-Identifier: GPL-3.0-or-later
// The figures of the Now view: tiles, powers and limits. What a wiring or a source lacks is left out.
import {gauge, make, table} from "./dom.js";
import {amount, bounds, fixed, known, roles, unitOf} from "./words.js";

const ROLES = {v: ["va", "vb", "vc", "vn"], i: ["ia", "ib", "ic", "in"]};

export const KINDS = [["v", "Voltage"], ["i", "Current"]];

export const rolesOf = (kind, now) => ROLES[kind].filter((role) => `${role}_rms` in now.row);

/** Watts need both volts and amperes. */
const scaled = ({units}) => unitOf("va", units) === "V" && unitOf("ia", units) === "A";
const power = (now, value, unit) => amount(value, scaled(now) ? unit : "");

function reading(name, text, aside, colour = "") {
  const [number, ...unit] = text.split(" ");
  return make("div.reading", make(`span.name.${colour}`, name), make("b", number),
    make("span.unit", unit.join(" ")),
    make("small", aside));
}

const tile = (title, readings, note) =>
  readings.length > 0 && make("section.card.tile", make("h2", title), readings,
    note && make("p.aside", note));

function channels(title, kind, now) {
  const {row, units, settings} = now, unbalance = row[`${kind}_neg_pct`];
  const readings = rolesOf(kind, now).map((role) => {
    const thd = row[`${role}_thd_pct`];
    const line = reading(roles(role, settings.wiring), amount(row[`${role}_rms`], unitOf(role, units)),
      known(thd) && role[1] !== "n" && `THD ${fixed(thd, 1, "%")}`, `phase-${role[1]}`);
    line.dataset.role = role;
    return line;
  });
  return tile(title, readings, known(unbalance) && `Unbalance ${fixed(unbalance, 2, "%")}`);
}

export function tiles(now, energy) {
  const {row} = now, powered = "p_w" in row, metered = powered && scaled(now);
  return [
    KINDS.map(([kind, title]) => channels(title, kind, now)),
    powered && tile(scaled(now) ? "Power" : "Power, unscaled", [
      reading("P", power(now, row.p_w, "W"), "active"),
      reading("Q₁", power(now, row.q1_var, "var"), "reactive"),
      reading("S", power(now, row.s_va, "VA"), "apparent"),
    ], `Power factor ${fixed(row.pf, 3)}`),
    "f_hz" in row && tile(metered ? "Frequency and energy" : "Frequency", [
      reading("f", fixed(row.f_hz, 3, "Hz")),
      ...(metered ? [reading("E+", power(now, energy.import_wh, "Wh"), "imported"),
        reading("E−", power(now, energy.export_wh, "Wh"), "exported")] : []),
    ], metered && "Energy since the start"),
  ];
}

/** With one phase, the tile says it all. */
export function powers(now) {
  const phases = ["a", "b", "c"].filter((phase) => `${phase}_p_w` in now.row);
  const line = (name, prefix) => [name, power(now, now.row[`${prefix}p_w`], "W"),
    power(now, now.row[`${prefix}q1_var`], "var"), power(now, now.row[`${prefix}s_va`], "VA"),
    fixed(now.row[`${prefix}pf`], 3)];
  return phases.length > 1 && table(["Phase", "Active", "Reactive", "Apparent", "Factor"],
    [...phases.map((phase) => line(phase.toUpperCase(), `${phase}_`)), ..."p_w" in now.row
      ? [line("Total", "")] : []]);
}

/** A line for each limit, from the channel that takes up most of it. */
export function limits(now) {
  const worst = new Map();
  for (const limit of now.limits) {
    if ((limit.usage ?? -1) > (worst.get(limit.name)?.usage ?? -2)) worst.set(limit.name, limit);
  }
  return worst.size > 0 && table(["Quantity", "Value", "Limit", ""], [...worst.values()].map((limit) => {
    const value = ["%", ""].includes(limit.unit) ? fixed(limit.value, 2, limit.unit)
      : amount(limit.value, limit.unit);
    const where = [roles(limit.channel, now.settings.wiring),
      limit.order && `order ${limit.order}`].filter(Boolean);
    return [
      [limit.name, make("small", where.join(", "),
        make("span.standard", where.length > 0 && " · ", limit.standard))],
      limit.outside ? make("span.badge.bad", value) : value,
      bounds(limit),
      gauge(limit.usage, limit.outside ? "bad" : limit.usage > 0.9 ? "warn" : "good"),
    ];
  }));
}

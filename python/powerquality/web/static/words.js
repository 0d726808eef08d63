// SPDX-License-Identifier: GPL-3.0-or-later
// Numbers and names as the report says them.

export const ABSENT = "–";
export const known = Number.isFinite;

const PREFIXED = ["V", "A", "W", "var", "VA", "Wh", "S/s"];
const PREFIXES = [[1e9, "G"], [1e6, "M"], [1e3, "k"]];
const LINES = {va: "Vab", vb: "Vbc", vc: "Vca"};

export function fixed(value, decimals, unit = "", signed = false) {
  if (!known(value)) return ABSENT;
  const digits = Math.abs(value).toFixed(decimals);
  const sign = Number(digits) === 0 ? "" : value < 0 ? "−" : signed ? "+" : "";
  return sign + digits + (["", "°"].includes(unit) ? unit : ` ${unit}`);
}

export function amount(value, unit = "", digits = 4) {
  if (!known(value)) return ABSENT;
  const size = Math.abs(Number(value.toPrecision(digits)));
  const [factor, prefix] = (PREFIXED.includes(unit) && PREFIXES.find(([step]) => size >= step)) || [1, ""];
  const magnitude = size ? Math.floor(Math.log10(size / factor)) : 0;
  return fixed(value / factor, Math.min(Math.max(digits - 1 - magnitude, 0), digits), prefix + unit);
}

export function duration(seconds) {
  if (!known(seconds)) return ABSENT;
  if (seconds < 0.9995) return `${Number((seconds * 1e3).toPrecision(3))} ms`;
  if (seconds < 120) return `${Number(seconds.toPrecision(3))} s`;
  const whole = Math.round(seconds);
  const parts = [[whole / 86400, "d"], [(whole / 3600) % 24, "h"], [(whole / 60) % 60, "min"],
    [whole % 60, "s"]];
  const first = parts.findIndex(([number]) => number >= 1);
  return parts.slice(first, first + 2).filter(([number]) => number >= 1)
    .map(([number, unit]) => `${Math.floor(number)} ${unit}`).join(" ");
}

export const degrees = (rad, signed) => fixed(known(rad) ? (rad * 180) / Math.PI : null, 1, "°", signed);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A kind of event, a cause or a direction. */
export const term = (name) =>
  (name === "rvc" ? "Rapid voltage change" : capital((name ?? "").replaceAll("_", " ")));

/** A channel that is worked out from the others has their unit. */
export const unitOf = (role, units) => units[role] || units[`${role[0]}a`] || (role[0] === "v" ? "V" : "A");

export const roles = (names, wiring) =>
  (names ?? "").split(" ").map((name) => (wiring === "delta" && LINES[name]) || capital(name)).join(" ");

/** What a limit allows. */
export function bounds({low, high, unit}) {
  const plain = (value) => String(Number(value.toPrecision(5))).replace("-", "−");
  const text = known(low) && known(high)
    ? (low === -high ? `±${plain(high)}` : `${plain(low)} to ${plain(high)}`)
    : known(high) ? `≤ ${plain(high)}` : known(low) ? `≥ ${plain(low)}` : "";
  return text ? `${text} ${unit ?? ""}`.trim() : ABSENT;
}

// SPDX-License-Identifier: GPL-3.0-or-later
// The one global, and what every drawing needs: elements, numbers, colours and scales.
"use strict";

const PQ = {};

/** Appends a new element. Its text is only ever text. */
PQ.add = (parent, tag, className = "", text = "") =>
  parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));

PQ.button = (parent, text, label, onclick) => {
  const button = Object.assign(PQ.add(parent, "button", "pq-button", text), { type: "button", onclick });
  button.title = button.ariaLabel = label;
  return button;
};

PQ.clamp = (value, low, high) => Math.min(Math.max(value, low), high);

PQ.number = (value, digits = 5) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(digits))).replace("-", "−") : "–";

/** A channel's role as people write it: "va" is "Va". */
PQ.label = (name) => (/^[vi][abcn]{1,2}$/.test(name) ? name[0].toUpperCase() + name.slice(1) : name);

PQ.INK = { text: "#586573", grid: "#e6eaee", frame: "#8b97a3", limit: "#c0272d", cursor: "#1b2733" };

/** A phase has the same colour everywhere. Other series take theirs by their place. */
PQ.colour = (name, place = 0) => {
  const phases = { a: "#1f63a8", b: "#e08a00", c: "#12926b", n: "#77828d" };
  const others = ["#3b4a7a", "#b5569b", "#12926b", "#e08a00", "#77828d"];
  return phases[/^[vi]([abcn])[abcn]?(?![a-z])/i.exec(name)?.[1].toLowerCase()] ?? others[place % others.length];
};

/** The place of the first of the rising `times` that is not before `t`. */
PQ.search = (times, t) => {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < t) low = middle + 1;
    else high = middle;
  }
  return low;
};

/** The least of 1, 2 or 5 times a power of ten that is not under `rough`. */
PQ.roundStep = (rough) => {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
};

PQ.multiples = (low, high, step) => {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
};

PQ.decimals = (step) => PQ.clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);

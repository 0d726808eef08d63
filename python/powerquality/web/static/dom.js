// SPDX-License-Identifier: GPL-3.0-or-later
// Elements are built from nodes and text, never from markup, so that users' text stays text.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `kind` is a tag and its classes, such as "td.n". Empty children are left out. */
export function make(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  element.append(...present(children));
  return element;
}

export const link = (kind, href, ...children) => Object.assign(make(kind, ...children), {href});

export const download = (href, text) => Object.assign(link("a.button", href, text), {download: ""});

/** Leaves equal content alone, which keeps the focus and spares a screen reader the repeat. */
export function fill(element, ...children) {
  const fresh = [...make("div", ...children).childNodes], old = element.childNodes;
  if (fresh.length !== old.length) return element.replaceChildren(...fresh);
  fresh.forEach((node, place) => node.isEqualNode(old[place]) || old[place].replaceWith(node));
}

/** Columns from `firstNumber` on are aligned as numbers. */
export function table(head, rows, firstNumber = 1) {
  const line = (tag, cells) =>
    make("tr", cells.map((cell, n) => make(n < firstNumber ? tag : `${tag}.n`, cell)));
  return make("table.values", make("thead", line("th", head)),
    make("tbody", rows.map((row) => line("td", row))));
}

export const facts = (pairs) =>
  make("dl.facts", pairs.filter(([, text]) => text).map(([name, text]) =>
    make("div", make("dt", name), make("dd", text))));

export const banner = (tone, headline, text) =>
  make(`div.banner.${tone}`, make("strong", headline), " ", text);

/** The limit stands at two thirds of the bar, as in the report. */
export function gauge(usage, tone) {
  const bar = make("i");
  bar.style.width = `${Math.min(100, Math.max(0, (usage ?? 0) * 66.7)).toFixed(1)}%`;
  return make(`span.gauge.${tone}`, bar);
}

export function choice(text, chosen, onclick) {
  const button = Object.assign(make("button", text), {onclick});
  button.setAttribute("aria-pressed", chosen);
  return button;
}

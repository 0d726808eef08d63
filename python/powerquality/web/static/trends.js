// SPDX-License-Identifier: GPL-3.0-or-later
// The History view's charts: one for each quantity, on one time axis.
import {get, query} from "./api.js";
import {byId, download, fill, make} from "./dom.js";
import {go} from "./place.js";
import {amount, capital, duration, known, roles, term} from "./words.js";

/** The supply's own limits, for the quantities that they are stated in. */
function levels({columns, unit}, now) {
  const fits = (limit) =>
    limit.unit === unit && columns.includes(limit.channel ? `${limit.channel}_rms` : "f_hz");
  const limit = now.limits.find(fits);
  return [limit?.low, limit?.high].filter(known).map((y) => ({y, text: amount(y, unit)}));
}

/** A channel or a phase names its own series; another column is the quantity itself. */
function seriesName(column, quantity, wiring) {
  const [, owner] = /^([vi]?[abcn])_/.exec(column) ?? [];
  const owners = quantity.columns.filter((other) => other.startsWith(`${owner}_`));
  if (owners.length === 1) return owner.length === 2 ? roles(owner, wiring) : capital(owner);
  return quantity.columns.length === 1 ? quantity.label : column;
}

const mark = (event) => ({t: event.t_s, to: event.t_s + event.duration_s, text: term(event.kind),
  onclick: () => go("event", {id: event.id})});

export class Trends {
  constructor(quantities, axis) {
    Object.assign(this, {quantities, axis});
    byId("trends").replaceChildren();
    this.charts = quantities.map(({label, unit}) =>
      new PQ.Chart(byId("trends").appendChild(make("div")), {title: label, unit, axis}));
  }

  /** Fetches about a value for each pixel of the span in view. */
  async load(now) {
    const {axis, quantities} = this, range = {from: axis.from.toFixed(3), to: axis.to.toFixed(3)};
    const points = Math.round(PQ.clamp(byId("trends").clientWidth, 400, 1200));
    const answers = await Promise.all(quantities.map(({columns}) =>
      get("history", {columns, ...range, points})));
    if (!this.charts[0].element.isConnected) return;
    answers.forEach(({series, events}, place) => {
      const quantity = quantities[place];
      const named = series.map((one) =>
        ({...one, name: seriesName(one.name, quantity, now.settings.wiring)}));
      this.charts[place].setData({
        series: named.map((one) =>
          (/^[ABCN]$/.test(one.name) ? {...one, colour: PQ.colour(`v${one.name}`)} : one)),
        levels: levels(quantity, now),
        marks: events.map(mark),
      });
    });
    const filled = answers.filter(({series}) => series.some(({y}) => y.some(known)));
    const steps = [...new Set(filled.map(({step_s}) => duration(step_s)))].join(" and ");
    fill(byId("resolution"), steps
      ? `From the ${steps} values. The band holds the extremes; ▼ leads to an event. `
      : "There are no values in this span. ", [...new Set(answers.flatMap(({notes}) => notes))].join(" "));
    fill(byId("trend-files"), answers.map((answer, place) => filled.includes(answer) && download(
      `download/range.csv${query({...range, table: answer.table, columns: quantities[place].columns})}`,
      answers.length > 1 ? `${quantities[place].label} as CSV` : "This view as CSV")));
  }
}

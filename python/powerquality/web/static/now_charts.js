// SPDX-License-Identifier: GPL-3.0-or-later
// The pictures of the Now view: waveform, phasors and harmonics.
import {moment} from "./clock.js";
import {byId, fill, make} from "./dom.js";
import {KINDS, rolesOf} from "./now_values.js";
import {known, roles, unitOf} from "./words.js";

let axis, charts = [], layout = "";

/** Where the first channel rises through zero, so that the picture stands still as on an oscilloscope. */
function trigger(y, period) {
  const cycle = y.slice(0, Math.ceil(period)), trough = cycle.indexOf(Math.min(...cycle));
  const k = y.findIndex((value, place) => place > trough && value >= 0 && y[place - 1] < 0);
  return k > 0 && k < 2 * period ? (k - y[k] / (y[k] - y[k - 1])) % period : 0;
}

function showWaves({waveform, settings, row}) {
  byId("waves-card").hidden = !waveform;
  if (!waveform) return;
  // A folder without snapshots has only its first cycles.
  fill(byId("waves-card").firstElementChild, row.t_s - waveform.t0 > 2
    ? `Waveform at ${moment(waveform.t0)}` : "Waveform");
  const {rate, channels} = waveform, count = channels[0].y.length, period = rate / settings.nominal_freq;
  const groups = KINDS.map(([kind, title]) => [title, channels.filter(({name}) => name[0] === kind)])
    .filter(([, members]) => members.length);
  const cycles = Math.floor(count / period + 0.05), first = cycles > 2 ? trigger(channels[0].y, period) : 0;
  const max = (cycles > 2 ? Math.min(cycles - 1, 3) * period : count) / rate;
  if (layout !== (layout = JSON.stringify(channels.map(({name, unit}) => [name, unit])))) {
    axis = new PQ.TimeAxis({min: 0, max, origin: 0});
    byId("waves").replaceChildren();
    charts = groups.map(([title, [{unit}]]) =>
      new PQ.Chart(byId("waves").appendChild(make("div")), {title, unit, axis}));
  }
  axis.setLimits(0, max);
  const t = channels[0].y.map((_, k) => (k - first) / rate);
  groups.forEach(([, members], place) =>
    charts[place].setData({series: members.map(({name, y}) =>
      ({name: roles(name, settings.wiring), t, y}))}));
}

function showPhasors(now) {
  const {row, units, settings} = now;
  const phasors = KINDS.flatMap(([kind]) => rolesOf(kind, now)).filter((role) => known(row[`${role}_fund`])).map((role) => ({
    name: roles(role, settings.wiring).toLowerCase(),
    rms: row[`${role}_fund`],
    rad: row[`${role}_angle_rad`] ?? null,
    unit: unitOf(role, units),
  }));
  byId("phasors-card").hidden = !phasors.length;
  if (phasors.length) PQ.phasors(byId("phasors"), phasors);
}

function showSpectra({spectrum, settings}) {
  const perCent = (y) => y.map((rms, k) => (k && known(rms) && y[0] > 0 ? (100 * rms) / y[0] : null));
  byId("spectrum-card").hidden = !Object.keys(spectrum).length;
  KINDS.forEach(([kind, title], place) => {
    // A neutral has next to no fundamental to be measured against.
    const series = Object.entries(spectrum).filter(([role]) => role[0] === kind && role[1] !== "n")
      .map(([role, y]) => ({name: roles(role, settings.wiring), y: perCent(y)}));
    const element = byId("spectra").children[place];
    element.hidden = !series.length;
    if (series.length) PQ.spectrum(element, {title, unit: "% of fundamental", series});
  });
}

export function showCharts(now) {
  showWaves(now);
  showPhasors(now);
  showSpectra(now);
}

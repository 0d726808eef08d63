// SPDX-License-Identifier: GPL-3.0-or-later
// A waveform, sample by sample: its charts, the phasors and spectrum at the cursor, and its CSV file.
"use strict";

PQ.WaveView = class {
  /**
   * Beside the samples: `origin`, the t_s from which times are shown; `marks`;
   * `extras`, the data of more charts on the same axis; `folded`, to close the phasors at first;
   * `axis`, one to share; `note`, to stand above the charts.
   */
  constructor(element, wave) {
    const { t0, rate, channels, startMs, zone, origin, trigger } = wave;
    this.wave = wave;
    this.times = new Float64Array(channels[0]?.y.length ?? 0).map((_, k) => t0 + k / rate);
    const max = this.times.at(-1) ?? t0;
    this.axis = wave.axis ?? new PQ.TimeAxis({ min: t0, max, startMs, zone, origin, leastSpan: 4 / rate });
    this.marks = [...(wave.marks ?? []), ...(Number.isFinite(trigger) ? [{ t: trigger, text: "trigger" }] : [])];
    element.replaceChildren();
    this.root = PQ.add(element, "div", "pq-wave");
    if (wave.note) PQ.add(this.root, "div", "pq-foot", wave.note);
    this.#addCharts();
    if (wave.nominalFreq && rate >= 3 * wave.nominalFreq) this.#addCycle();
    const foot = PQ.add(this.root, "div", "pq-foot");
    PQ.button(foot, "Save CSV", "Save CSV", () => this.#save());
    PQ.add(foot, "span", "", `${this.#rows.length} samples of each channel, at ${PQ.number(rate, 7)} Hz`);
  }

  /** The places of the samples, without the gaps. */
  get #rows() {
    return [...this.times.keys()].filter((k) => this.wave.channels.some(({ y }) => Number.isFinite(y[k])));
  }

  /** A row for each sample, with the folder's t_s. */
  csv() {
    const { channels } = this.wave;
    // A spreadsheet would run a name that begins like a formula.
    const cell = (text) => (/^\w+$/.test(text) ? text : `"${text.replace(/^[=+\-@\s]/, "'$&").replaceAll('"', '""')}"`);
    const value = (y) => (Number.isFinite(y) ? Number(y.toPrecision(9)) : "");
    const rows = this.#rows.map((k) => [this.times[k].toFixed(9), ...channels.map(({ y }) => value(y[k]))]);
    const head = ["t_s", ...channels.map(({ name, unit }) => cell(unit ? `${name}_${unit}` : name))];
    return [head, ...rows].join("\n") + "\n";
  }

  get #groups() {
    const { channels } = this.wave;
    const groups = [
      ["Voltage", channels.filter(({ name }) => name[0] !== "i")],
      ["Current", channels.filter(({ name }) => name[0] === "i")],
    ];
    return groups.filter(([, members]) => members.length);
  }

  #addCharts() {
    const { axis, marks, wave } = this;
    const add = (data) => new PQ.Chart(PQ.add(this.root, "div"), { ...data, axis }).setData({ ...data, marks });
    for (const [title, members] of this.#groups) {
      add({ title, unit: members[0].unit, series: members.map(({ name, y }) => ({ name, y, t: this.times })) });
    }
    const inView = (t) => t >= axis.min && t <= axis.max;
    const status = (wave.status ?? []).filter(({ changes_s }) => changes_s?.some(inView));
    if (status.length) new PQ.StatusLanes(PQ.add(this.root, "div"), { axis, status, marks });
    wave.extras?.forEach(add);
  }

  #addCycle() {
    const fold = Object.assign(PQ.add(this.root, "details", "pq-cycle"), { open: !this.wave.folded });
    PQ.add(fold, "summary", "", "Phasors and spectrum at the cursor");
    const [caption, row] = [PQ.add(fold, "div", "pq-readout"), PQ.add(fold, "div", "pq-row")];
    this.cycle = { caption, phasors: PQ.add(row, "div"), spectra: this.#groups.map(() => PQ.add(row, "div")) };
    fold.ontoggle = () => fold.open && this.#showCycle();
    this.axis.listeners.add(fold.ontoggle);
    fold.ontoggle();
  }

  /** From the first channel that shows one; voltages go before currents. */
  #periodAt(place) {
    const { rate, nominalFreq } = this.wave;
    for (const { y } of this.#groups.flatMap(([, members]) => members)) {
      const period = PQ.measuredPeriod(y, place, rate / nominalFreq);
      if (period) return period;
    }
    return null;
  }

  /** The cycle that ends at the cursor, or else at the pointer, as a relay would see it. */
  #showCycle() {
    const { axis, cycle, times } = this;
    const { t0, rate, nominalFreq, channels } = this.wave;
    const at = axis.cursors[axis.active] ?? axis.pointer ?? axis.from;
    const last = PQ.clamp(Math.round((at - t0) * rate), 0, times.length - 1);
    if (last === cycle.last) return;
    cycle.last = last;
    const measured = this.#periodAt(last);
    const period = measured ?? rate / nominalFreq;
    const count = Math.ceil(period - 1e-6);
    const first = Math.max(last + 1 - count, 0);
    if (count > times.length) return void (cycle.caption.textContent = "The waveform is shorter than a cycle.");
    const fits = new Map(channels.map(({ name, y }) => [name, PQ.harmonics(y, first, period)]));
    const reference = channels.find(({ name }) => fits.get(name)[0].rms > 0) ?? channels[0];
    const zero = fits.get(reference.name)[0].rad;
    const end = PQ.duration(times[first + count - 1] - (axis.origin ?? t0));
    const hertz = measured ? `${(rate / period).toFixed(2)} Hz (measured)` : `${nominalFreq} Hz (nominal)`;
    cycle.caption.textContent = Number.isFinite(zero)
      ? `One cycle of ${hertz}, ending at ${end}. RMS values; angles from ${PQ.label(reference.name)}.`
      : `Samples are missing in the cycle that ends at ${end}.`;
    const phasor = ({ name, unit }) => ({ name, unit, rms: fits.get(name)[0].rms, rad: fits.get(name)[0].rad - zero });
    PQ.phasors(cycle.phasors, channels.map(phasor));
    const perCent = (fit) => fit.map(({ rms }, k) => (k ? (100 * rms) / fit[0].rms : NaN));
    this.#groups.forEach(([title, members], place) => {
      const series = members.map(({ name }) => ({ name, y: perCent(fits.get(name)) }));
      PQ.spectrum(cycle.spectra[place], { title, unit: "% of fundamental", series });
    });
  }

  #save() {
    const href = URL.createObjectURL(new Blob([this.csv()], { type: "text/csv" }));
    const download = `${(this.wave.name || "waveform").replace(/[^\w.-]+/g, "_")}.csv`;
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
};

PQ.waveView = (element, wave) => new PQ.WaveView(element, wave);

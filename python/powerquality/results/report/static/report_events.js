// SPDX-License-Identifier: GPL-3.0-or-later
// The ways from an event in the report's list, trends and ITIC plot to its waveform.
"use strict";

PQ.ReportEvents = class {
  /** `record` has the samples of events that have none of their own. */
  constructor(events, common, record) {
    Object.assign(this, { events, common, record });
    this.dialog = document.querySelector("dialog");
    this.dialog.querySelector("button").onclick = () => this.dialog.close();
  }

  get marks() {
    return this.events.map((event) => ({ t: event.t, to: event.to, text: event.heading, onclick: () => this.open(event) }));
  }

  /** `place` gives the element, once the samples are ready. */
  async draw(place, event, folded) {
    const { t, to, wave, extras } = await PQ.unpack(event);
    const samples = wave ?? this.#cut(t, to);
    const name = `event_${event.number}`;
    PQ.waveView(place(), { ...this.common, ...samples, name, origin: t, marks: [{ t, to }], extras, folded });
  }

  /** The record's samples between two times, with a margin. */
  #cut(from, to) {
    const { t0, rate, channels } = this.record;
    const margin = Math.max(0.1, (to - from) / 5);
    const [first, last] = [from - margin, to + margin].map((t) => Math.max(Math.round((t - t0) * rate), 0));
    const part = (channel) => ({ ...channel, y: channel.y.subarray(first, last + 1) });
    return { t0: t0 + first / rate, rate, channels: channels.map(part) };
  }

  async open(event) {
    const part = (selector) => this.dialog.querySelector(selector);
    part("h3").textContent = event.heading;
    part(".aside").textContent = event.facts;
    part(".evidence").textContent = event.evidence;
    await this.draw(() => part(".viewer"), event, false);
    this.dialog.showModal();
  }

  linkList() {
    for (const event of this.events) {
      const row = document.querySelector(`tr[data-event="${event.number}"]`);
      if (!row) continue;
      row.classList.add("opens");
      row.cells[0].replaceChildren();
      PQ.button(row.cells[0], event.number, `Open the waveform of event ${event.number}`, null);
      row.onclick = () => this.open(event);
    }
  }

  /** Rings the events' dots. The most severe lie on top. */
  linkItic(figure) {
    const svg = figure.querySelector("svg");
    const { left, top, right, bottom, shortest, longest, highest } = JSON.parse(figure.dataset.itic);
    const add = (parent, tag) => parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const event of this.events.filter(({ itic }) => itic).reverse()) {
      const [seconds, level] = event.itic;
      const across = Math.log(PQ.clamp(seconds, shortest, longest) / shortest) / Math.log(longest / shortest);
      const ring = add(svg, "circle");
      ring.setAttribute("class", "ring");
      ring.setAttribute("cx", left + across * (right - left));
      ring.setAttribute("cy", bottom - PQ.clamp(level / highest, 0, 1) * (bottom - top));
      ring.setAttribute("r", 6);
      add(ring, "title").textContent = event.heading;
      ring.onclick = () => this.open(event);
    }
  }
};

// SPDX-License-Identifier: GPL-3.0-or-later
// Puts a chart that zooms in the place of each still picture of the report. The pictures stay, for print.
"use strict";

PQ.enliven = async ({ common, events: packedEvents, ...packed }) => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const insteadOf = (still) => {
    const live = Object.assign(document.createElement("div"), { className: "live" });
    still.classList.add("replaced");
    still.after(live);
    return live;
  };
  // An event's samples are unpacked as the reader comes to it, so that the page opens quickly.
  const whenNear = (element, action) => {
    const seen = (entries, observer) => {
      if (!entries.at(-1).isIntersecting) return;
      observer.disconnect();
      action();
    };
    new IntersectionObserver(seen, { rootMargin: "2500px" }).observe(element);
  };
  const { record, start, trends, spectra } = await PQ.unpack(packed);
  const events = new PQ.ReportEvents(packedEvents, common, record);
  const { marks } = events;

  const { durationS: max, startMs, zone } = common;
  const leastSpan = record ? 4 / record.rate : 0.02;
  const axis = new PQ.TimeAxis({ min: 0, max, startMs, zone, origin: max < 600 ? 0 : null, leastSpan });
  all(".trend").forEach((still, k) => {
    new PQ.Chart(insteadOf(still), { title: trends[k].title, axis }).setData({ ...trends[k], marks });
  });
  all(".spectrum").forEach((still, k) => PQ.spectrum(insteadOf(still), spectra[k]));
  for (const still of all(".record")) {
    // In so short a recording the trends show the same time as the samples, and move with them.
    PQ.waveView(insteadOf(still), { ...common, ...record, origin: 0, marks, axis });
  }
  for (const still of all(".start")) {
    PQ.waveView(insteadOf(still), { ...common, ...start, origin: 0, nominalFreq: null });
  }

  events.linkList();
  all("[data-itic]").forEach((figure) => events.linkItic(figure));
  for (const hint of all(".hint")) hint.textContent = PQ.HINT;
  for (const event of packedEvents) {
    const still = document.querySelector(`#event-${event.number} .pictures`);
    // The picture of a shortened event shows more than its samples do.
    if (still && !event.wave?.note) whenNear(still, () => events.draw(() => insteadOf(still), event, true));
  }
  document.body.classList.add("enlivened");
};

// A browser too old to unpack the data keeps the pictures.
if (window.DecompressionStream) PQ.enliven(JSON.parse(document.getElementById("data").textContent));

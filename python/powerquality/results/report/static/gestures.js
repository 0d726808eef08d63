// SPDX-License-Identifier: GPL-3.0-or-later
// What mouse, touch and keyboard do to a chart's time axis.
"use strict";

PQ.HINT = matchMedia("(pointer: coarse)").matches
  ? "Tap to set two cursors. Pinch to zoom, and drag sideways to pan. A name in a legend hides its channel."
  : "Click to set two cursors. Zoom with + and −, Ctrl + wheel or Shift + drag; drag to pan. " +
    "Keys: + − 0, arrows, A and B for the cursors, Shift + arrows to move one. A name in a legend hides its channel.";

PQ.Gestures = class {
  #fingers = new Map(); // the x of each pointer that is down
  #drag = null;

  constructor(chart) {
    Object.assign(this, { chart, axis: chart.axis });
    const { canvas } = chart.plot;
    canvas.tabIndex = 0;
    canvas.onpointerdown = (event) => this.#down(event);
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#up(event);
    canvas.onpointerleave = () => this.axis.point(null);
    canvas.ondblclick = () => this.axis.reset();
    canvas.onkeydown = (event) => this.#key(event);
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  #down(event) {
    if (event.button) return;
    const { chart, axis } = this;
    event.target.setPointerCapture(event.pointerId);
    this.#fingers.set(event.pointerId, event.offsetX);
    const t = chart.timeAt(event.offsetX);
    const cursor = axis.nearestCursor(t);
    const reach = (event.pointerType === "touch" ? 16 : 6) * chart.secondsPerPixel;
    const kind = event.shiftKey ? "select" : Math.abs(axis.cursors[cursor] - t) < reach ? "cursor" : "pan";
    this.#drag = { kind, cursor, t, x: event.offsetX, moved: this.#fingers.size > 1 };
    if (this.#fingers.size > 1) this.#drag.kind = "pan";
  }

  #move({ pointerId, offsetX: x, offsetY: y }) {
    const { chart, axis } = this;
    if (!this.#fingers.has(pointerId)) return chart.hover(x, y);
    const drag = this.#drag;
    drag.moved ||= Math.abs(x - drag.x) > 4;
    if (!drag.moved) return;
    const before = this.#fingers.get(pointerId);
    const other = [...this.#fingers].find(([id]) => id !== pointerId)?.[1];
    this.#fingers.set(pointerId, x);
    if (other !== undefined) {
      const apart = (place) => Math.max(Math.abs(place - other), 10);
      axis.zoom(apart(before) / apart(x), chart.timeAt(other));
    } else if (drag.kind === "cursor") axis.setCursor(chart.snap(chart.timeAt(x)), drag.cursor);
    else if (drag.kind === "select") chart.select([drag.t, chart.timeAt(x)]);
    else axis.pan((before - x) * chart.secondsPerPixel);
  }

  #up({ type, pointerId, offsetX: x, offsetY: y }) {
    if (!this.#fingers.delete(pointerId)) return;
    const { chart, axis } = this;
    const { selection } = chart;
    chart.select(null);
    if (type === "pointercancel") return; // the browser has taken the touch, to scroll the page
    if (selection) axis.set(Math.min(...selection), Math.max(...selection));
    else if (!this.#drag.moved) chart.click(x, y);
  }

  /** The plain wheel is the page's. A touchpad's pinch arrives as Ctrl + wheel. */
  #wheel(event) {
    const { chart, axis } = this;
    const pixels = event.deltaMode ? 30 : 1;
    if (event.ctrlKey || event.metaKey) {
      axis.zoom(Math.exp(PQ.clamp(event.deltaY * pixels, -50, 50) / 120), chart.timeAt(event.offsetX));
    } else if (axis.zoomed && Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      axis.pan(event.deltaX * pixels * chart.secondsPerPixel);
    } else return;
    event.preventDefault();
  }

  #key(event) {
    const { chart, axis } = this;
    const step = (way) => {
      const cursor = axis.cursors[axis.active];
      if (event.shiftKey && cursor !== undefined) axis.setCursor(chart.stepFrom(cursor, way), axis.active);
      else axis.pan((way * axis.span) / 10);
    };
    const place = (which) => axis.setCursor(chart.snap(axis.from + (axis.span * (which + 1)) / 3), which);
    const action = {
      "+": () => axis.zoom(0.5),
      "=": () => axis.zoom(0.5),
      "-": () => axis.zoom(2),
      0: () => axis.reset(),
      a: () => place(0),
      b: () => place(1),
      arrowleft: () => step(-1),
      arrowright: () => step(1),
      escape: axis.cursors.length ? () => axis.clearCursors() : null,
    }[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
};

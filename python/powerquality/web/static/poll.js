// SPDX-License-Identifier: GPL-3.0-or-later
// Asks for the latest values while the tab can be seen.
import {get} from "./api.js";

const PATIENCE_MS = 4000;

/** Calls `answered(now)` or `failed(error)` every `periodMs()`. Returns a function that asks at once. */
export function poll(periodMs, answered, failed) {
  let timer, busy = false;
  async function ask() {
    clearTimeout(timer);
    if (busy || document.hidden) return;
    busy = true;
    const began = performance.now();
    try {
      await get("now", {}, PATIENCE_MS).then(answered, failed);
    } finally {
      busy = false;
      timer = setTimeout(ask, Math.max(100, periodMs() - (performance.now() - began)));
    }
  }
  document.addEventListener("visibilitychange", ask);
  addEventListener("online", ask);
  return ask;
}

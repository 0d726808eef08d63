// SPDX-License-Identifier: GPL-3.0-or-later
// The view is kept in the address's fragment, as in #history?q=frequency&span=3600.
import {query} from "./api.js";

export function place() {
  const [view, ...rest] = location.hash.slice(1).split("?");
  return {view, values: Object.fromEntries(new URLSearchParams(rest.join("?")))};
}

export const address = (view, values = {}) => `#${view}${query(values)}`;

export function go(view, values) {
  location.hash = address(view, values);
}

/** For a zoom or a pan, whose every step should not be one for the Back button. */
export const note = (view, values) => history.replaceState(null, "", address(view, values));

export const numberIn = (text) => (text && Number.isFinite(Number(text)) ? Number(text) : null);

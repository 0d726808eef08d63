// SPDX-License-Identifier: GPL-3.0-or-later
// Requests to the server. Addresses are relative, so that the page works under any path of a proxy.

export function query(values) {
  const given = Object.entries(values).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

/** Rejects with an Error whose message is for the reader. It is `passing` if another try may do better. */
export async function get(path, values = {}, patienceMs = 30000) {
  let response, body;
  try {
    // A fetch refuses an address that inherits a user name and password from the page's own.
    const address = new URL(`api/${path}${query(values)}`, location.origin + location.pathname);
    response = await fetch(address, {signal: AbortSignal.timeout(patienceMs)});
    body = await response.text();
  } catch {
    throw Object.assign(new Error("The server does not answer."), {passing: true});
  }
  if (response.status === 401) throw new Error("The server wants its password: load the page again.");
  let answer = null;
  try {
    answer = JSON.parse(body);
  } catch {
    // A proxy's own error page; its status is told below.
  }
  if (response.ok && answer) return answer;
  const message = answer?.error ?? `The server answered with status ${response.status}.`;
  throw Object.assign(new Error(message), {passing: response.status === 429 || response.status > 500});
}

/** One request at a time: of those asked for meanwhile, only the last is run. */
export function oneAtATime(work) {
  let running = false, again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}

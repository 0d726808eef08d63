// SPDX-License-Identifier: GPL-3.0-or-later
// Reads back the arrays that packing.py put in the report.
"use strict";

PQ.unpackArray = async ({ packed, low, step }) => {
  const text = atob(packed);
  const deflated = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) deflated[k] = text.charCodeAt(k);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const codes = new Int32Array(count);
  for (let k = 0, code = 0; k < count; k++) {
    const folded = planes[k] | (planes[count + k] << 8) | (planes[2 * count + k] << 16) | (planes[3 * count + k] << 24);
    codes[k] = code = (code + ((folded >>> 1) ^ -(folded & 1))) | 0;
  }
  if (step === undefined) return new Float32Array(codes.buffer);
  return new Float64Array(codes).map((code) => (code < 0 ? NaN : low + code * step));
};

/** A copy of `data` with every packed array in it unpacked. */
PQ.unpack = async (data) => {
  if (data === null || typeof data !== "object" || ArrayBuffer.isView(data)) return data;
  if (data.packed !== undefined) return PQ.unpackArray(data);
  const values = await Promise.all(Object.values(data).map(PQ.unpack));
  return Array.isArray(data) ? values : Object.fromEntries(Object.keys(data).map((key, k) => [key, values[k]]));
};

// SPDX-License-Identifier: GPL-3.0-or-later
// The harmonics of one cycle of samples.
"use strict";

/**
 * {rms, rad} of orders 1 and up, over `period` samples from `first`. Angles are those of cosines at `first`.
 * A period is seldom a whole number of samples, where a plain DFT would leak. So the harmonics are fitted by
 * least squares, in a few sweeps of Gauss-Seidel, of which the first is nearly the DFT.
 */
PQ.harmonics = (samples, first, period, mostOrders = 25) => {
  const count = Math.ceil(period - 1e-6);
  const orders = Math.min(mostOrders, Math.floor((period - 1) / 2));
  const rest = Float64Array.from({ length: count }, (_, k) => samples[first + k] ?? NaN);
  const term = (order, shape) => ({ size: 0, wave: rest.map((_, k) => shape((2 * Math.PI * order * k) / period)) });
  const pairs = Array.from({ length: orders }, (_, k) => [term(k + 1, Math.cos), term(k + 1, Math.sin)]);
  const terms = [term(0, Math.cos), ...pairs.flat()];
  for (let sweep = 0; sweep < 6; sweep++) {
    for (const one of terms) {
      let [along, norm] = [0, 0];
      for (let k = 0; k < count; k++) {
        along += rest[k] * one.wave[k];
        norm += one.wave[k] ** 2;
      }
      for (let k = 0; k < count; k++) rest[k] -= (along / norm) * one.wave[k];
      one.size += along / norm;
    }
  }
  return pairs.map(([cos, sin]) => ({
    rms: Math.hypot(cos.size, sin.size) / Math.SQRT2,
    rad: Math.atan2(-sin.size, cos.size),
  }));
};

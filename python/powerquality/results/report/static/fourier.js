// SPDX-License-Identifier: GPL-3.0-or-later
// The harmonics of one cycle of samples, and the length of that cycle.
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

/**
 * The period in samples, from how the fundamental turns over the ten cycles around sample `at`. Their median
 * ignores a fault's phase jumps. Null where they disagree, as in noise, or lie over 15 % from `nominal`.
 */
PQ.measuredPeriod = (samples, at, nominal) => {
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  let period = nominal;
  for (let pass = 0; pass < 3; pass++) {
    const lag = Math.ceil(period);
    const cycles = Math.min(Math.floor(samples.length / lag), 10);
    const first = PQ.clamp(at - 5 * lag, 0, samples.length - cycles * lag);
    const fits = Array.from({ length: cycles }, (_, k) => PQ.harmonics(samples, first + k * lag, period, 7)[0]);
    const turn = (fit, k) => (fit?.rms && fits[k]?.rms ? (fit.rad - fits[k].rad) / (2 * Math.PI) : NaN);
    const turns = fits.slice(1).map(turn).filter(Number.isFinite).map((part) => 1 + part - Math.round(part));
    const usual = median(turns);
    const scatter = median(turns.map((one) => Math.abs(one - usual)));
    period = lag / usual;
    if (!(turns.length >= 3 && scatter < 0.005 && Math.abs(nominal / period - 1) < 0.15 && period >= 3)) return null;
  }
  return period;
};

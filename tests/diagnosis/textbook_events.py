# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded events from closed-form equations, which share nothing with the ngspice circuits."""

from types import SimpleNamespace

import numpy as np
from diagnosis.made_events import ABC, ended, main_event

CAUSES = ("fault", "motor_start", "transformer_energising", "capacitor_switching", "load_step")
VIEWS = {  # wiring, channels
    "full": ("wye", "va vb vc ia ib ic"),
    "voltages": ("wye", "va vb vc"),
    "currents": ("wye", "ia ib ic"),
    "single": ("single", "va ia"),
    "delta": ("delta", "va vb vc ia ib ic"),
}


def view_of(seed):
    return ("full", "voltages", "currents", "single", "full", "delta")[seed // 5 % 6]


def outcome(seed):
    """``right``, ``wrong``, ``unknown`` or ``unseen``; what was made; and the event."""
    x, settings, truth = made(seed)
    events = ended(x, **settings)
    event = main_event(events, truth.t_s)
    if not event:
        return "unseen", truth, None
    pairs = [(e.cause, truth.cause) for e in events] + [(event.direction, truth.side)]
    pairs += [(event.fault_phases, truth.phases)] * (view_of(seed) != "single")
    if any(said not in ("", "unknown", true) for said, true in pairs):
        return "wrong", truth, next((e for e in events if e.cause not in ("unknown", truth.cause)), event)
    return "right" if event.cause == truth.cause else "unknown", truth, event


def made(seed):
    rng, view = np.random.default_rng(seed), view_of(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    cause, freq, volts = CAUSES[seed % 5], pick(50, 60), pick(230, 6350)
    rate, start_s = freq * pick(8, 16, 32, 64, 128, 128), pick(0.1, 0.3, 1.2, 1.2) + rng.uniform(0, 0.02)
    source = np.exp(1j * np.arctan(pick(0.5, 2, 5, 10, 30)))  # impedances are in units of the supply's
    load = pick(0, 0.01, 0.03, 0.03, 0.06) * np.exp(-1j * pick(0, 0.3, 0.55))
    t = np.arange(round(6 * rate)) / rate - start_s
    net = SimpleNamespace(
        t=t, w=2 * np.pi * freq, source=source, load=load, pick=pick, single=view == "single"
    )
    net.inner, net.turn = source / (1 + source * load), np.exp(1j * (net.w * t + rng.uniform(0, 7)))
    net.e = ABC[:, None] / (1 + source * load)
    dv, added, length_s, phases, text = (_fault, _motor, _transformer, _capacitor, _load)[seed % 5](net)
    v = (net.e * net.turn).real + dv
    side = pick("downstream", "upstream") if load and view != "currents" else "downstream"
    i = (load * net.e * net.turn).real + _through(load, dv, net) + added * (side == "downstream")
    v = v - np.roll(v, -1, axis=0) if view == "delta" else v
    x = np.vstack([v * volts, i * 5000]) * 2**0.5
    x += pick(0, 1e-3) * np.repeat([volts, 100], 3)[:, None] * rng.standard_normal(x.shape)
    wiring, channels = VIEWS[view]
    rows = [VIEWS["full"][1].split().index(role) for role in channels.split()]
    after_s = pick(0.1, 0.3, 1.5, 1.5)
    settings = {"samp_rate": rate, "nominal_freq": freq, "wiring": wiring, "channels": channels}
    settings["nominal_voltage"] = volts * abs(net.e[0, 0]) * (3**0.5 if view == "delta" else 1)
    text += f", {side}, {volts} V, X/R {source.imag / source.real:.1f}, load {load:.3f}"
    text += f", {rate / freq:.0f} a cycle, {start_s:.2f} s before, {after_s} s after"
    truth = SimpleNamespace(cause=cause, side=side, phases=phases, t_s=start_s, length_s=length_s, text=text)
    return x[rows][:, t < length_s + after_s], settings, truth


def _through(admittance, v, net):
    """The current of a resistor and an inductor side by side, which loses its offset within a cycle."""
    spectrum = np.fft.rfft(v)
    orders = np.fft.rfftfreq(v.shape[1], net.t[1] - net.t[0]) * 2 * np.pi / net.w
    inductor = -admittance.imag / (1j * orders + 0.1)
    return np.fft.irfft(spectrum * (admittance.real + inductor), v.shape[1])


def _drawn(net, phasors, tau=0.0):
    """The voltage's change and the current, for a current that starts from zero with a decaying offset."""
    on = net.t >= 0
    current = (phasors * net.turn).real * on
    if tau:
        flowing = np.abs(phasors) > 0
        current -= current[:, [on.argmax()]] * np.exp(-np.abs(net.t) / tau) * on * flowing
    return -(net.inner * phasors * net.turn).real * on, current


def _fault(net):
    phases, earth = net.pick(("a", 1), ("b", 1), ("c", 1), ("bc", 0), ("ac", 0), ("ab", 1), ("abc", 1))
    phases, earth = ("a", 1) if net.single else (phases, earth)
    ohms = net.pick(0.1, 0.5, 1, 3) * np.exp(1.1j) + net.pick(0, 0, 0.5, 2)
    cycles, hit = net.pick(1, 2, 3, 5, 10, 25, 50), np.array([[p in phases] for p in "abc"])
    driving = (net.e - (0 if earth else net.e[hit].mean())) * hit
    loop, length_s = net.inner + ohms, cycles * 2 * np.pi / net.w
    made = _drawn(net, driving / loop * (net.t < length_s), loop.imag / loop.real / net.w)
    return *made, length_s, phases, f"{phases} through {ohms:.2f} for {cycles} cycles"


def _motor(net):
    size, length_s, shape = net.pick(0.05, 0.1, 0.2, 0.35), net.pick(0.2, 0.5, 1, 3), net.pick(0, 1, 2, 3, 4)
    run = np.clip(net.t / length_s, 0, None)
    share = np.clip([np.exp(-4 * run), 1 - run, 1 - run**6, (1 - run) / 0.2, run < 1][shape], 0, 1)
    locked, running = size * np.exp(-1.25j), size / 6 * np.exp(-0.5j)
    admittance = running + share * (locked - running)
    made = _drawn(net, net.e * admittance / (1 + net.inner * admittance), 0.012)
    return *made, length_s, "", f"motor {size} for {length_s} s, shape {shape}"


def _transformer(net):
    size, tau, knee = net.pick(0.1, 0.3, 0.6), net.pick(0.03, 0.06, 0.15, 0.5), net.pick(1.1, 1.25)
    flux = (ABC[:, None] * net.turn).imag
    offset = -flux[:, [(net.t >= 0).argmax()]] + net.pick(0, 0.5) * np.array([[1], [-1], [0]])
    flux = flux + offset * np.exp(-np.abs(net.t) / tau)
    current = size * np.sign(flux) * np.maximum(np.abs(flux) - knee, 0) * (net.t >= 0)
    current *= net.pick(1, 1, np.array([[1], [0], [0]]))
    dv = -net.inner.real * current - net.inner.imag * np.gradient(current, net.t, axis=1) / net.w
    return dv, current, min(3 * tau, 1), "", f"transformer {size}, {tau} s"


def _capacitor(net):
    size, tau = net.pick(0.01, 0.02, 0.04), net.pick(0.002, 0.005, 0.015, 0.04)
    dv, current = _drawn(net, net.e * 1j * size / (1 + net.inner * 1j * size))
    order, on = (size * net.inner.imag) ** -0.5, net.t >= 0
    first = (net.e * net.turn).real[:, [on.argmax()]] * np.exp(-np.abs(net.t) / tau) * on
    dv -= first * np.cos(order * net.w * net.t)
    current += first * size * order * np.sin(order * net.w * net.t)
    return dv, current, 0.2, "", f"capacitor {size}, order {order:.1f}, {tau} s"


def _load(net):
    size, angle = net.pick(0.04, 0.08, 0.15), net.pick(0, 0.3, 0.55, 0.8, 1.1)
    admittance = size * np.exp(-1j * angle)
    made = _drawn(net, net.e * admittance / (1 + net.inner * admittance), np.tan(angle) / net.w)
    return *made, 0.3, "", f"load {size} at {np.cos(angle):.2f}"

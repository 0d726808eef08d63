# SPDX-License-Identifier: GPL-3.0-or-later
"""Results folders of any length, made without measuring: for the report's tests and its benchmark."""

from dataclasses import replace

import numpy as np
from gnuradio.powerquality.dsp import itic
from gnuradio.powerquality.records import Event, Stage, Summary, Table, Waveform, iso_time, parse_time
from gnuradio.powerquality.results import FolderWriter

START = parse_time("2026-03-02T00:00:00Z")
DAY = 86_400
VOLTAGES, CURRENTS = ("va", "vb", "vc"), ("ia", "ib", "ic")
INTERVALS = {"frequency": 10, "10min": 600, "flicker": 600, "harmonics_10min": 600, "harmonics_3s": 3}


def steady_values(roles, orders=50):
    """Each table's columns, for a supply well within all limits."""
    main = {"v_neg_pct": 0.5, "thd_orders": min(orders, 40), "p_w": 60e3, "q1_var": 20e3}
    harmonics, flicker = {}, {}
    for number, role in enumerate(roles):
        size = 230.0 if role in VOLTAGES else 100.0
        angle = np.angle(np.exp(-2j * np.pi * number / 3 - 0.3j * (role in CURRENTS)))
        main |= {
            f"{role}_rms": size,
            f"{role}_fund": size,
            f"{role}_angle_rad": angle,
            f"{role}_thd_pct": 2.3,
        }
        levels = {1: 100, 3: 1, 5: 2, 7: 0.7}
        harmonics |= {f"{role}_h{h}": size * levels.get(h, 0.05) / 100 for h in range(1, orders + 1)}
        flicker |= {f"{role}_pst": 0.4, f"{role}_plt": 0.4} if role in VOLTAGES else {}
    tables = {"frequency": {"f_hz": 50.0}, "10min": main, "flicker": flicker}
    return tables | {"harmonics_10min": harmonics, "harmonics_3s": harmonics}


def write_folder(
    directory, days, edit=None, events=(), roles=VOLTAGES, orders=50, fast=True, source=None, **settings
):
    """``edit(table)`` changes a day of a table in place. ``fast`` leaves out the 3 s rows."""
    writer = FolderWriter(directory, source or {"name": "synthetic"}, live=False)
    steady = steady_values(roles, orders)
    for day in range(int(np.ceil(days))):
        for name, step in INTERVALS.items():
            if not (fast and step == 3):
                t_s = np.arange(day * DAY + step, min(day + 1, days) * DAY + 1, step)
                values = np.c_[t_s, 0 * t_s, np.tile(list(steady[name].values()), (len(t_s), 1))]
                table = Table(name, ("t_s", "flag", *steady[name]), values, START)
                if edit:
                    edit(table)
                for column in (column for column in table.columns if column.endswith("_plt")):
                    table[column][t_s % 7200 != 0] = np.nan
                writer.add(table)
    for result in events:
        writer.add(result)
    defaults = {"samp_rate": 10240, "nominal_freq": 50, "nominal_voltage": 230, "wiring": "wye"}
    summary = {
        "settings": defaults | {"dip_pct": 90, "swell_pct": 110, "interruption_pct": 5} | settings,
        "start_time": iso_time(START),
        "duration_s": days * DAY,
        "frequency_hz": 50.0,
        "channels": {role: {"rms": steady["10min"][f"{role}_rms"]} for role in roles},
        "method": "The values were made up, not measured.",
        "windows": round(5 * days * DAY),
        "clean_windows": round(5 * days * DAY),
        "overall": steady["10min"],
        "harmonics": steady["harmonics_10min"],
    }
    writer.add(Summary(summary))
    writer.close()
    return directory


def event(t_s, duration_s, pct, phases="va"):
    kind, region = "dip" if pct < 100 else "swell", itic.region(duration_s, pct)
    return Event(kind, t_s, duration_s, 2.3 * pct, pct, phases, itic=region, start_ns=START)


SENTENCE = (
    "Phase C to earth fault, downstream, about 6.1 km away, 824 A, cleared after 380 ms: the voltage fell to "
    "45 % with 31 % zero sequence, and the current rose from 100 A."
)


def fault(t_s, duration_s=0.38, pct=45, rotation=1, **fields):
    """A dip from a fault of phase C to earth, with its diagnosis."""
    turns = np.exp(-2j * np.pi * rotation * np.arange(3) / 3)
    before = np.r_[230 * turns, 100 * turns]
    during = before * [1, 1, pct / 100, 1, 1, 8.24]
    stages = tuple(
        Stage(state, after_s, length_s, phases, dict(zip(VOLTAGES + CURRENTS, phasors)))
        for state, after_s, length_s, phases, phasors in [
            ("before", -0.06, 0.06, "", before),
            ("fault", 0.0, duration_s, "c", during),
            ("restored", duration_s, 0.1, "", before),
        ]
    )
    known = {"cause": "fault", "fault_phases": "c", "earth": 1.0, "dip_type": "B", "direction": "downstream"}
    known |= {"distance_km": 6.1, "evidence": SENTENCE, "fault_current_a": 824.0, "clearing_s": duration_s}
    known |= {"loop_r_ohm": 1.22, "loop_x_ohm": 2.32, "current_max_a": 900.0, "stages": stages}
    return replace(event(t_s, duration_s, pct, "vc"), **known | fields)


def inrush(t_s, duration_s=0.5, cause="motor_start", **fields):
    known = {"cause": cause, "evidence": "Motor start: the current rose to 600 A.", "current_max_a": 600.0}
    return Event("inrush", t_s, duration_s, np.nan, np.nan, "ia ib", start_ns=START, **known | fields)


def random_events(count, days, with_waveforms):
    """Dips and swells. The waveforms are noisy and a second long: the worst case for the page's size."""
    random = np.random.default_rng(1)
    t = np.arange(-0.08, 1, 1 / 10240)
    for number, t_s in enumerate(np.sort(random.uniform(1, days * DAY - 100, count))):
        pct = random.uniform(111, 130) if random.random() < 0.2 else 89 * random.random() ** 0.3
        made = event(t_s, 10 ** random.uniform(-1.7, 0.7), pct)
        made = replace(fault(t_s, made.duration_s, pct), kind=made.kind, phases=made.phases)
        if number % max(count // with_waveforms, 1) == 0:
            level = np.ones((3, len(t)))
            level[0, (t > 0) & (t < made.duration_s)] = pct / 100
            volts = 325 * level * np.sin(2 * np.pi * (50 * t - np.arange(3)[:, None] / 3))
            samples = np.r_[volts, 0.4 * volts] + random.normal(0, 2, (6, len(t)))
            half = [(t_s + t[n], row, 230 * level[row, n]) for n in range(0, len(t), 102) for row in range(3)]
            half += [(at_s, row + 3, 0.4 * rms) for at_s, row, rms in half]
            yield Waveform(made.kind, t_s, t_s + t[0], 10240, VOLTAGES + CURRENTS, samples, np.array(half))
        yield made


def lifelike(events):
    """An ``edit`` with a daily cycle, noise, a fifth harmonic that is too high at night, and flags."""
    random = np.random.default_rng(2)
    starts = np.array([made.t_s for made in events if isinstance(made, Event)])

    def edit(table):
        t_s, step = table["t_s"], INTERVALS[table.name]
        load = -np.cos(2 * np.pi * (t_s / DAY - 0.1))
        table["flag"][:] = np.searchsorted(starts, t_s) > np.searchsorted(starts, t_s - step)
        for column in table.columns[2:]:
            swing = (
                0.0003 if column == "f_hz" else -0.03 if column[:1] + column[2:] in ("v_rms", "v_h1") else 0.3
            )
            if column != "thd_orders":
                table[column][:] *= 1 + swing * (load + random.normal(0, 0.3, len(t_s)))
            if column == "vb_h5":
                table[column][:] += 13 * np.maximum(-load, 0) ** 4

    return edit

# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores the diagnosis on simulated and laboratory events, and times it on a steady supply.

Run: benchmarks/run explaining [--cache DIR]. The simulations take five minutes the first time.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import accuracy
import numpy as np
from gnuradio.powerquality.diagnosis import Explainer
from gnuradio.powerquality.estimators import WaveletDetector
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.wiring import split_names

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from diagnosis import spice_events, textbook_events
from diagnosis.labelled_events import laboratory_dips
from diagnosis.made_events import ended, main_event
from helpers import REFERENCE_DATA

SEEDS, DISTANCE_SEEDS = range(300, 900), range(50, 100)  # the rules were set on the seeds below these
TEXTBOOK_SEEDS = range(1200, 1800)
CAUSES = ("fault", "motor_start", "transformer_energising", "capacitor_switching", "load_step", "unknown")


def simulated(cache: Path, quantities: str) -> None:
    confusion, outcomes = Counter(), Counter()
    for seed in SEEDS:
        case = spice_events.cached(seed, cache)
        roles = split_names(case.settings["channels"])
        rows = [row for row, role in enumerate(roles) if role[0] in quantities]
        settings = case.settings | {"channels": [roles[row] for row in rows]}
        event, truth = main_event(ended(case.samples[rows], **settings), case.truth["t_s"]), case.truth
        keys = ["cause", "fault_phases"] + ["direction"] * (quantities == "vi")
        said = {key: getattr(event, key, "").replace("unknown", "") for key in keys}
        wrong = any(said[key] not in ("", truth[key]) for key in keys)
        outcomes["wrong" if wrong else "right" if all(said[k] == truth[k] for k in keys) else "unknown"] += 1
        confusion[truth["cause"], said["cause"] or "unknown"] += 1
        if quantities == "vi" and truth["cause"] == said["cause"] == "fault":
            outcomes["faults"] += 1
            outcomes["of the right dip type"] += event.dip_type == truth["dip_type"]
            outcomes["with earth wrong"] += event.earth == 1 - truth["earth"]
    print(f"\nngspice, channels {quantities}: {dict(outcomes)}\n| | {' | '.join(CAUSES)} |")
    for cause in CAUSES[:-1]:
        print(f"| {cause} | {' | '.join(str(confusion[cause, said]) for said in CAUSES)} |")


def textbook() -> None:
    outcomes = Counter(textbook_events.outcome(seed)[0] for seed in TEXTBOOK_SEEDS)
    print(f"Closed-form events: {dict(outcomes)}")


def distances(cache: Path) -> None:
    errors = {False: [], True: []}
    for seed in DISTANCE_SEEDS:
        case = spice_events.cached(seed, cache, distance=True)
        event, truth = main_event(ended(case.samples, **case.settings), case.truth["t_s"]), case.truth
        errors[truth["tapped"]].append(100 * abs(event.distance_km - truth["distance_km"]) / truth["line_km"])
    for tapped, found in errors.items():
        load = "half of the load tapped along the line" if tapped else "load at the far end"
        print(f"Distance, {load}: {len(found)} faults, at worst {np.max(found):.2f} % of the line")


def laboratory(folder: Path) -> None:
    found = list(laboratory_dips(folder))
    for name, pairs in {
        "phases": [(event.fault_phases, phases) for event, phases, _ in found],
        "direction": [(event.direction, label["direction"]) for event, _, label in found],
    }.items():
        outcomes = Counter(
            "right" if said == true else "wrong" if said else "unknown" for said, true in pairs
        )
        print(f"Laboratory {name}: {dict(outcomes)}")


def steady_cost() -> None:
    x = accuracy.steady_signal(10240, 50.05, 20).astype(np.float32)
    for label, chunk, update_s in (("file", x.shape[1], 10), ("monitor", 1024, 1), ("displays", 1024, 0.2)):
        settings = {
            "channels": "va vb vc ia ib ic",
            "update_s": update_s,
            "transient_detector": WaveletDetector,
        }
        meters = [Meter(10240, explainer=explainer, **settings) for explainer in (None, Explainer)]
        ratios = []
        for turn in range(40):
            taken = [0.0, 0.0]
            for which in (turn % 2, 1 - turn % 2):
                start = time.process_time()
                for first in range(0, x.shape[1], chunk):
                    meters[which].process(x[:, first : first + chunk])
                taken[which] = time.process_time() - start
            ratios.append(taken[1] / taken[0])
        print(f"Steady supply, as for {label}: {100 * (np.median(ratios) - 1):+.1f} % CPU time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=Path(".venv/simulated-events"))
    parser.add_argument("--cost", action="store_true", help="only the CPU time")
    options = parser.parse_args()
    if not options.cost:
        for quantities in ("vi", "v"):
            simulated(options.cache, quantities)
        textbook()
        distances(options.cache)
        if (REFERENCE_DATA / "labelled").is_dir():
            laboratory(REFERENCE_DATA / "labelled")
    steady_cost()

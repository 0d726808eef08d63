# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated month of the clock logic: how far do stamps and frequencies stray from the system clock?

    .venv/bin/python benchmarks/true_time.py [--days 30] [--ppm 100]

The converter and its link are those of tests/clock_rig.py. Fails on a gap, at 20 ms, or at 2 ppm after the
first hour.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from clock_rig import deliveries, follow

PERIOD_S = 1.0  # real sources send far more packets, which makes the earliest of them more punctual


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--ppm", type=float, nargs="+", default=[-100, 100])
    chosen, failed = parser.parse_args(), False
    for ppm in chosen.ppm:
        gaps, t_s, stamps_s, errors_ppm = follow(*deliveries(chosen.days * 86_400, ppm, PERIOD_S), PERIOD_S)
        worst_ms, later_ms = (1e3 * np.abs(part).max() for part in (stamps_s, stamps_s[t_s > 3600]))
        worst_ppm = np.abs(errors_ppm[t_s > 3600]).max()
        print(
            f"{ppm:+g} ppm, {chosen.days:g} days: {gaps} gaps, stamps within {worst_ms:.1f} ms; "
            f"after an hour within {later_ms:.1f} ms, and frequency within {worst_ppm:.2f} ppm"
        )
        failed |= bool(gaps or worst_ms >= 20 or worst_ppm >= 2)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tables and waveforms tell of a run whose summary is lost, and has no spare."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..recordings.recording import FULL_SCALE
from ..records import iso_time, parse_time
from ..wiring import si_unit
from . import layout
from .damage import row_t_s
from .table_reader import TableReader
from .waveform_file import read_waveform


def infer(summary: dict[str, Any], reader: TableReader, directory: Path) -> None:
    """Fill in the settings that ``summary`` lacks, and mark them as ``inferred``."""
    if "settings" not in summary:
        summary |= {"settings": _settings(reader, directory), "inferred": True}
    volts = summary["settings"].get("nominal_voltage") or 0.0
    if summary.get("inferred"):  # a declared voltage is a round number, and a signal's own level hardly ever
        summary.setdefault("source", {}).setdefault("own_reference", volts != round(volts))
    roles = [column[:-4] for column in reader.columns("200ms") if column.endswith("_rms")]
    summary["channels"] = {
        role: {"name": role, "unit": FULL_SCALE if 0 < volts <= 2 else si_unit(role)} for role in roles
    }


def _settings(reader: TableReader, directory: Path) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for path in sorted((directory / layout.WAVEFORMS).glob("*.npz"), reverse=True)[:10]:
        if waveform := read_waveform(path):
            settings["samp_rate"] = waveform.samp_rate
            break
    rows = next(reader.chunks("200ms"), None) or next(reader.chunks("10min"), None)
    if rows is None:
        return settings
    roles = [column[:-4] for column in rows.columns if column.endswith("_rms")]
    voltages = len({"va", "vb", "vc"}.intersection(roles))
    three = "wye" if "v_zero_pct" in rows.columns else "delta"
    settings["wiring"] = {2: "split", 3: three}.get(voltages, "single")
    if "f_hz" in rows.columns and np.isfinite(rows["f_hz"]).any():
        settings["nominal_freq"] = 50.0 if np.nanmedian(rows["f_hz"]) < 55 else 60.0
    if "va_under_pct" in rows.columns:
        share = 1 + (rows["va_over_pct"] - rows["va_under_pct"]) / 100
        if (live := share > 0.5).any():
            settings["nominal_voltage"] = float(f"{np.median(rows['va_rms'][live] / share[live]):.5g}")
    return settings


def start_time(directory: Path) -> str | None:
    """From the first whole row that has both ``t_s`` and ``time``."""
    for name in (*layout.ALWAYS_THERE, "events"):
        place = int(name == "events")
        for path in (*layout.archives(directory).get(name, [])[:1], directory / f"{name}.csv"):
            with contextlib.suppress(OSError, ValueError, IndexError), path.open("rb") as file:
                for line in file:
                    if line.endswith(b"\n") and (t_s := row_t_s(line, place)) is not None:
                        return iso_time(parse_time(line.split(b",")[place + 1].decode()), -t_s)
    return None

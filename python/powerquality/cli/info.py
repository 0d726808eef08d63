# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-powerquality info``: what a recording holds, and how it would be read."""

import unicodedata
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..flows.options import OPENING, SURVEY, of
from ._recording import describe, recording_options

if TYPE_CHECKING:
    from ..recordings import Recording, Survey


@click.command()
@recording_options
def command(files: tuple[str, ...], **options: Any) -> None:
    """Show what a recording holds and how it would be read.

    Several files are taken as one recording. RMS is over the whole of it, before --scale and --primary.
    """
    from ..recordings import open_recording, survey
    from ..recordings.units import quantity

    recording = open_recording(files, whole=True, **of(OPENING, options))
    found, refusal = None, None
    try:
        found = survey(recording, **of(SURVEY, options))
    except InputError as error:
        refusal = error
    lines = describe(recording, found, options["timezone"])
    if found:
        voltage = found.nominal_voltage
        unit = next((unit for role, unit in found.units.items() if role[0] == "v"), "")
        level = f"{quantity(voltage, unit)} and " if voltage else ""
        supply = f"nominal {level}{found.nominal_freq:g} Hz, running at {found.frequency_hz:.2f} Hz"
        lines.insert(2, f"{found.wiring.kind.capitalize()} wiring, {supply}")
    if recording.trigger_s:
        lines.append(f"Triggered at {quantity(recording.trigger_s, 's')}")
    if status := recording.status:
        lines.append(
            f"Status channels: {len(status)}, with changes on {sum(bool(c.changes_s) for c in status)}"
        )
    if len(recording.parts) > 1:
        lines += ["", "Parts (choose one with --part):", *(f"  {part}" for part in recording.parts)]
    click.echo("\n".join([*lines, "", *_table(recording, found)]))
    if refusal:
        raise refusal


def _table(recording: "Recording", found: "Survey | None") -> list[str]:
    import numpy as np

    squares, counts = np.zeros((2, len(recording.channels)))
    for _, samples in recording.chunks():
        present = np.isfinite(samples)
        x = np.where(present, samples, 0).astype(float)
        squares += np.einsum("cn,cn->c", x, x)
        counts += present.sum(axis=1)
    held = sum(stop - start for start, stop in recording.spans)
    roles = {column: role for role, column in found.columns.items()} if found else {}
    rows = [("#", "Role", "Name", "Phase", "RMS", "Unit", "Ratio", "Missing")]
    for k, channel in enumerate(recording.channels):
        rms = f"{np.sqrt(squares[k] / counts[k]):.6g}" if counts[k] else "-"
        ratio = f"{channel.to_primary:.6g}" if channel.to_primary not in (None, 1) else ""
        missing = f"{held - counts[k]:.0f}" if counts[k] < held else ""
        rows.append(
            (str(k), roles.get(k, ""), channel.name, channel.phase, rms, channel.unit, ratio, missing)
        )
    columns = [
        _aligned(cells, cells[0] in ("#", "RMS", "Ratio", "Missing"))
        for cells in zip(*rows)
        if any(cells[1:])
    ]
    return ["  ".join(cells).rstrip() for cells in zip(*columns)]


def _aligned(cells: tuple[str, ...], right: bool) -> list[str]:
    # Chinese characters take two places in a terminal.
    widths = [sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in cell) for cell in cells]
    widest = max(widths)
    return [
        " " * (widest - w) + cell if right else cell + " " * (widest - w) for cell, w in zip(cells, widths)
    ]

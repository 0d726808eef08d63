# SPDX-License-Identifier: GPL-3.0-or-later
"""The summary's sentence on how the values were measured."""


def method_text(cycles: int, windows: int, short_windows: int, short_cycles: int) -> str:
    """Of all ``windows``, ``short_windows`` had under ``cycles`` cycles, the last one ``short_cycles``."""
    usual = f"Back-to-back windows of {cycles} cycles, by the methods of IEC 61000-4-30 class A."
    short = (
        f"A stretch between gaps of under {cycles} cycles ({short_windows} here) is one "
        "window of its whole cycles. Its values are flagged and are not class A values: harmonics are "
        "single spectral lines, not subgroups, and there are no interharmonics."
    )
    if windows > short_windows:
        return f"{usual} {short}" if short_windows else usual
    if short_windows > 1:
        return short
    if short_windows:
        return (
            f"The record is shorter than one {cycles}-cycle window, so its values come from one "
            f"window of {short_cycles} whole cycles and are not class A values. Harmonics are "
            "single spectral lines, not subgroups, and there are no interharmonics."
        )
    return "No whole cycle has been measured, so there is only the RMS of all samples."

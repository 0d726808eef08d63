# SPDX-License-Identifier: GPL-3.0-or-later
"""What the scripts of this folder share: a flowgraph around one block, and the look of the figures."""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
from gnuradio import blocks, gr
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#9a5fb4", "#888888"
matplotlib.rcParams.update(
    {
        "axes.prop_cycle": matplotlib.cycler(color=[BLUE, ORANGE, GREEN, PURPLE]),
        "axes.grid": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "font.size": 9,
        "grid.color": "#e8e8e8",
        "legend.fontsize": 8,
        "legend.edgecolor": "none",
        "lines.linewidth": 1.3,
    }
)
gr.logging().set_default_level(gr.log_levels.err)  # odd vector sizes earn a remark about buffer alignment


def feed(block, samples):
    """A flowgraph that plays each row of ``samples`` into an input of ``block``."""
    flowgraph = gr.top_block()
    for port, channel in enumerate(np.atleast_2d(samples)):
        flowgraph.connect(blocks.vector_source_f(channel.tolist()), (block, port))
    return flowgraph


def run(block, samples, outputs=1):
    """The first ``outputs`` streams of ``block``, each (items,) or (items, width)."""
    flowgraph, sinks = feed(block, samples), []
    kinds = block.out_sig().port_types(outputs)
    for port, kind in enumerate(kinds):
        make = blocks.vector_sink_c if kind.base == np.complex64 else blocks.vector_sink_f
        sinks.append(make(int(np.prod(kind.shape))))
        flowgraph.connect((block, port), sinks[-1])
    flowgraph.run()
    return [np.array(sink.data()).reshape(-1, *kind.shape) for sink, kind in zip(sinks, kinds)]


def instants(block, items, decim, samp_rate):
    """The times in seconds that a block's output ``items`` describe."""
    return (np.arange(1, len(items) + 1) * decim - 1 - block.delay()) / samp_rate


def panels(rows, columns, **options):
    figure = Figure(figsize=(9.5, 0.5 + 2.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def main(description, **figures):
    """Draw each figure, and save it under its name."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "folder", nargs="?", default=".", type=Path, help="where the PNG files go (default: here)"
    )
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in figures.items():
        draw().savefig(folder / f"{name}.png", dpi=100)
        print(f"Wrote {folder / name}.png")

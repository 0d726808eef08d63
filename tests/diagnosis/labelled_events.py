# SPDX-License-Identifier: GPL-3.0-or-later
"""Others' recordings with known causes; see the README beside them."""

import json

import numpy as np
from diagnosis.made_events import ended, main_event
from gnuradio.powerquality.recordings import open_recording, survey


def laboratory_dips(folder):
    """For each dip in each of three rotations: its event, and the labelled phases and direction."""
    for entry in json.loads((folder / "labels.json").read_text()):
        if entry["file"].startswith("usp-generator") and entry["check"]["is_dip"]:
            table = np.genfromtxt(folder / entry["file"], delimiter=",", skip_header=1).T
            names = (folder / entry["file"]).read_text().partition("\n")[0].split(",")
            x = table[[names.index(name) for name in entry["channels"].values()]].reshape(2, 3, -1)
            level, faulted = x[0, :, :128].std(), entry["label"]["fault_type"].removesuffix("G")
            for turn in range(3):
                turned = np.roll(x, turn, axis=1).reshape(6, -1)
                event = main_event(ended(turned, 960, 60, level, channels=list(entry["channels"])))
                phases = "".join(sorted("abc"[("ABC".index(p) + turn) % 3] for p in faulted))
                yield event, phases, entry["label"]


def recorded_event(path):
    recording = open_recording(path)
    found = survey(recording)
    return main_event(ended(found.read(recording), **found.settings()))

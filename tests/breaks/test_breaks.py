# SPDX-License-Identifier: GPL-3.0-or-later
"""The breaks keep up with the meter, and their command tells a caught one from the rest."""

import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from breaks.break_meter import HERE, PACKAGE, Unusable, breaks
from gnuradio.powerquality.signals.conformance import cases


@pytest.mark.parametrize("fault", breaks(), ids=lambda fault: fault.name)
def test_a_break_still_applies(fault):
    assert fault.new != fault.old
    compile(fault.applied(PACKAGE), fault.file, "exec")


def test_each_break_names_cases_that_exist():
    listed = [(case.group, case.title) for case in cases()]
    for fault in breaks():
        titles = [title for group, title in listed if group.startswith(tuple(fault.groups.split()))]
        assert any(fault.first in title for title in titles), fault.name


@pytest.mark.parametrize("change", [{"old": "no such text"}, {"old": "self"}, {"file": "meter/gone.py"}])
def test_a_break_says_when_it_no_longer_applies(change):
    with pytest.raises(Unusable, match="no longer applies"):
        replace(breaks()[0], **change).applied(PACKAGE)


def test_only_a_wrong_reading_counts_as_caught(tmp_path):
    pytest.importorskip("gnuradio.gr")
    shutil.copytree(PACKAGE, tmp_path / "python" / "powerquality")
    folder = shutil.copytree(HERE, tmp_path / "tests" / "breaks")
    (folder / "breaks.toml").write_text(
        "".join(
            f'[{name}]\nfile = "meter/power.py"\nold = "import numpy as np"\n'
            f'new = "import numpy as np{more}"\ngroups = "ieee-1459"\nfirst = ""\n'
            for name, more in (
                ("wrong", "; import types; np = types.SimpleNamespace(**vars(np) | dict(sqrt=np.cbrt))"),
                ("harmless", "  # as before"),
                ("crashing", "; 1 / 0"),
            )
        )
    )
    done = subprocess.run(
        [sys.executable, folder / "break_meter.py"], capture_output=True, text=True, timeout=110
    )
    outcomes = [line.split()[0] for line in done.stdout.splitlines()[:3]]
    assert (done.returncode, outcomes) == (1, ["caught", "MISSED", "UNUSABLE"]), done.stderr

# SPDX-License-Identifier: GPL-3.0-or-later
"""The import check finds what it is there to find."""

import runpy

import pytest
from helpers import ROOT

violations = runpy.run_path(str(ROOT / ".ci" / "check_imports.py"))["violations"]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"meter/a.py": "from ..dsp import b", "dsp/b.py": ""}, ""),
        ({"dsp/a.py": "from ..meter import b", "meter/b.py": ""}, "dsp must not import meter"),
        ({"live/a.py": "import pmt"}, "live must not import GNU Radio"),
        ({"cli/a.py": "from .b import x", "cli/b.py": "def f():\n    from . import a"}, "in a circle"),
        ({"recordings/formats/a.py": "from ..guessing.b import x"}, "must not import recordings.guessing"),
        ({"misc/a.py": ""}, "no place"),
    ],
)
def test_violations(files, words, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = list(violations(tmp_path))
    assert [words in line for line in found] == [True] * bool(words)

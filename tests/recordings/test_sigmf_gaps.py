# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio.powerquality.recordings import open_recording
from gnuradio.powerquality.records import iso_time
from helpers import mains

X = mains(4000, 1)[0]


def lossy(folder, captures):
    np.r_[X[:2000], X[2037:]].astype("<f4").tofile(folder / "x.sigmf-data")
    listed = [{f"core:{key}": value for key, value in capture.items()} for capture in captures]
    about = {"global": {"core:datatype": "rf32_le", "core:sample_rate": 4000}, "captures": listed}
    (folder / "x.sigmf-meta").write_text(json.dumps(about))
    return folder / "x.sigmf-meta"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"global_index": 0}, {"global_index": 2037}),
        ({}, {"global_index": 2037}),
        ({"global_index": 10**6}, {"global_index": 10**6 + 2037}),
        ({"datetime": "2024-01-01T00:00:00Z"}, {"global_index": 2037, "datetime": "2024-01-01T00:00:00.52Z"}),
        ({}, {"global_index": 2037, "datetime": "2024-01-01T00:00:00.50925Z"}),
    ],
)
def test_global_index_marks_lost_samples(tmp_path, first, second):
    opened = open_recording(lossy(tmp_path, [{"sample_start": 0} | first, {"sample_start": 2000} | second]))
    assert opened.spans == [(0, 2000), (2037, 4000)]
    assert np.allclose(opened.read(2037)[0], X[2037:], atol=1e-3)
    assert iso_time(opened.start_ns) == "2024-01-01T00:00:00.000000Z" * ("datetime" in second)


def test_the_loss_is_no_event(tmp_path):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import analyze

    path = lossy(tmp_path, [{"sample_start": 0}, {"sample_start": 2000, "global_index": 2037}])
    assert analyze(path, report=False).events() == []

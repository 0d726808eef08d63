# SPDX-License-Identifier: GPL-3.0-or-later
"""A copy of the samples for the workers, where they are in memory or their file is slow to open."""

import hashlib
import itertools
from pathlib import Path

from ..recordings import Recording
from ..recordings.formats.raw import FORMATS, interleaved
from ..records import Array


class SavedRecording(Recording):
    """Some columns of a recording, in a raw file. It can be pickled.

    Attributes:
        digest: of the samples.
    """

    def __init__(self, source: Recording, columns: list[int], path: Path) -> None:
        super().__init__(source.name, source.format, source.channels, source.samp_rate, 0)
        self.spans, self.start_ns = list(source.spans), source.start_ns
        self._columns, self._path = columns, path
        self._frames_before = [0, *itertools.accumulate(stop - start for start, stop in self.spans)]
        digest = hashlib.sha1(usedforsecurity=False)
        with path.open("wb") as file:
            for _, samples in source.chunks(columns):
                file.write(frames := samples.T.astype("<f4").tobytes())
                digest.update(frames)
        self.digest = digest.hexdigest()

    def opened(self) -> Recording:
        return self

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        shift = self._frames_before[span] - self.spans[span][0]
        fetch = interleaved(self._path, 0, FORMATS["f32"], len(self._columns))
        return fetch(start + shift, stop + shift)[[self._columns.index(column) for column in columns]]

# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph round one live source block."""

import numpy as np
import pmt
from gnuradio import blocks, gr
from live_rig import wait_until


class Listening:
    """Runs a source into stock sinks. On leaving, ``samples`` and ``tags`` hold all that it gave."""

    def __init__(self, source, outputs=2):
        self.source, self._flowgraph = source, gr.top_block()
        self._sinks = [blocks.vector_sink_f() for _ in range(outputs)]
        for port, sink in enumerate(self._sinks):
            self._flowgraph.connect((source, port), sink)

    def wait_for(self, count):
        """A source keeps its latest sample back."""
        wait_until(lambda: len(self._sinks[0].data()) >= count - 1 or self.source.error, f"{count} samples")

    def gaps(self):
        """Samples given before each gap, and the samples missed."""
        times = [
            (at, (value[0] - self.tags[1][2][0] + value[1]) * self.source.samp_rate - at)
            for at, key, value in self.tags
            if key == "rx_time"
        ]
        return [(at, round(late - before)) for (_, before), (at, late) in zip(times, times[1:])]

    def __enter__(self):
        self.source._supervised = True
        self._flowgraph.start()
        return self

    def __exit__(self, *_):
        self.source.finish()
        self._flowgraph.wait()
        if self.source.error:
            raise self.source.error
        self.samples = np.array([sink.data() for sink in self._sinks], np.float32)
        self.tags = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in self._sinks[-1].tags()]

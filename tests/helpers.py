# SPDX-License-Identifier: GPL-3.0-or-later
"""What many tests share. Nothing here imports GNU Radio until it is called."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
REFERENCE_DATA = Path(os.environ.get("POWERQUALITY_TEST_DATA", ROOT.parent / "shared"))


def shared_file(name):
    """A file of the reference data, which is others' work and so kept outside the project."""
    path = REFERENCE_DATA / name
    if not path.exists():
        pytest.skip(
            f"{name} is not in {REFERENCE_DATA}; POWERQUALITY_TEST_DATA names the folder of reference data"
        )
    return path


def recording(name):
    """Path and reference values of a real recording, such as ``wav/enf_whu_038_ref.wav``."""
    reference = json.loads(shared_file("recordings/reference.json").read_text(encoding="utf-8"))
    return shared_file(f"recordings/{name}"), reference[name]


def mains(samp_rate, seconds, freq=50.0, rms=230.0, harmonics=None, phases=1, angle=0.0):
    """Balanced sines, (phases, n). ``harmonics`` maps order h to per cent; it starts at h - 1 radians."""
    t = np.arange(round(samp_rate * seconds)) / samp_rate
    theta = 2 * np.pi * (freq * t - np.arange(phases)[:, None] / 3) + angle
    parts = {1: 100.0} | (harmonics or {})
    return np.sqrt(2) * rms * sum(pct / 100 * np.sin(h * theta + h - 1) for h, pct in parts.items())


def command(*args, timeout=100, **options):
    """Run ``gr-powerquality`` in a process of its own."""
    pytest.importorskip("gnuradio.gr")
    line = [sys.executable, "-m", "gnuradio.powerquality", *map(str, args)]
    return subprocess.run(line, capture_output=True, text=True, timeout=timeout, **options)


def assert_refused(result, *words):
    """Bad input: status 2 and one line that holds ``words``."""
    assert result.returncode == 2, result.stdout + result.stderr
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def time_tag(offset, seconds, fraction=0.0):
    import pmt

    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))


def tag(offset, key, value=True):
    import pmt
    from gnuradio import gr

    made = gr.tag_t()
    made.offset, made.key = offset, pmt.intern(key)
    made.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return made


class Run:
    """Feeds ``samples`` to a block from stock sources, on the real scheduler.

    ``outputs`` and ``tags`` hold the first ``outputs`` stream ports, ``messages`` each message port by name.
    ``sinks`` get all the message ports too. With ``eof`` the last sample is tagged as our sources tag it.
    """

    def __init__(self, block, samples, outputs=0, tags=(), eof=True, sinks=(), max_items=10**7):
        import pmt
        from gnuradio import blocks, gr
        from gnuradio.powerquality.blocks._failure import run

        samples = np.atleast_2d(samples).astype(np.float32)
        tags = [*tags, *([tag(samples.shape[1] - 1, "rx_eof")] if eof else [])]
        flowgraph = gr.top_block()
        for port, channel in enumerate(samples):
            # With tags, the source gives all its samples at once, whatever the limit.
            in_portions = [blocks.copy(gr.sizeof_float)] * (max_items < len(channel))
            flowgraph.connect(
                blocks.vector_source_f(channel.tolist(), tags=tags), *in_portions, (block, port)
            )
        streams = []
        for port, kind in enumerate(block.out_sig().port_types(outputs)):
            make = blocks.vector_sink_c if kind.base == np.complex64 else blocks.vector_sink_f
            streams.append((make(int(np.prod(kind.shape))), kind.shape))
            flowgraph.connect((block, port), streams[-1][0])
        self.stores = stores = {str(port): blocks.message_debug() for port in block._publisher._ports}
        for name, store in stores.items():
            flowgraph.msg_connect(block, name, store, "store")
            for sink in sinks:
                flowgraph.msg_connect(block, name, sink, name)
        flowgraph.set_max_noutput_items(max_items)
        run(flowgraph, [block, *sinks])

        self.outputs = [np.array(sink.data()).reshape(-1, *shape) for sink, shape in streams]
        self.tags = [[(t.offset, str(t.key), pmt.to_python(t.value)) for t in s.tags()] for s, _ in streams]
        self.messages = {
            name: [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
            for name, store in stores.items()
        }

# SPDX-License-Identifier: GPL-3.0-or-later
"""What every block inherits: ports, time tags, delivery of the last messages, and errors."""

import ctypes.util
import os
import subprocess
import sys
import threading
import time
import weakref
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from helpers import Run, tag, time_tag

pytest.importorskip("gnuradio.gr")
import pmt
from gnuradio import blocks, gr
from gnuradio.powerquality.blocks._base import DetectorBlock, EstimatorBlock
from gnuradio.powerquality.blocks._messages import EVENTS, decode, encode
from gnuradio.powerquality.blocks._sink import MessageSink
from gnuradio.powerquality.dsp.stream import Frames, StreamEstimator
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Event, Stage, Summary, Table, Waveform


class Means(NamedTuple):
    mean: np.ndarray
    ends: np.ndarray


class MovingMean(StreamEstimator):
    delay = 2.0

    def __init__(self, decim):
        super().__init__(1000, 50, decim)
        self.reset()

    def reset(self):
        self.frames = Frames(1, 5, self.decim)

    def _process(self, x):
        frames = self.frames.push(x)[0]
        return Means(frames.mean(axis=1), frames[:, [0, -1]] * 1j)


class EventAtTheEnd:
    samp_rate, inputs = 1000.0, 1

    def process(self, chunk):
        return []

    def finish(self):
        return [Event("dip", 0.5, 0.1, 100.0, 43.0, "va", complete=False)]

    def reset(self):
        pass


class Collector(MessageSink):
    def __init__(self):
        super().__init__([EVENTS])
        self.log = []

    def _receive(self, result):
        self.log.append(result.kind)

    def _close(self):
        self.log.append("closed")


@pytest.mark.parametrize("max_items", [7, 10**7])
@pytest.mark.parametrize("decim", [1, 10, 30_000])
def test_outputs_follow_the_input_for_any_buffer_and_decimation(decim, max_items):
    ramp = np.arange(max(2000, 3 * decim))
    mean, ends = Run(EstimatorBlock(MovingMean(decim)), ramp, outputs=2, max_items=max_items).outputs
    last = ramp[decim - 1 :: decim]
    np.testing.assert_array_equal(mean, np.where(last >= 4, last - 2, np.nan))
    np.testing.assert_array_equal(ends[:, 1], 1j * last)


def test_rx_time_is_corrected_for_the_delay_and_renewed_only_after_a_gap():
    tags = [time_tag(0, 100), time_tag(500, 100, 0.5), time_tag(1000, 102)]
    run = Run(EstimatorBlock(MovingMean(10)), np.zeros(2000), outputs=1, tags=tags)
    assert run.tags[0] == [(0, "rx_time", (100, 0.007)), (100, "rx_time", (102, 0.007))]


def test_a_block_keeps_its_thread_state_while_it_runs_and_no_longer():
    local, seen = threading.local(), []

    class Noting(MovingMean):
        def _process(self, x):
            if x.size:
                seen.append(weakref.ref(vars(local).setdefault("mark", EventAtTheEnd())))
            return super()._process(x)

    Run(EstimatorBlock(Noting(10)), np.zeros(50_000), outputs=1, eof=False)
    assert len(seen) > 1 and len(set(map(id, seen))) == 1 and seen[0]() is None


@pytest.mark.parametrize(("chosen", "expected"), [(None, "2 1 2"), ("2", "2 2 2")])
def test_openblas_has_one_thread_while_a_block_runs_unless_the_user_has_chosen(chosen, expected):
    if not ctypes.util.find_library("openblas") or len(os.sched_getaffinity(0)) < 2:
        pytest.skip("no OpenBLAS, or one core")
    script = """
import ctypes
from gnuradio import blocks, gr, powerquality
blas, seen = ctypes.CDLL("libopenblas.so.0"), []
class noting(powerquality.half_cycle_rms):
    def _process(self, samples):
        seen[:] = [blas.openblas_get_num_threads()]
blas.openblas_set_num_threads(2)
before, top = blas.openblas_get_num_threads(), gr.top_block()
top.connect(blocks.vector_source_f([0.0] * 100), noting(6400))
top.run()
print(before, *seen, blas.openblas_get_num_threads())
"""
    env = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    env |= {"OPENBLAS_NUM_THREADS": chosen} if chosen else {}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True, timeout=60)
    assert done.stdout.splitlines()[-1:] == [expected], done.stderr


def test_a_source_at_another_rate_is_refused():
    with pytest.raises(InputError, match="set samp_rate to 48000"):
        Run(EstimatorBlock(MovingMean(10)), np.zeros(100), outputs=1, tags=[tag(0, "rx_rate", 48000.0)])


@pytest.mark.parametrize("eof", [True, False])
def test_every_sink_gets_the_last_event_before_it_closes(eof):
    for _ in range(10):
        sink = Collector()
        run = Run(DetectorBlock(EventAtTheEnd()), np.zeros(1000), eof=eof, sinks=[sink])
        assert sink.log == ["dip", "closed"] and len(run.messages["events"]) == 1


def test_a_flowgraph_that_is_reconfigured_and_stopped_loses_no_event():
    flowgraph, block, sink = gr.top_block(), DetectorBlock(EventAtTheEnd()), Collector()
    flowgraph.connect(blocks.null_source(4), blocks.throttle(4, 1e5), block)
    flowgraph.msg_connect(block, "events", sink, "events")
    flowgraph.start()
    for ending in (lambda: (flowgraph.lock(), flowgraph.unlock()), flowgraph.stop):
        position = block._timeline.position
        while block._timeline.position == position:
            time.sleep(0.001)
        ending()
    flowgraph.wait()
    assert sink.log == ["dip", "closed"] * 2


def test_an_error_in_work_ends_a_plain_script_with_one_line_and_a_failing_status():
    script = """
from gnuradio import analog, gr
from gnuradio.powerquality.blocks._base import SampleBlock
class broken(SampleBlock):
    def _process(self, samples): raise RuntimeError("no good")
flowgraph, block = gr.top_block(), broken(1000, 1)
flowgraph.connect(analog.noise_source_f(analog.GR_GAUSSIAN, 1), block)
flowgraph.run()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (1, "gr-powerquality: broken stopped: no good\n")


@pytest.mark.parametrize("rows", [0, 1, 300])
def test_a_batch_is_the_message_that_pmt_itself_would_make(rows):
    values = np.tile([[0.1, -np.inf, np.nan, 1e-310]], (rows, 1)) * np.arange(1, rows + 1)[:, None]
    (ours,) = encode(Table("3s", ("t_s", "flag", "a", "b"), np.asfortranarray(values), 10**18), True)
    theirs = pmt.to_pmt({"table": "3s", "columns": "t_s flag a b", "start_ns": 10**18})
    theirs = pmt.dict_add(
        theirs, pmt.intern("values"), pmt.init_f64vector(values.size, values.ravel().tolist())
    )
    assert pmt.serialize_str(ours) == pmt.serialize_str(theirs)
    np.testing.assert_array_equal(decode(theirs).values, values)


@pytest.mark.parametrize("batch", [True, False])
def test_results_survive_the_trip_through_pmt(batch):
    def trip(result):
        (message,) = encode(result, batch)
        return decode(message)

    table = Table("3s", ("t_s", "flag", "va_rms", "pf"), np.array([[3.0, 1, 230.5, np.nan]]), 10**18)
    back = trip(table)
    assert (back.name, back.columns, back.start_ns) == (table.name, table.columns, table.start_ns)
    np.testing.assert_array_equal(back.values, table.values)
    event = Event(
        "rvc", 1.5, 0.1, 220.0, 95.0, "va vb", True, False, 0.1, "", "", 9.0, 8.0, 10**18, {"x": [1.0]}, 12.0
    )
    stage = Stage("fault", -0.01, 0.1, "a", {"ia": 900 + 0j, "va": 50 + 0j})
    numbers = ("earth", "distance_km", "fault_current_a", "clearing_s", "loop_r_ohm", "loop_x_ohm")
    event = replace(event, **dict.fromkeys(numbers, 1.0), cause="fault", evidence="2 Ω", stages=(stage,))
    assert trip(event) == event
    assert trip(Summary({"a": {}, "b": "é"})) == Summary({"a": {}, "b": "é"})
    samples = np.arange(6.0).reshape(2, 3)
    np.testing.assert_array_equal(trip(Waveform("dip", 1, 0.9, 1000, ("va", "ia"), samples)).samples, samples)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks live as long as a flowgraph uses them, and no longer. Faults crash, so each case is a process."""

import os
import subprocess
import sys
import textwrap

import pytest

pytest.importorskip("gnuradio.gr")

# No block of ours is loaded here: a case decides whether that happens before or after its flowgraph is made.
PRELUDE = """
import gc, os, sys, threading, time, weakref
import numpy as np
from gnuradio import blocks, gr, powerquality as pq

refs = []

def watch(block):
    refs.append(weakref.ref(block))
    return block

def alive():
    gc.collect()
    return [ref() is not None for ref in refs]

def until(condition):
    while not condition():
        time.sleep(0.005)

def nans():
    return blocks.vector_source_f([np.nan] * 4)

def filler(value=7):
    return watch(pq.replace_nan(value=value))

def hier():
    return gr.hier_block2("hier", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))

def metering(seconds=1, top=None, folder="results"):
    top = top or gr.top_block()
    meter = watch(pq.pq_meter(3200, wiring="single", channels="va"))
    top.connect(watch(pq.grid_source(3200, wiring="single", duration_s=seconds)), meter)
    top.msg_connect(meter, "records", watch(pq.results_sink(folder, overwrite=True, report=False)), "records")
    return top

def measured(folder="results"):
    from gnuradio.powerquality.results import ResultsFolder
    rms = ResultsFolder(folder).table("200ms")["va_rms"]
    return len(rms) >= 4 and np.allclose(rms, 230, rtol=1e-3)
"""

# GNU Radio after 3.10.5 copies the C++ methods to each instance, unless its class has them.
COPIED_METHODS = """
def copying(original):
    def __init__(self, *arguments):
        original(self, *arguments)
        for name in set(dir(self._impl)) - set(dir(self)):
            if not name.startswith("_"):
                setattr(self, name, getattr(self._impl, name))
    return __init__

for kind in (gr.hier_block2, gr.top_block):
    kind.__init__ = copying(kind.__init__)
"""


@pytest.fixture
def script(tmp_path):
    def run(*parts, status=0):
        code = "\n".join([PRELUDE, *map(textwrap.dedent, parts), "print('finished')"])
        result = subprocess.run(
            [sys.executable, "-X", "faulthandler", "-c", code],
            capture_output=True,
            text=True,
            timeout=60,
            cwd=tmp_path,
            env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        )
        assert result.returncode == status and "finished" in result.stdout, result.stderr
        assert "Traceback" not in result.stderr, result.stderr

    return run


WIRINGS = {
    "chain": "top.connect(nans(), filler(), sink)",
    "tuples": "top.connect((nans(), 0), (filler(), 0), (sink, 0))",
    "subclass": """
        class Top(gr.top_block):
            def __init__(self):
                super().__init__()
                self.connect(nans(), filler(), sink)
        top = Top()
    """,
    "nested": """
        inner, outer = hier(), hier()
        inner.connect(inner, filler(), inner)
        outer.connect(outer, inner, outer)
        top.connect(nans(), outer, sink)
        del inner, outer
    """,
    "filled later": """
        inner, outer = hier(), hier()
        top.connect(nans(), outer, sink)
        outer.connect(outer, inner, outer)
        del outer
        inner.connect(inner, filler(), inner)
        del inner
    """,
}


@pytest.mark.parametrize("before", ["", "pq.replace_nan", COPIED_METHODS], ids=["lazy", "loaded", "copied"])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_a_flowgraph_owns_its_blocks(script, wiring, before):
    script(
        before,
        "top, sink = gr.top_block(), blocks.vector_sink_f()",
        WIRINGS[wiring],
        """
        assert alive() == [True]
        top.run()
        assert sink.data() == [7] * 4 and alive() == [True]
        del top
        assert alive() == [False]
        """,
    )


def test_every_block_is_of_the_kind_that_is_kept(script):
    script("""
        from gnuradio.powerquality.blocks._lifetime import KeptAlive
        for name in pq.__all__:
            if isinstance(kind := getattr(pq, name), type) and hasattr(kind, "to_basic_block"):
                assert kind.to_basic_block is KeptAlive.to_basic_block, name
    """)


def test_a_meter_runs_from_locals_and_starts_again(script):
    script("""
        top = metering()
        for _ in range(2):
            assert all(alive())
            top.run()
            assert measured()
        del top
        assert not any(alive())
    """)


def test_a_message_sink_inside_a_hierarchical_block(script):
    script("""
        top, inner = gr.top_block(), gr.hier_block2("inner", *[gr.io_signature(0, 0, 0)] * 2)
        inner.message_port_register_hier_in("in")
        inner.msg_connect((inner, "in"), (watch(pq.results_sink("results", report=False)), "records"))
        meter = watch(pq.pq_meter(3200, wiring="single", channels="va"))
        top.connect(watch(pq.grid_source(3200, wiring="single", duration_s=1)), meter)
        top.msg_connect((meter, "records"), (inner, "in"))
        del inner, meter
        assert all(alive())
        top.run()
        assert measured()
        del top
        assert not any(alive())
    """)


def test_a_loop_leaves_no_block_thread_descriptor_or_lock(script):
    script("""
        def count():
            return len(os.listdir("/proc/self/task")), len(os.listdir("/proc/self/fd"))

        metering().run()
        assert not any(alive())
        gc.disable()  # buffers must go at once, not at the next collection
        before = count()
        for _ in range(5):
            metering()
            top = metering()
            watch(refs[-3]()._meter)
            del top
            metering().run()
        until(lambda: not any(ref() for ref in refs))
        until(lambda: all(now <= then for now, then in zip(count(), before)))
    """)


def test_the_folder_is_locked_until_its_flowgraph_is_dropped(script):
    script("""
        gc.disable()
        top = metering()
        top.cycle = top
        try:
            metering()
        except ValueError as error:
            assert "another run is writing" in str(error)
        else:
            sys.exit("two sinks share a folder")
        del top
        metering().run()
        assert measured()
    """)


def test_a_meter_carries_on_after_lock_and_unlock(script):
    script("""
        top = metering(seconds=0)
        top.start()
        top.lock()
        top.msg_connect(refs[0](), "records", watch(pq.results_sink("more", report=False)), "records")
        assert all(alive())
        top.unlock()
        until(lambda: os.path.exists("more/200ms.csv"))
        read = refs[0]().nitems_read(0)
        until(lambda: refs[0]().nitems_read(0) > read + 6400)
        top.stop()
        top.wait()
        assert measured() and measured("more")
    """)


def test_a_replaced_block_goes_once_it_has_stopped(script):
    script("""
        top, source, probe = gr.top_block(), blocks.vector_source_f([np.nan], True), blocks.probe_signal_f()
        top.connect(source, filler(1), probe)
        top.start()
        until(lambda: probe.level() == 1)
        top.lock()
        top.disconnect(source, refs[0](), probe)
        top.lock()
        top.unlock()
        assert alive() == [True]
        top.connect(source, filler(2), probe)
        top.unlock()
        until(lambda: probe.level() == 2)
        assert alive() == [False, True]

        top.lock()
        top.disconnect(refs[1]())
        top.connect(source, refs[1](), probe)
        top.unlock()
        assert alive() == [False, True]
        top.stop()
        top.disconnect_all()
        assert alive() == [False, True]
        top.wait()
        assert alive() == [False, False]
    """)


def test_a_block_stays_until_its_last_connection_goes(script):
    script("""
        top = metering()
        meter, source, sink = refs
        top.disconnect(source(), meter())
        assert alive() == [True, False, True]
        top.msg_disconnect(meter(), "records", sink(), "records")
        assert not any(alive())
        metering(top=top).run()
        assert measured()
    """)


@pytest.mark.parametrize(
    "ending",
    [
        "del top",
        "top.stop(); del top",
        "top.cycle = top; del top; gc.collect()",
        "top.cycle = top; del top; threading.Thread(target=gc.collect).start(); until(lambda: not refs[2]())",
    ],
)
def test_a_flowgraph_that_is_dropped_while_it_runs_is_ended(script, ending):
    script(
        """
        gc.disable()
        top = metering(seconds=0)
        top.start()
        until(lambda: refs[0]().nitems_read(0) > 6400)
        """,
        ending,
        """
        until(lambda: not any(alive()))
        assert measured()
        metering().run()
        """,
    )


def test_a_program_may_end_while_its_flowgraph_runs(script):
    script("top = metering(seconds=0); top.start()")


def test_a_block_that_refers_to_its_flowgraph_is_still_freed(script):
    script("""
        top = metering()
        refs[0]().owner = top
        top.run()
        del top
        assert not any(alive())
    """)


def test_a_failed_block_is_freed_and_still_fails_the_program(script):
    code = """
        top = gr.top_block()
        top.connect(pq.grid_source(6400, wiring="single", duration_s=1), watch(pq.event_detector(3200)))
        top.run()
        assert refs[0]().error
        del top
        assert alive() == [False]
    """
    script(code, status=2)


def test_a_live_source_is_kept_and_freed(script):
    script("""
        np.arange(4000, dtype="<f4").tofile("samples.raw")
        top, sink = gr.top_block(), blocks.vector_sink_f()
        top.connect(watch(pq.raw_source("samples.raw", 3200)), sink)
        assert alive() == [True]
        top.run()
        assert sink.data() == list(range(4000))
        del top
        assert alive() == [False]
    """)


def test_displays_are_kept_while_in_use_and_do_not_pile_up(script):
    pytest.importorskip("PyQt5.QtWidgets")
    script("""
        from PyQt5 import QtWidgets
        from gnuradio.powerquality.qt._keeping import MAX_HIDDEN
        app = QtWidgets.QApplication([])

        def build(kind):
            top, meter = gr.top_block(), pq.pq_meter(3200, wiring="single", channels="va")
            top.connect(pq.grid_source(3200, wiring="single", duration_s=1), meter)
            port = "events" if kind is pq.event_list else "records"
            top.msg_connect(meter, port, watch(kind()), port)
            return top

        top = build(pq.meter_panel)
        widget = watch(pq.meter_panel()).qwidget()
        watch(pq.meter_panel()).qwidget().show()
        kinds = [pq.meter_panel, pq.event_list, pq.harmonic_bars, pq.phasor_diagram, pq.trend_plot]
        for kind in kinds * 8:
            build(kind)
            app.processEvents()
        top.run()
        assert all(alive()[:3]) and sum(alive()) <= MAX_HIDDEN + 1
    """)


def test_others_blocks_are_not_held(script):
    script("""
        pq.replace_nan
        top, inner = gr.top_block(), watch(hier())
        inner.connect(inner, watch(gr.sync_block("theirs", [np.float32], [np.float32])), inner)
        top.connect(watch(nans()), inner, blocks.null_sink(4))
        del inner
        assert not any(alive())
    """)


def test_blocks_live_for_ever_where_gnu_radio_differs(script):
    script("""
        del gr.top_block_pb
        top, sink = gr.top_block(), blocks.vector_sink_f()
        top.connect(nans(), filler(), sink)
        assert alive() == [True]
        top.run()
        del top
        assert sink.data() == [7] * 4 and alive() == [True]
    """)

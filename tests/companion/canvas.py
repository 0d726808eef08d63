# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph in Companion's own model, with one of our blocks on it."""

from gnuradio.powerquality.signals import EXAMPLE_RECORDING

# What a user has to give, and what keeps a block to this test's own files and servers (see ``rig``). A source
# or sink that is not named here is never run.
SETTINGS = {
    "grid_source": {"duration_s": "0.1"},
    "recording_source": {"path": EXAMPLE_RECORDING},
    "raw_source": {"duration_s": "0.2"},
    "sound_card_source": {"device": "mains", "duration_s": "0.2"},
    "zeromq_source": {"duration_s": "0.2"},
    "results_sink": {"report": "False"},
    "event_recorder": {},
    "mqtt_sink": {},
    "synchrophasor_sink": {"address": "127.0.0.1:0"},
}


class Canvas:
    """A new flowgraph with one of our blocks dropped on it, and whatever that needs around it."""

    def __init__(self, platform, name, **settings):
        self.flowgraph = platform.make_flow_graph()
        self.flowgraph.import_data(platform.parse_flow_graph(platform.config.default_flow_graph))
        self.flowgraph.options_block.params["id"].set_value("trial")
        self.block = self.add(f"powerquality_{name}", id="tested", **SETTINGS.get(name, {}) | settings)
        self._supply = {
            "wiring": "'wye'",
            "current": 10,
            "power_factor": 0.9,
            "flicker_pct": 1,
            "real_time": False,
        }
        self._supply |= {"duration_s": 1, "disturbances": "[('dip', 0.4, 0.1, 50)]"}
        if name == "limit_watch":
            self._supply |= {"duration_s": 9.5, "harmonics": "{5: 9}"}
        self._supply |= {key: settings[key] for key in ("nominal_freq",) if key in settings}
        self._sources = {}
        for port in self.block.active_sinks:
            self.flowgraph.connect(self._output_for(port), port)
        for source in self._sources.values():  # GNU Radio allows no open output above a connected one
            for port in source.active_sources:
                if port.dtype == "float" and not list(port.connections()):
                    self.flowgraph.connect(
                        port, self.add("blocks_null_sink", id=f"unused_{port.key}", type="float").sinks[0]
                    )
        for port in self.block.active_sources:
            if port.domain == "message":
                into = self.add("blocks_message_debug", id=f"out_{port.key}").get_sink("store")
            else:
                into = self.add(
                    "blocks_vector_sink_x", id=f"out_{port.key}", type=port.dtype, vlen=port.vlen
                ).sinks[0]
            self.flowgraph.connect(port, into)

    def add(self, key, **settings):
        block = self.flowgraph.new_block(key)
        for parameter, value in settings.items():
            block.params[parameter].set_value(str(value))
        self.flowgraph.rewrite()
        return block

    def _source(self, key, **settings):
        if key not in self._sources:
            self._sources[key] = self.add(key, id=f"source_{len(self._sources)}", **settings)
        return self._sources[key]

    def _output_for(self, port):
        grid = self._source("powerquality_grid_source", **self._supply)
        if port.domain == "message":
            meter = self._source(
                "powerquality_pq_meter", channels="vi", transients=False, extras="half_cycle"
            )
            for output, into in zip(grid.active_sources, meter.active_sinks):
                if not list(into.connections()):
                    self.flowgraph.connect(output, into)
            return meter.get_source(port.key)
        if self.block.key == "powerquality_synchrophasor_sink":
            shared = ("nominal_freq", "phases", "report_rate", "currents")
            unit = self._source("powerquality_pmu", **{key: self.block.params[key].value for key in shared})
            for output, into in zip(grid.active_sources, unit.active_sinks):
                if not list(into.connections()):
                    self.flowgraph.connect(output, into)
            return unit.sources[int(port.key)]
        if port.dtype == "complex":
            pair = self._source("blocks_float_to_complex")
            self.flowgraph.connect(grid.sources[0], pair.sinks[0])
            return pair.sources[0]
        role = {"I": "Ia", "B": "Vb", "C": "Vc"}.get(port.name, port.name)
        return next((output for output in grid.sources if output.name == role), grid.sources[0])

    def errors(self):
        self.flowgraph.rewrite()
        self.flowgraph.validate()
        return self.flowgraph.get_error_messages()

    def generate(self, folder):
        assert not self.errors()
        folder.mkdir(parents=True)
        self.flowgraph.grc_file_path = str(folder / "trial.grc")
        self.flowgraph.parent_platform.Generator(self.flowgraph, str(folder)).write()
        return folder / "trial.py"

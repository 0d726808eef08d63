# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints, as JSON, our blocks as Companion sees them. Usage: companion_blocks.py GRC_FOLDER

It is a script because Companion keeps a cache under HOME. Ports are given for each option too.
"""

import json
import os
import sys
from unittest import mock

from gnuradio import gr
from gnuradio.grc.core.platform import Platform


def ports(flowgraph, block):
    flowgraph.rewrite()

    def words(side):
        shown = (port for port in side if not port.hidden)
        return [
            f"{port.key}:{port.dtype}" + f"*{port.vlen}" * (port.vlen != 1) + "?" * bool(port.optional)
            for port in shown
        ]

    return {"in": words(block.sinks), "out": words(block.sources)}


def describe(platform, name):
    flowgraph = platform.make_flow_graph()
    rate = flowgraph.new_block("variable")
    rate.params["id"].set_value("samp_rate")
    rate.params["value"].set_value("10240")
    block = flowgraph.new_block(name)
    own = [each["id"] for each in block.parameters_data if each["id"] not in STOCK]
    found = {f"{name} parameters": own, f"{name} ports": ports(flowgraph, block)}
    for key in own:
        param = block.params[key]
        default, options = param.get_value(), [str(option) for option in param.options]
        found[f"{name}.{key}"] = {"default": default} | ({"options": options} if options else {})
        for option in options:
            param.set_value(option)
            found[f"{name} ports with {key}={option}"] = ports(flowgraph, block)
        param.set_value(default)
    return found


STOCK = ("id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment")

if __name__ == "__main__":
    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(version=gr.version(), version_parts=parts, prefs=gr.prefs())
    platform._docstring_extractor = mock.Mock()  # it would import every block of GNU Radio
    stock = gr.prefs().get_string("grc", "global_blocks_path", "").split(os.pathsep)
    platform.build_library([*stock, sys.argv[1]])
    names = sorted(name for name in platform.blocks if name.startswith("powerquality_"))
    print(json.dumps({key: value for name in names for key, value in describe(platform, name).items()}))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The names in what the product writes and sends: columns, keys and MQTT topics."""

import json
import re
import socket
import threading

import numpy as np
from helpers import command, mains, time_tag

RATE = 5000
_BEFORE_A_TICK = 1740830388  # 2025-03-01T11:59:48Z, so that every clock interval soon ends
_TRACKS = (
    "ipdft,ipdft_power,active_power,frequency_tracker,kalman_harmonics,symmetrical_components,warped_dft,"
    "flicker_spectrum,flickermeter"
)
_EVERYTHING = (
    *("--extra", "harmonics_200ms,groups,smoothed,bands,angles,half_cycle", "--track", _TRACKS),
    *("--demand-current", 10, "--signalling-freq", 175),
)
_OTHER_PUBLISHERS = ("event_detector", "flickermeter", "wavelet_detector")


def supply(samp_rate, seconds, phases=3):
    """The voltages, then the currents. There is a dip to 60 % from 1 s to 1.2 s."""
    samples = np.vstack([mains(samp_rate, seconds, rms=rms, phases=phases) for rms in (230, 10)])
    samples[:phases, samp_rate : round(1.2 * samp_rate)] *= 0.6
    return samples


def run(*args, **options):
    result = command(*args, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def header(path):
    return path.read_text(encoding="utf-8").partition("\n")[0].split(",")


def files(scratch):
    """The columns of every table that ``analyze`` and ``batch`` can write, and the keys of other files."""
    np.save(scratch / "wye.npy", supply(RATE, 4).T)
    reading = "--rate", RATE, "--channels", "va=0,vb=1,vc=2,ia=3,ib=4,ic=5", "--no-report"
    run("analyze", "wye.npy", "--out", "results", *reading, *_EVERYTHING, cwd=scratch)
    run("batch", "wye.npy", "--out", "batch", "--jobs", 1, *reading, cwd=scratch)
    tables = sorted(scratch.glob("*/*.csv"))
    found = {f"columns of {path.relative_to(scratch)}": header(path) for path in tables}
    summary = json.loads((scratch / "results/summary.json").read_text(encoding="utf-8"))
    found["keys of summary.json"] = sorted(summary)
    found |= {f"keys of summary.json {key}": sorted(summary[key]) for key in ("source", "settings", "energy")}
    found["keys of summary.json channels"] = sorted(summary["channels"]["va"])
    with np.load(scratch / "results/waveforms/start.npz") as waveform:
        return found | {"keys of a waveform file": sorted(waveform)}


def messages():
    """The keys of each block's messages, by port and table, and those of each MQTT topic."""
    from gnuradio import powerquality

    samples, found = supply(RATE, 13), {}
    start = [time_tag(0, _BEFORE_A_TICK)]

    def listen(name, block, inputs, sinks=()):
        for port, bodies in _heard(block, samples[:inputs], start, sinks).items():
            for body in bodies:
                found[f"keys of {name} {port} {body.get('table', '')}".strip()] = list(reversed(body))

    for name in _OTHER_PUBLISHERS:
        listen(name, getattr(powerquality, name)(RATE), 1)
    listen("pq_meter(batch)", powerquality.pq_meter(RATE, batch=True), 3)
    with _Broker() as broker:
        sink = powerquality.mqtt_sink(f"mqtt://127.0.0.1:{broker.port}")
        listen("pq_meter", powerquality.pq_meter(RATE, channels="va vb vc ia ib ic"), 6, [sink])
    for topic, text in broker.heard:
        if text.startswith("{"):
            found[f"keys of MQTT {topic}"] = list(json.loads(text))
        else:
            found.setdefault(f"texts of MQTT {topic}", []).append(text)
    return dict(sorted(found.items()))


def _heard(block, samples, tags, sinks):
    import pmt
    from gnuradio import blocks, gr

    flowgraph = gr.top_block()
    for port, channel in enumerate(samples):
        flowgraph.connect(blocks.vector_source_f(channel.tolist(), tags=tags), (block, port))
    ports = [str(port) for port in pmt.to_python(block.message_ports_out())]
    stores = {port: blocks.message_debug() for port in ports}
    for port, store in stores.items():
        flowgraph.msg_connect(block, port, store, "store")
        for sink in sinks:
            flowgraph.msg_connect(block, port, sink, port)
    for port in range(block.output_signature().min_streams()):
        size = block.output_signature().sizeof_stream_item(port)
        flowgraph.connect((block, port), blocks.null_sink(size))
    flowgraph.run()
    return {
        port: [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
        for port, store in stores.items()
    }


class _Broker(threading.Thread):
    """Enough of an MQTT 3.1.1 broker, on loopback, to note what one client publishes at QoS 1."""

    def __enter__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(30)
        self.port, self.heard, self.daemon = self._server.getsockname()[1], [], True
        self.start()
        return self

    def __exit__(self, *_):
        self.join(10)
        self._server.close()

    def run(self):
        with self._server.accept()[0] as client, client.makefile("rb") as stream:
            while (first := stream.read(1)) and first[0] >> 4 != 14:  # DISCONNECT
                size, shift = 0, 0
                while (byte := stream.read(1)[0]) & 128:
                    size, shift = size | (byte & 127) << shift, shift + 7
                body = stream.read(size | byte << shift)
                if first[0] >> 4 == 1:  # CONNECT
                    client.sendall(b"\x20\x02\0\0")
                elif first[0] >> 4 == 3:  # PUBLISH
                    end = 2 + int.from_bytes(body[:2])
                    self.heard.append((body[2:end].decode(), body[end + 2 :].decode()))
                    client.sendall(b"\x40\x02" + body[end : end + 2])


def folded(names):
    """Names as one short text, in which ``va_h1 va_h2 va_h3`` becomes ``va_h#:1:3:1`` (first, last, step)."""
    words, at = [], 0
    while at < len(names):
        word, used = max(_runs(names, at), key=lambda run: run[1])
        words.append(word)
        at += used
    return " ".join(words)


def _runs(names, at):
    yield names[at], 1
    for width in range(1, 7):
        numbers = [re.search(r"\d+", name) for name in names[at : at + 2 * width : width]]
        if len(numbers) == 2 and all(numbers) and (step := int(numbers[1][0]) - int(numbers[0][0])) > 0:
            first = last = int(numbers[0][0])
            group = [name.replace(str(first), "#", 1) for name in names[at : at + width]]
            used = 0
            while names[at + used : at + used + width] == [name.replace("#", str(last)) for name in group]:
                used, last = used + width, last + step
            if used > 2 * width:
                yield f"{','.join(group)}:{first}:{last - step}:{step}", used


def unfolded(text):
    names = []
    for word in text.split():
        group, *span = word.split(":")
        first, last, step = map(int, span or (0, 0, 1))
        names += [
            name.replace("#", str(n)) for n in range(first, last + 1, step) for name in group.split(",")
        ]
    return names

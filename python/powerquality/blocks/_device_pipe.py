# SPDX-License-Identifier: GPL-3.0-or-later
"""The child process of live/devices.py where GNU Radio is set to JACK or another system than ALSA."""

from gnuradio import audio, blocks, gr

from ..live.capture.child import refuse, serve


def capture(descriptor: int, device: str, rate: int, count: int) -> None:
    try:
        source = audio.source(rate, device)
        least, most = source.output_signature().min_streams(), source.output_signature().max_streams()
        if 0 < most < count:
            refuse(f"it has {most} channel{'s' * (most > 1)}, not {count}")
        flowgraph, frames = gr.top_block(), blocks.streams_to_vector(gr.sizeof_float, count)
        # Asked for one channel of a stereo card, the stock block would mix the two.
        for port in range(2 if most == 2 else max(count, least)):
            flowgraph.connect(
                (source, port), (frames, port) if port < count else blocks.null_sink(gr.sizeof_float)
            )
        flowgraph.connect(frames, blocks.file_descriptor_sink(gr.sizeof_float * count, descriptor))
        flowgraph.run()
    except (RuntimeError, ValueError) as error:
        refuse(str(error))


if __name__ == "__main__":
    serve(capture)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Damaged input gives a result or our own error: never a traceback, a warning or a hang."""

import json
import os
import random
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import soundfile
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording, survey, write_recording
from helpers import recording
from program_files import cev, hdf5, mat5, mat73, parquet, spice, workbook, zipped
from recording_files import comtrade, pcap, supply, sv_counts, sv_frame, table

X = supply(1000, 0.12)
T = np.arange(120) / 1000
TOKENS = [
    b"",
    b"-1",
    b"0",
    b"1e308",
    b"1e-300",
    b"nan",
    b"9" * 30,
    b",",
    b"\n",
    b'"',
    b";",
    b"\xff" * 4,
    bytes(4),
    b"\x7f\xff",
]


def _comtrade(suffix, kind="ASCII", rates=((1000, 60), (500, 120))):
    channels = [f"U{p},{p},,kV,0.02,0,{skew},-32767,32767,100,1,S" for p, skew in zip("abc", (0, 10, 20))]
    return lambda folder: comtrade(
        folder, X[:3] * 50, rates, kind=kind, stamps=T * 1e6, channels=channels
    ).with_suffix(suffix)


def _cff(folder):
    cfg = _comtrade(".cfg")(folder).read_text()
    return _put(
        folder / "x.cff",
        f"--- file type: CFG ---\n{cfg}--- file type: DAT ASCII ---\n{(folder / 'r.dat').read_text()}",
    )


def _put(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def _written(suffix):
    return lambda folder: (
        write_recording(folder / f"x.{suffix}", [X[:2]], 1000, ["va", "vb"], 10**18) or folder / f"x.{suffix}"
    )


def _rf64(folder):
    soundfile.write(folder / "x.wav", X[0] / 400, 1000, "PCM_24", format="RF64")
    return folder / "x.wav"


def _sigmf(folder):
    X[0].astype("<f4").tofile(folder / "x.sigmf-data")
    captures = [{"core:sample_start": 60 * k, "core:datetime": f"2024-05-17T10:00:0{k}Z"} for k in range(2)]
    about = {"core:datatype": "rf32_le", "core:sample_rate": 1000, "core:num_channels": 1}
    return _put(folder / "x.sigmf-meta", json.dumps({"global": about, "captures": captures}))


def _pcap(folder):
    frames = [
        (1.7e9 + k / 4000, sv_frame([(3950 + k) % 4000], [row]))
        for k, row in enumerate(sv_counts(4000, 0.025))
    ]
    return pcap(folder / "x.pcap", frames)


def _pqdif(folder):
    """The first records of the real file without compression, so that damage reaches their structure."""
    content, out, at = recording("pqdif/example.pqd")[0].read_bytes(), b"", 0
    for k in range(5):
        size, following = struct.unpack_from("<II", content, at + 36)
        body = content[at + 64 : at + 64 + size]
        body = zlib.decompress(body) if k else body.replace(b"\2\x20\1\0\2", b"\2\x20\1\0\0")
        if k != 3:
            links = struct.pack("<II", len(body), (len(out) + 64 + len(body)) * (k < 4))
            out += content[at : at + 36] + links + bytes(20) + body
        at = following
    return _put(folder / "x.pqd", out)


def _zip(folder):
    cfg = _comtrade(".cfg", "BINARY")(folder)
    return zipped(
        folder / "x.zip", {"a/R.CFG": cfg.read_bytes(), "a/R.DAT": cfg.with_suffix(".dat").read_bytes()}
    )


COLUMNS = {"t": T, "Va": X[0], "Ia": X[3]}
SCOPE = {
    "scope": {"time": T, "signals": {"values": X[:3].T, "label": "Vabc"}},
    "notes": ["a", "b"],
    "Fs": 1000.0,
}
NODES = {"V(a)": X[0], "I(R1)": X[3]}

SEEDS = {
    "filtered cev": lambda folder: cev(folder / "x.cev", supply(200, 0.24), 4, freq=50),
    "raw cev": lambda folder: cev(folder / "x.cev", supply(800, 0.12), 16, freq=50),
    "mat 4": lambda folder: mat5(folder / "x.mat", COLUMNS, format="4"),
    "mat 5": lambda folder: mat5(folder / "x.mat", SCOPE),
    "compressed mat 5": lambda folder: mat5(folder / "x.mat", SCOPE, do_compression=True),
    "mat 7.3": lambda folder: mat73(folder / "x.mat", SCOPE),
    "hdf5": lambda folder: hdf5(folder / "x.h5", {"run": COLUMNS}, {"run/Va": {"units": "V"}}),
    "parquet": lambda folder: parquet(folder / "x.parquet", COLUMNS),
    "xlsx": lambda folder: workbook(folder / "x.xlsx", {"Data": [list(COLUMNS), *zip(*COLUMNS.values())]}),
    "ltspice": lambda folder: spice(folder / "x.raw", T, NODES, "real forward stepped"),
    "ascii spice": lambda folder: spice(folder / "x.raw", T, NODES, binary=False, encoding="ascii"),
    "zip": _zip,
    "cfg": _comtrade(".cfg"),
    "cfg of binary data": _comtrade(".cfg", "BINARY", [(0, None)]),
    "ASCII dat": _comtrade(".dat"),
    "binary dat": _comtrade(".dat", "BINARY", [(0, None)]),
    "float dat": _comtrade(".dat", "FLOAT32"),
    "cff": _cff,
    "csv": lambda folder: _put(
        folder / "x.csv", table("Title\nt,Ua,Ia\ns,V,A\n", [T, X[0], X[3]], number="{:.3f}")
    ),
    "scope csv": lambda folder: _put(
        folder / "x.csv",
        table("X;CH1;Increment\nSequence;Volt;1e-3\n", [T * 1000, X[0]], ";", number="{:.0f}"),
    ),
    "dated csv": _written("csv"),
    "wav": _written("wav"),
    "rf64": _rf64,
    "flac": _written("flac"),
    "npy": _written("npy"),
    "f32": _written("f32"),
    "sigmf": _sigmf,
    "pcap": _pcap,
    "pcapng": lambda folder: _put(
        folder / "x.pcapng", recording("sv/merging_unit_9-2le.pcapng")[0].read_bytes()[:16000]
    ),
    "pqdif": _pqdif,
    "tdms": lambda folder: _put(folder / "x.tdms", recording("tdms/daqmx_raw.tdms")[0].read_bytes()),
}


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(min(len(content), rng.choice([60, 400, 10**6])) + 1)
        token = rng.choice([*TOKENS, rng.randbytes(1), rng.randbytes(4), content[at // 2 :][:50]])
        content = content[:at] + token + content[at + rng.choice([len(token)] * 3 + [0, 1, 5]) :]
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.2 else content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [40, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", SEEDS)
def test_damage(tmp_path, seed, rounds):
    path = SEEDS[seed](tmp_path)
    original, rate = path.read_bytes(), 1000 if seed in ("npy", "f32") else None
    assert open_recording(path, rate=rate).length >= 90
    rng = random.Random(f"{seed}{rounds}{os.environ.get('MUTATION_SEED', '')}")
    for _ in range(rounds):
        path.write_bytes(mutated(original, rng))
        try:
            opened = open_recording(path, rate=rate)
            assert sum(chunk.samples.size for chunk in opened.chunks()) < 10**7
            assert survey(opened).nominal_freq in (50, 60)
        except InputError as error:
            assert "\n" not in str(error)


def test_a_compression_bomb_is_refused(tmp_path):
    content = recording("pqdif/example.pqd")[0].read_bytes()
    first = struct.unpack_from("<I", content, 40)[0]
    body = zlib.compress(bytes(70 << 20), 1)
    bomb = content[: first + 36] + struct.pack("<II", len(body), 0) + bytes(20) + body
    with pytest.raises(InputError, match="64 MiB"):
        open_recording(_put(tmp_path / "x.pqd", bomb))


@pytest.mark.parametrize("suffix", ["wav", "cfg", pytest.param("csv", marks=pytest.mark.slow)])
def test_memory_does_not_grow_with_length(tmp_path, suffix):
    peaks, second = [], supply(10_000, 1)
    for seconds in (30, 90):
        write_recording(tmp_path / f"x.{suffix}", [second] * seconds, 10_000, list("abcdef"))
        tracemalloc.start()
        assert (
            sum(c.samples.shape[1] for c in open_recording(tmp_path / f"x.{suffix}").chunks())
            == seconds * 10_000
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]

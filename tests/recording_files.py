# SPDX-License-Identifier: GPL-3.0-or-later
"""Writers of test files that share no code with the readers."""

import struct

import numpy as np
from helpers import mains


def supply(samp_rate=3200, seconds=0.4, freq=50.0, lag=0.4):
    """Three voltages of 230 V and three currents of 10 A."""
    return np.vstack(
        [mains(samp_rate, seconds, freq, rms, phases=3, angle=a) for rms, a in ((230, 0), (10, -lag))]
    )


def comtrade(
    folder, counts, rates=((3200, None),), stamps=None, kind="ASCII", year=",1999", channels=None, status=3,
    date="25/03/2021,10:00:00.250000", encoding="utf-8", tail="1", name="r",
):  # fmt: skip
    """A record of the stored values ``counts``. ``channels`` gives each line after its number."""
    width, length = counts.shape
    channels = channels or [f"U{'abc'[k % 3]},,,V,0.02,0,0,-32767,32767,1,1,P" for k in range(width)]
    stamps = np.rint(np.arange(length) * 1e6 / (rates[0][0] or 1)) if stamps is None else stamps
    lines = [f"Station,Relay{year}", f"{width + status},{width}A,{status}D"]
    lines += [f"{k + 1},{line}" for k, line in enumerate(channels)]
    lines += [f"{k + 1},S{k},,,0" for k in range(status)]
    lines += ["50", str(len(rates) if rates[0][0] else 0), *(f"{r},{last or length}" for r, last in rates)]
    (folder / f"{name}.cfg").write_bytes("\r\n".join([*lines, date, date, kind, tail, ""]).encode(encoding))
    if kind == "ASCII":
        table = np.column_stack([np.arange(1, length + 1), stamps, counts.T, np.zeros((length, status))])
        np.savetxt(folder / f"{name}.dat", table, "%.0f", ",", "\r\n")
    else:
        code = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[kind]
        row = struct.Struct(f"<II{width}{code}{2 * -(-status // 16)}x")
        values = counts.T.tolist() if code == "f" else np.rint(counts.T).astype(int).tolist()
        data = b"".join(row.pack(k + 1, int(stamps[k]) % 2**32, *values[k]) for k in range(length))
        (folder / f"{name}.dat").write_bytes(data)
    return folder / f"{name}.cfg"


def table(header, columns, delimiter=",", end="", number="{:.6e}"):
    """Text with a row for each sample. Columns of strings stay as they are."""
    cells = [[value if isinstance(value, str) else number.format(value) for value in c] for c in columns]
    return header + "".join(delimiter.join(row) + end + "\n" for row in zip(*cells))


def _ber(tag, body):
    return bytes([tag]) + (bytes([len(body)]) if len(body) < 128 else b"\x82" + len(body).to_bytes(2)) + body


def sv_frame(counters, values, sv_id="MU01", app_id=0x4000, vlan=False, quality=0, synch=2, simulated=False):
    """A 9-2LE frame with an ASDU for each counter; ``values`` is (ASDUs, 8) stored integers."""
    asdus = b""
    for counter, row in zip(counters, values):
        data = b"".join(struct.pack(">iI", v, q) for v, q in zip(row, np.broadcast_to(quality, len(row))))
        fields = {0x80: sv_id.encode(), 0x82: int(counter).to_bytes(2), 0x83: bytes(3) + b"\1"}
        fields |= {0x85: bytes([synch]), 0x87: data}
        asdus += _ber(0x30, b"".join(_ber(*field) for field in fields.items()))
    pdu = _ber(0x60, _ber(0x80, bytes([len(counters)])) + _ber(0xA2, asdus))
    addresses = bytes.fromhex("010ccd040000 020000000001") + b"\x81\x00\x80\x05" * vlan
    return addresses + struct.pack(">HHHH2x", 0x88BA, app_id, len(pdu) + 8, simulated << 15) + pdu


def sv_counts(samp_rate, seconds, freq=50.0):
    """The stored integers of ``supply``, (n, 8), in the order of 9-2LE."""
    x = supply(samp_rate, seconds, freq)
    return np.rint(np.vstack([x[3:] * 1000, x[:1] * 0, x[:3] * 100, x[:1] * 0]).T).astype(int)


def pcap(path, packets):
    """``packets`` holds (Unix time in seconds, frame)."""
    records = (struct.pack("<IIII", *divmod(round(t * 1e6), 10**6), len(f), len(f)) + f for t, f in packets)
    path.write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records))
    return path


def with_status(path, flips, trigger=None):
    """Make channels of a record from ``comtrade`` flip at these rows, and set its trigger's time of day."""
    lines, data = path.read_bytes().decode().split("\r\n"), path.with_suffix(".dat")
    analog, status = (int(count[:-1]) for count in lines[1].split(",")[1:])
    if "ASCII" in lines:
        table = np.loadtxt(data, int, delimiter=",")
        for channel, rows in flips.items():
            for row in rows:
                table[row:, 2 + analog + channel] ^= 1
        np.savetxt(data, table, "%d", ",", "\r\n")
    else:
        table = np.fromfile(data, "<u2").reshape(-1, 4 + analog + -(-status // 16))
        for channel, rows in flips.items():
            for row in rows:
                table[row:, 4 + analog + channel // 16] ^= 1 << channel % 16
        table.tofile(data)
    if trigger:
        lines[-4] = lines[-4][:11] + trigger
    path.write_bytes("\r\n".join(lines).encode())
    return path

# SPDX-License-Identifier: GPL-3.0-or-later
"""A client of IEEE C37.118.2 that shares no code with the server, and tshark as a decoder."""

import shutil
import socket
import struct
import subprocess

import dpkt
import pytest
from live_rig import PATIENCE_S

STOP, START, HEADER, CFG1, CFG2, CFG3 = range(1, 7)


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ 0x1021 * (value >> 15)) & 0xFFFF
    return value.to_bytes(2)


def command(code, idcode=1):
    frame = struct.pack(">HHHIIH", 0xAA41, 18, idcode, 1_700_000_000, 0, code)
    return frame + crc(frame)


def head(frame):
    """The time in µs, the quality code and STAT."""
    seconds, fraction, stat = struct.unpack_from(">IIH", frame, 6)
    return seconds * 10**6 + (fraction & 0xFFFFFF), fraction >> 24, stat


def floats(frame):
    return struct.unpack(f">{(len(frame) - 18) // 4}f", frame[16:-2])


class Client(socket.socket):
    def __init__(self, port, udp=False, buffer=0):
        super().__init__(type=socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        if buffer:
            self.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
        self.settimeout(PATIENCE_S)
        self.connect(("127.0.0.1", port))
        self._data = b""

    def frame(self):
        while len(self._data) < max(int.from_bytes(self._data[2:4]), 4):
            assert (data := self.recv(1 << 16)), "the server closed the connection"
            self._data += data
        size = int.from_bytes(self._data[2:4])
        frame, self._data = self._data[:size], self._data[size:]
        assert frame[0] == 0xAA and frame[-2:] == crc(frame[:-2])
        return frame

    def ask(self, code, idcode=1):
        self.sendall(command(code, idcode))
        return self.frame()

    def start(self, idcode=1):
        """Returns once the server has taken the command."""
        self.sendall(command(START, idcode) + command(HEADER, idcode))
        while self.frame()[1] != 0x11:
            pass
        return self


def decoded(frames, path):
    """What tshark shows for each of the frames, from a capture file."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    with path.open("wb") as file:
        writer = dpkt.pcap.Writer(file)
        for frame in frames:
            udp = dpkt.udp.UDP(sport=4713, dport=4713, ulen=8 + len(frame), data=frame)
            ip = dpkt.ip.IP(src=b"\x7f\0\0\1", dst=b"\x7f\0\0\1", p=17, data=udp)
            writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=ip)), 0)
    line = ["tshark", "-n", "-r", path, "-O", "synphasor"]
    text = subprocess.run(line, capture_output=True, text=True, check=True, timeout=60).stdout
    return ("\n" + text).split("\nFrame ")[1:]

# SPDX-License-Identifier: GPL-3.0-or-later
"""As much of iiod's protocol as libiio needs to set up one converter and stream from it."""

import contextlib
import errno
import io
import re
import socketserver
import threading
from xml.sax.saxutils import quoteattr

RATE = "sampling_frequency"
DTD = (
    "<!DOCTYPE context [<!ELEMENT context (device)*><!ELEMENT device (channel | attribute)*>"
    "<!ELEMENT channel (scan-element?, attribute*)><!ELEMENT attribute EMPTY><!ELEMENT scan-element EMPTY>"
    "<!ATTLIST context name CDATA #REQUIRED><!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED>"
    "<!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>]>"
)
TRIGGERS = {"trigger0": "timer", "trigger1": "pin", "trigger2": "adc-dev0"}


def scans(formats, codes):
    """The bytes of a buffer: each sample is aligned to its size, and its unused bits are set."""
    stored = bytearray()
    parsed = [re.fullmatch(r"(.)e:.(\d+)/(\d+)>>(\d+)", format).groups() for format in formats]
    layouts = [("big" if order == "b" else "little", *map(int, numbers)) for order, *numbers in parsed]
    for scan in zip(*codes):
        for code, (order, bits, length, shift) in zip(scan, layouts):
            mask = (1 << bits) - 1 << shift
            word = int(code) << shift & mask | (1 << length) - 1 & ~mask
            stored += bytes(-len(stored) % (length // 8)) + word.to_bytes(length // 8, order)
    return bytes(stored)


class Iiod(socketserver.ThreadingTCPServer):
    """The device ``adc``. ``values`` are keyed by owner (adc, a channel or a trigger) and attribute."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Session)
        self.uri = f"ip:127.0.0.1:{self.server_address[1]}"
        self.values = {("timer", RATE): "100"}
        self.trigger, self.needs_trigger, self.running = "", False, False
        self.store = lambda value: value  # what a written value becomes, or None if it is rejected
        self.load(["le:s16/16>>0"], [[0] * 1024])
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def load(self, formats, codes):
        self.formats, self.data = formats, scans(formats, codes)

    def xml(self):
        def attributes(owner, prefix=""):
            names = (name for whose, name in self.values if whose == owner)
            return "".join(
                f'<attribute name="{name}"' + f' filename="{prefix}{name}"' * bool(prefix) + "/>"
                for name in names
            )

        channels = "".join(
            f'<channel id="voltage{k}" type="input"><scan-element index="{k}" format={quoteattr(format)}/>'
            f"{attributes(f'voltage{k}', f'in_voltage{k}_')}</channel>"
            for k, format in enumerate(self.formats)
        )
        devices = f'<device id="iio:device0" name="adc">{channels}<channel id="temp" type="input"/>'
        devices += f"{attributes('adc')}</device>"
        for id, name in TRIGGERS.items():
            devices += f'<device id="{id}" name="{name}">{attributes(name)}</device>'
        return f'<?xml version="1.0"?>{DTD}<context name="xml">{devices}</context>'


class Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.stream = io.BytesIO(self.server.data)
        with contextlib.suppress(ConnectionError, EOFError):
            for line in self.rfile:
                if words := line.decode().split():
                    answer = self.answer(*words)
                    answer = f"{len(answer)}\n{answer}" if isinstance(answer, str) else answer
                    self.wfile.write(answer if isinstance(answer, bytes) else f"{answer}\n".encode())

    def answer(self, word, *rest):
        device = self.server
        if word == "READBUF":
            if not (data := self.stream.read(int(rest[-1]))):
                raise EOFError  # the device vanishes, and starts again for the next client
            return f"{len(data)}\n{self.mask}\n".encode() + data
        if word == "OPEN":
            self.mask = rest[2]
            return -errno.EINVAL if device.needs_trigger and not device.trigger else 0
        if word == "READ":
            return device.values.get(self.key(*rest), -errno.ENOENT)
        if word == "WRITE":
            value = device.store(self.rfile.read(int(rest[-1])).rstrip(b"\0").decode())
            if device.running or value is None:
                return -errno.EBUSY if device.running else -errno.EINVAL
            device.values[self.key(*rest[:-1])] = value
            return int(rest[-1])
        if word == "SETTRIG":
            device.trigger = TRIGGERS[rest[1]]
        if word == "CLOSE":
            device.running = False
        fixed = {"VERSION": b"0.24.0000000\n", "ZPRINT": -errno.EINVAL, "GETTRIG": device.trigger or 0}
        return device.xml() if word == "PRINT" else fixed.get(word, 0)

    def key(self, id, *rest):
        return rest[1] if rest[0] == "INPUT" else TRIGGERS.get(id, "adc"), rest[-1]

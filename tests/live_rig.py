# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tests and benchmarks of live sources share: a monitor in its own process, senders, and servers."""

import contextlib
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np

PATIENCE_S = 40

# Set-up unpacks the servers of setup/test.unpack here, and does not install them.
UNPACKED = Path(__file__).resolve().parents[1] / ".venv/unpacked/test/bin"
os.environ["PATH"] = os.pathsep.join([str(UNPACKED), *os.get_exec_path(), "/usr/sbin"])


def wait_until(condition, what=""):
    """Return the first true value of ``condition()``."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out: {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def frames(samples, dtype="<f4"):
    """Interleaved bytes of (channels, n) samples."""
    return np.ascontiguousarray(np.atleast_2d(samples).T, dtype).tobytes()


class Monitor:
    """``gr-powerquality monitor`` in its own process. ``lines`` holds what it printed, and when."""

    def __init__(self, *args, prefix=(), program=("-m", "gnuradio.powerquality"), **options):
        line = [*prefix, sys.executable, *program, "monitor", *map(str, args)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(line, **pipes | options)
        self.lines = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.lines.append((time.monotonic(), line.decode()))

    @property
    def text(self):
        return "".join(line for _, line in self.lines)

    def send(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def expect(self, words, times=1):
        wait_until(lambda: self.text.count(words) >= times or not self._reader.is_alive(), lambda: self.text)
        assert self.text.count(words) >= times, self.text

    def end(self, signal=None, status=0):
        """Close its input or send it a signal, and wait for it."""
        self.process.send_signal(signal) if signal else self.process.stdin.close()
        return self.wait(status)

    def wait(self, status=0):
        self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        assert self.process.returncode == status, self.text
        return self.text

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.close()


class Converter(threading.Thread):
    """Sends ``signal(t)`` in real time, as a converter does. While ``losing``, the samples are lost."""

    def __init__(self, send, signal, samp_rate, period_s=0.01, dtype="<f4"):
        super().__init__(daemon=True)
        self._send, self._signal, self._rate, self._dtype = send, signal, samp_rate, dtype
        self._size = round(period_s * samp_rate)
        self._done = threading.Event()
        self.losing, self.sent, self.lost = False, 0, 0

    @property
    def t_s(self):
        return (self.sent + self.lost) / self._rate

    def run(self):
        with contextlib.suppress(OSError, ValueError):  # the receiver has gone
            while not self._done.wait(self.began + self.t_s + self._size / self._rate - time.monotonic()):
                if self.losing:
                    self.lost += self._size
                else:
                    self._send(
                        frames(self._signal(self.t_s + np.arange(self._size) / self._rate), self._dtype)
                    )
                    self.sent += self._size

    def __enter__(self):
        self.began = time.monotonic()
        self.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.join(PATIENCE_S)


@contextlib.contextmanager
def running(*line, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([str(word) for word in line], **quiet | options) as process:
        try:
            yield process
        finally:
            process.kill()


def pulse_environment(folder):
    """Keeps a PulseAudio server and its clients to ``folder``. The device ``pulse`` hears sink ``m``."""
    (Path(folder) / "client.conf").write_text("autospawn = no\n")
    return os.environ | {
        "HOME": str(folder),
        "XDG_RUNTIME_DIR": str(folder),
        "PULSE_CLIENTCONFIG": f"{folder}/client.conf",
        "PULSE_SERVER": f"unix:{folder}/native",
        "PULSE_SOURCE": "m.monitor",
    }


@contextlib.contextmanager
def pulse_playing(folder, wav):
    """A real PulseAudio server whose sink ``m`` plays a 48 kS/s stereo file."""
    environment, place = pulse_environment(folder), Path(folder) / "native"
    place.unlink(missing_ok=True)
    modules = (
        "module-null-sink sink_name=m rate=48000 format=s32le norewinds=1",
        f"module-native-protocol-unix socket={place} auth-anonymous=1",
    )
    line = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
    with running(*line, *(word for module in modules for word in ("-L", module)), env=environment) as server:
        wait_until(place.exists, "PulseAudio to start")
        with running("paplay", "-d", "m", wav, env=environment):
            listing = ["pactl", "list", "short", "sink-inputs"]
            wait_until(lambda: subprocess.run(listing, capture_output=True, env=environment).stdout, "paplay")
            try:
                yield
            finally:
                server.kill()  # before the player, whose silence would look like a dead line

# SPDX-License-Identifier: GPL-3.0-or-later
"""``serve`` in a process of its own, and a plain client for it."""

import contextlib
import http.client
import json
import re
import subprocess
import sys


def get(port, path, method="GET", body=None, **headers):
    """The response, with its ``body`` read."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        response.body = response.read()
        return response


def now(port):
    return json.loads(get(port, "/api/now").body)


def port_in(text):
    return int(re.search(r"http://\S+:(\d+)/", text)[1])


@contextlib.contextmanager
def serving(folder, *options):
    """Gives the process, with its ``port``."""
    line = [sys.executable, "-m", "gnuradio.powerquality", "serve", folder, "--web", "0", *options]
    with subprocess.Popen(list(map(str, line)), stdout=subprocess.PIPE, text=True) as process:
        try:
            process.port = port_in(process.stdout.readline())
            yield process
        finally:
            process.kill()

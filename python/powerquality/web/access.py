# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the server listens, and who may ask. Importing this must stay cheap."""

import base64
import contextlib
import errno
import hashlib
import hmac
import ipaddress
import os
import re
import socket
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError

PASSWORD_VARIABLE = "POWERQUALITY_WEB_PASSWORD"
OPTIONS = dict.fromkeys(("web", "web_password_file", "web_names")) | {"web_no_password": False}
_HOST = r"\[[\w:.%]+\]|[\w.-]+"


@dataclass(frozen=True)
class Access:
    """``names`` may stand in the Host header. Only a ``digest`` of the password is kept."""

    loopback: bool
    names: list[str]
    digest: str = ""

    def knows(self, host_header: str) -> bool:
        """A foreign site can point a name of its own at us, but it cannot pass for a bare address."""
        if not (match := re.fullmatch(rf"({_HOST})(:\d{{1,5}})?", host_header)):
            return False
        name = _bare(match[1])
        with contextlib.suppress(ValueError):
            if ipaddress.ip_address(name).is_loopback or not self.loopback:
                return True
        return name in self.names

    def admits(self, authorization: str) -> bool:
        """Basic with any user name, or Bearer."""
        scheme, _, text = authorization.partition(" ")
        given = text.strip().encode(errors="surrogateescape") if scheme.lower() == "bearer" else b""
        if scheme.lower() == "basic":
            with contextlib.suppress(ValueError):
                given = base64.b64decode(text).partition(b":")[2]
        return not self.digest or hmac.compare_digest(_digest(given), self.digest)


def listen(options: Mapping[str, Any]) -> tuple[socket.socket, Access, str]:
    """The listening socket that ``OPTIONS`` ask for, its rules, and the page's address."""
    text = str(options["web"]).strip()
    match = re.fullmatch(rf"(?:({_HOST})?:)?(\d{{1,5}})", text, re.ASCII)
    if not match or int(match[2]) > 65535:
        raise InputError(f"--web must be PORT or HOST:PORT, such as 8080 or 0.0.0.0:8080, not {text!r}")
    host, port = _bare(match[1] or "127.0.0.1"), int(match[2])
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise InputError(f"--web names the unknown host {host!r}; give an address of this machine") from None
    ip = ipaddress.ip_address(address[0])
    password = _password(options)
    if not (ip.is_loopback or password or options["web_no_password"]):
        raise InputError(
            f"others can reach {host}, so the page needs a password; put one in a file for "
            f"--web-password-file or in {PASSWORD_VARIABLE}, or let everyone in with --web-no-password"
        )
    machine, extra = socket.gethostname(), options["web_names"] or ""
    names = ["localhost", host, *(re.findall(r"[^\s,]+", extra) if isinstance(extra, str) else extra)]
    names += [machine, f"{machine.partition('.')[0]}.local"] * (not ip.is_loopback)
    access = Access(ip.is_loopback, [_bare(name) for name in names], _digest(password) if password else "")
    listener = _bind(family, address, host)
    shown = machine if ip.is_unspecified else f"[{host}]" if ":" in host else host
    return listener, access, f"http://{shown}:{listener.getsockname()[1]}/"


def _bind(family: int, address: Any, host: str) -> socket.socket:
    until = time.monotonic() + 1  # the server of a monitor that was just killed needs a moment to go
    while True:
        try:
            return socket.create_server(address, family=family, backlog=128)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > until:
                raise InputError(
                    f"cannot serve the page on port {address[1]} of {host} "
                    f"({os.strerror(error.errno or 0).lower()}); choose another with --web"
                ) from None
        time.sleep(0.1)


def _password(options: Mapping[str, Any]) -> bytes:
    path = options["web_password_file"]
    if options["web_no_password"]:
        if path:
            raise InputError("--web-password-file and --web-no-password exclude each other; choose one")
        return b""
    if not path:
        return os.fsencode(os.environ.get(PASSWORD_VARIABLE, "").strip())
    try:
        with Path(path).expanduser().open("rb") as file:
            password = file.read(1025).removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not re.fullmatch(rb"[^\0\r\n]{1,1000}", password):
        raise InputError(f"{path} must hold the password alone, on one line of UTF-8 text")
    return password


def _bare(name: str) -> str:
    return name.strip("[]").rstrip(".").lower()


def _digest(password: bytes) -> str:
    return hashlib.sha256(password).hexdigest()

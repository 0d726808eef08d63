# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of a serial port."""

import array
import errno
import fcntl
import termios
import tty

from ..errors import InputError

# Linux's termios2, which takes any speed, such as 250 000.
_TCGETS2, _TCSETS2, _BOTHER = 0x802C542A, 0x402C542B, 0o010000


def set_up(descriptor: int, name: str, baud: int | None) -> None:
    """Raw mode, in which the driver edits no bytes, and the speed if one is given."""
    try:
        tty.setraw(descriptor)
        if not baud:
            return
        mode = termios.tcgetattr(descriptor)
        mode[tty.CFLAG] |= termios.CLOCAL | termios.CREAD
        if speed := getattr(termios, f"B{baud}", None):
            mode[tty.ISPEED] = mode[tty.OSPEED] = speed
        termios.tcsetattr(descriptor, termios.TCSANOW, mode)
        if not speed:
            fields = array.array("I", [0] * 11)
            fcntl.ioctl(descriptor, _TCGETS2, fields)
            fields[2] = fields[2] & ~termios.CBAUD | _BOTHER
            fields[9] = fields[10] = baud
            fcntl.ioctl(descriptor, _TCSETS2, fields)
        termios.tcflush(descriptor, termios.TCIFLUSH)  # what came at the old speed is noise
    except (termios.error, OSError) as error:
        if baud and error.args[0] in (errno.EINVAL, errno.ENOTTY):  # else it may just have been unplugged
            raise InputError(
                f"{name} cannot run at {baud} baud; choose a usual rate, such as 115200"
            ) from None
        raise OSError(*error.args) from None

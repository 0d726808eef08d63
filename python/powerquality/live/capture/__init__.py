# SPDX-License-Identifier: GPL-3.0-or-later
"""The child processes of live/devices.py. Each copies a device's samples to a pipe, as frames of float32."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""Roles, wiring, nominal values and advice, from the names and the signals of a recording."""

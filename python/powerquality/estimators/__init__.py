# SPDX-License-Identifier: GPL-3.0-or-later
"""The published methods as plain NumPy classes, one module each, named as its block."""

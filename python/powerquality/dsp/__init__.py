# SPDX-License-Identifier: GPL-3.0-or-later
"""Shared signal-processing primitives. Not public: they may change in any release."""

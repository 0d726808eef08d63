# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits, percentiles and the verdict. See docs/report.md."""

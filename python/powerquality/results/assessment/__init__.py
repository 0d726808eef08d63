# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits, percentiles and the verdict. See docs/report.md."""

from .judging import Assessment, Status, assess

__all__ = ["Assessment", "Status", "assess"]

# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits, percentiles and the verdict. See docs/report.md."""

from .finding import Finding, Status
from .judging import Assessment, assess

__all__ = ["Assessment", "Finding", "Status", "assess"]

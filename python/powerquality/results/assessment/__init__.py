# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits, percentiles and the verdict. See docs/report.md."""

from .finding import Finding, Status, interval_words, period_words
from .judging import Assessment, assess
from .readings import Series

__all__ = ["Assessment", "Finding", "Series", "Status", "assess", "interval_words", "period_words"]

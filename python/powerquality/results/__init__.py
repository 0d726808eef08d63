# SPDX-License-Identifier: GPL-3.0-or-later
"""The results folder (docs/results.md), and the report made from it (docs/report.md)."""

from .assessment.limit_watch import LimitWatch
from .folder import ResultsFolder
from .report import Report, write_report
from .writer import FolderWriter

__all__ = ["FolderWriter", "LimitWatch", "Report", "ResultsFolder", "write_report"]

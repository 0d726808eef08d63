# SPDX-License-Identifier: GPL-3.0-or-later
"""The report: one self-contained HTML page that judges a results folder. See docs/report.md."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import files, layout
from ..assessment.assessment_file import assessment_json
from ..assessment.judging import assess
from ..assessment.limits import PathLike, load_limits
from ..assessment.measured_supply import Supply
from ..assessment.sentences import sentences
from ..assessment.verdict import conclude
from ..folder import ResultsFolder


class Report:
    """Assesses the results in ``directory``, which may still be being written.

    Args:
        limits: limits files, or names of the built-in ``en50160`` and ``ieee519``. Default: both of those.
        demand_current: maximum demand current IL in A. Default: the meter's.
        isc_ratio: short-circuit current over IL, at the point of common coupling.
        system_voltage: line to line in V, which selects the limits. Default: from the nominal voltage.
        islanded: the supply has no synchronous connection to a larger grid.
        title: the page's heading. Default: the station or the source's name.
        timezone: of the times shown, such as ``Europe/Berlin``. Default: as when measuring, else UTC.

    Attributes:
        result: ``within``, ``outside`` or ``inconclusive``.
        formal: whether that is more than an indication.
        verdict: the answer in plain sentences; the first says whether the supply is within limits.
        brief_verdict: the same, without the sentences on single events.
    """

    def __init__(
        self,
        directory: PathLike,
        limits: PathLike | Iterable[PathLike] | None = None,
        *,
        demand_current: float | None = None,
        isc_ratio: float | None = None,
        system_voltage: float | None = None,
        islanded: bool = False,
        title: str | None = None,
        timezone: str | None = None,
    ) -> None:
        standards = load_limits(limits)
        self._supply = Supply(
            ResultsFolder(directory), demand_current, isc_ratio, system_voltage, islanded, timezone
        )
        self._assessments = assess(self._supply, standards)
        self._title = title
        self._verdict = conclude(self._supply, self._assessments)
        self.result: str = self._verdict.result
        self.formal = self._verdict.formal
        self.verdict = sentences(self._supply, self._assessments, self._verdict)
        self.brief_verdict = sentences(self._supply, self._assessments, self._verdict, with_events=False)

    def write(self) -> Path:
        """Write ``report.html`` and ``assessment.json`` in the folder, and return the path of the first."""
        from .page import render  # Jinja2 is slow to import, and a writer of results does not need it

        page = render(self._supply, self._assessments, self._verdict, self.verdict, self._title)
        self.write_assessment()
        return self._save(layout.REPORT, page.encode(errors="replace"))

    def write_assessment(self) -> Path:
        """Write only ``assessment.json``, and return its path."""
        content = assessment_json(self._supply, self._assessments, self._verdict, self.verdict)
        return self._save(layout.ASSESSMENT, content)

    def _save(self, name: str, content: bytes) -> Path:
        path = self._supply.folder.directory / name
        try:
            files.replace(path, content)
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror}") from error
        return path


def write_report(
    directory: PathLike, limits: PathLike | Iterable[PathLike] | None = None, **options: Any
) -> Path:
    """Write the ``report.html`` of a results folder, and return its path. The options are ``Report``'s."""
    return Report(directory, limits, **options).write()

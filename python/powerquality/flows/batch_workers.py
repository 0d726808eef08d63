# SPDX-License-Identifier: GPL-3.0-or-later
"""What a worker does with one recording of a batch."""

from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, MissingDependency
from ..results.report.batch_index import Outcome, failure, outcome_of


class Job(NamedTuple):
    path: Path
    out: Path
    options: dict[str, Any]


def work(job: Job) -> Outcome:
    """Analyse one recording. A fault of the file is its outcome; a fault of the machine ends the batch."""
    from .analysis import Analysis

    try:
        analysis = Analysis(job.path, job.options | {"overwrite": True, "track": "", "jobs": 1})
        folder = analysis.run(job.out)
        return outcome_of(folder, analysis.report.result, analysis.report.verdict[0], job.options["report"])
    except (InputError, MissingDependency) as error:
        return failure(job.path, str(error), retry=isinstance(error, MissingDependency))
    except OSError:
        raise
    except Exception as error:
        return failure(job.path, f"internal error ({error!r}); please report it", retry=True)


def died(job: Job) -> Outcome:
    return failure(job.path, "its worker died every time, perhaps for lack of memory", retry=True)

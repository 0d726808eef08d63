# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends an estimator's outputs to a results sink, as the table ``track_NAME``."""

from collections.abc import Sequence

import numpy as np

from ..dsp.stream import StreamEstimator
from ..records import Array, Flag, Table
from ._base import EstimatorBlock
from ._messages import RECORDS

_ROWS_PER_MESSAGE = 500
# A vector's entries get a column each, under the singular name.
_SINGULAR = {
    "magnitudes": "magnitude",
    "phases_rad": "phase_rad",
    "harmonics": "harmonic",
    "phasors": "phasor",
}


class TrackBlock(EstimatorBlock):
    """A complex output becomes a magnitude and an angle. Instantaneous waveforms are left out."""

    def __init__(self, name: str, estimator: StreamEstimator, entries: Sequence[object]) -> None:
        """``entries`` label the entries of vector outputs."""
        super().__init__(estimator, [RECORDS], batch=True)
        self.set_relative_rate(1, 1)  # or the scheduler waits for ever with fewer than decim samples left
        self._table, self._entries = f"track_{name}", entries

    def _hand_on(self, outputs: Sequence[Array]) -> None:
        t_s = self._times_s(self._items + np.arange(len(outputs[0])))
        columns: dict[str, Array] = {}
        for field, values in zip(outputs._fields, outputs):  # type: ignore[attr-defined]
            if not field.endswith("_wave"):
                columns |= self._columns(_SINGULAR.get(field, field), values)
        values = np.column_stack(list(columns.values()))
        rows = np.column_stack([t_s, Flag.SETTLING * np.isnan(values).all(axis=1), values])[t_s >= 0]
        names, start_ns = ("t_s", "flag", *columns), self._timeline.start_ns
        for first in range(0, len(rows), _ROWS_PER_MESSAGE):
            self._publisher.send(
                [Table(self._table, names, rows[first : first + _ROWS_PER_MESSAGE], start_ns)]
            )

    def _times_s(self, items: Array) -> Array:
        return self._origin / self._estimator.samp_rate + self._estimator.times(items)

    def _columns(self, name: str, values: Array) -> dict[str, Array]:
        if values.ndim == 2:
            base, unit = name.removesuffix("_rad"), "_rad" * name.endswith("_rad")
            parts = (self._columns(f"{base}_{entry}{unit}", v) for entry, v in zip(self._entries, values.T))
            return {column: part[column] for part in parts for column in part}
        if np.iscomplexobj(values):
            return {name: np.abs(values), f"{name}_rad": np.angle(values)}
        return {name: values}

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the values in a sampled-values frame stand for. The frame does not say; its station's files do.

IEC 61869-9 names a data set by its counts, such as I4U4, and puts the currents first, in steps of 1 mA and
10 mV. Each value is followed by a quality word.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..recording import Channel


class DataSet(NamedTuple):
    currents: int
    voltages: int
    floats: bool = False  # in A and V, where the standard has integers

    def __str__(self) -> str:
        return f"I{self.currents}U{self.voltages}"

    @property
    def size(self) -> int:
        return 8 * (self.currents + self.voltages)

    def channels(self) -> tuple[Channel, ...]:
        """Sets of three phases, or of four with the neutral."""
        channels = []
        for letter, unit, step, count in (("I", "A", 0.001, self.currents), ("V", "V", 0.01, self.voltages)):
            phases = "ABC" if count % 3 == 0 and count % 4 else "ABCN"
            for k in range(count):
                group, phase = str(k // len(phases) + 1) * (count > 4), phases[k % len(phases)]
                name = f"{letter}{phase.lower()} {group}".strip()
                channels.append(Channel(name, unit, phase, group, 1.0, resolution=step * (not self.floats)))
        return tuple(channels)


LE = DataSet(4, 4)


def find_data_set(name: str, samples: Sequence[bytes], given: tuple[int, int] | None, option: str) -> DataSet:
    """From some samples of a stream. ``given`` are the user's counts, and ``option`` is how to give them."""
    size = Counter(map(len, samples)).most_common(1)[0][0]
    count = size // 8
    other = InputError(
        f"{name} has {size} bytes a sample, which are not values that each have a quality word, as in "
        "IEC 61869-9; other data sets are not read"
    )
    if size % 8 or not 0 < count <= 256:
        raise other
    words = np.frombuffer(b"".join([data for data in samples[:4000] if len(data) == size]), ">u4")
    if size != LE.size and np.mean(words[1::2] >> 16 != 0) > 0.2:
        raise other
    # As integers, the bits of any likely float would be over 800 kA.
    sizes = words[::2] & 0x7FFFFFFF
    floats = bool(sizes.any() and np.mean(((sizes > 0x30000000) & (sizes < 0x4C000000))[sizes > 0]) > 0.95)
    if given and sum(given) != count:
        raise InputError(f"{name} has {count} values a sample, not {sum(given)}; correct {option}")
    if given:
        return DataSet(*given, floats)
    voltages = {2: 1, 7: 3}.get(count) or (0 if count < 6 else 4 if count % 4 == 0 else 3 * (count % 3 == 0))
    if not voltages:
        raise InputError(
            f"{name} has {count} values a sample, and does not say which are currents (I) and which "
            f"voltages (U); give their numbers, as in {option} I{count}U0 or {option} I0U{count}"
        )
    return DataSet(count - voltages, voltages, floats)


def assumption(data_set: DataSet, option: str) -> str:
    return (
        f"{data_set.currents} currents and then {data_set.voltages} voltages, from the number of values "
        f"({option} {data_set})"
    )

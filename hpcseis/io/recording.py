"""A raw file as its headers describe it, whatever its format."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Samples

Integers = NDArray[np.integer]


@dataclass(eq=False, kw_only=True)
class Recording:
    """Each array has one row per trace. Positions are NaN where the headers give none."""

    path: Path
    format: str
    read: Callable[[Integers], Samples]  # the traces in these rows, which are equally long
    samples: Integers
    dt: Floats
    t0: Floats
    sources: Floats  # (x, y, elevation) in m
    receivers: Floats
    record: Integers  # the field record number
    channel: Integers  # from 1 within each record
    component: Integers  # an index into COMPONENTS; -1 for an auxiliary trace
    dead: NDArray[np.bool_]  # by the headers
    unit: float = 1.0  # metres per unit of the positions, as the headers state it
    start: Floats | None = None  # clock time of the first sample, in continuous recordings
    station: list[str] | None = None  # in continuous recordings
    notes: list[str] = field(default_factory=list)  # how the file was read

    def __len__(self) -> int:
        return len(self.samples)


def count_within(groups: Integers) -> Integers:
    """Number the members of each group from 1, in their order."""
    order = np.argsort(groups, kind="stable")
    ranked = groups[order]
    numbers = np.empty(len(groups), np.int32)
    numbers[order] = np.arange(len(groups)) - np.searchsorted(ranked, ranked) + 1
    return numbers

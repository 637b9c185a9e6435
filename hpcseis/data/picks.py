"""Source-receiver pairs and their first-arrival times."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data.grid import Floats


@dataclass(frozen=True, eq=False)
class Pairs:
    """One source and one receiver per row, as (x, y, elevation) in metres."""

    sources: Floats
    receivers: Floats
    has_elevations: bool
    table: pd.DataFrame  # the rows as they were given, in SI units, to be written back
    origin: str  # the file, for messages
    lines: NDArray[np.intp]  # of each row in that file
    # How far the sources and the receivers lie under the ground, as (end, row), if any is said to.
    depths: Floats | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.sources)

    def place(self, row: int) -> str:
        return f"{self.origin}, line {self.lines[row]}"

    def on_ground(self) -> tuple[Floats, Floats]:
        """The sources and the receivers, with those in holes at the tops of their holes."""
        if self.depths is None:
            return self.sources, self.receivers
        up = self.depths[..., None] * [0, 0, 1]
        return (self.sources + up[0]).round(9), (self.receivers + up[1]).round(9)

    def select(self, rows: NDArray[np.intp]) -> Pairs:
        return replace(
            self,
            sources=self.sources[rows],
            receivers=self.receivers[rows],
            table=self.table.iloc[rows],
            lines=self.lines[rows],
            depths=None if self.depths is None else self.depths[:, rows],
        )

    @property
    def distance(self) -> Floats:
        return np.linalg.norm(self.receivers - self.sources, axis=1)


@dataclass(frozen=True, eq=False)
class Picks:
    """A time or a t* per pair, in seconds; NaN where the file has none."""

    pairs: Pairs
    time: Floats
    error: Floats | None
    valid: NDArray[np.bool_]
    similarity: Floats  # of an arrival to the wavelet that its t* is measured by; else 1
    name: str = "time"  # or tstar

    def select(self, rows: NDArray[np.intp]) -> Picks:
        pairs = self.pairs.select(rows)
        error = None if self.error is None else self.error[rows]
        return Picks(
            pairs, self.time[rows], error, self.valid[rows], self.similarity[rows], self.name
        )

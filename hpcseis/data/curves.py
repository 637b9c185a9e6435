"""Measurements of surface waves against frequency, at places along a line."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

WAVES, KINDS = ("rayleigh", "love"), ("phase", "group")


@dataclass(frozen=True, eq=False)
class _AlongLine:
    """`table` may have a column z, the ground elevation at x. An error is NaN if unknown."""

    table: pd.DataFrame
    origin: str = "the table"

    def places(self) -> Iterator[tuple[float, pd.DataFrame]]:
        """Each x, ascending, with its rows."""
        for x, rows in self.table.groupby("x", sort=True):
            yield float(x), rows


class Curves(_AlongLine):
    """Columns x, wave, mode, kind, frequency, velocity and error."""


class Attenuation(_AlongLine):
    """Columns x, frequency, alpha and error. Amplitude falls as exp(-alpha distance)."""


def curve_rows(
    x: float,
    wave: str,
    mode: ArrayLike,
    kind: str,
    frequency: ArrayLike,
    velocity: ArrayLike,
    error: ArrayLike,
) -> pd.DataFrame:
    """Rows of a curves table, for the frequencies that have a velocity."""
    place = {"x": float(x), "wave": wave, "mode": mode, "kind": kind}
    rows = pd.DataFrame(place | {"frequency": frequency, "velocity": velocity, "error": error})
    return rows[np.isfinite(rows["velocity"])].reset_index(drop=True)


def attenuation_rows(
    x: float, frequency: ArrayLike, alpha: ArrayLike, error: ArrayLike
) -> pd.DataFrame:
    """Rows of an attenuation table, for the frequencies that have a value."""
    rows = pd.DataFrame({"x": float(x), "frequency": frequency, "alpha": alpha, "error": error})
    return rows[np.isfinite(rows["alpha"])].reset_index(drop=True)

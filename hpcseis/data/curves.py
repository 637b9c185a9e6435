"""Measurements of surface waves against frequency, at places along a line or on a map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

WAVES, KINDS = ("rayleigh", "love"), ("phase", "group")


class Place(NamedTuple):
    x: float
    y: float | None = None  # on a map; along a line there is none

    def __str__(self) -> str:
        return f"x = {self.x:.7g}" if self.y is None else f"({self.x:.10g}, {self.y:.10g})"


def place_keys(table: pd.DataFrame) -> list[str]:
    return [name for name in "xy" if name in table]


@dataclass(frozen=True, eq=False)
class _AtPlaces:
    """`table` may have a column y, and z for the ground's elevation. An error is NaN if unknown."""

    table: pd.DataFrame
    origin: str = "the table"

    @property
    def keys(self) -> list[str]:
        """The columns that tell places apart."""
        return place_keys(self.table)

    def places(self) -> Iterator[tuple[Place, pd.DataFrame]]:
        """By ascending x, with their rows."""
        for key, rows in self.table.groupby(self.keys, sort=True):
            yield Place(*map(float, key)), rows


class Curves(_AtPlaces):
    """Columns x, wave, mode, kind, frequency, velocity and error."""


class Attenuation(_AtPlaces):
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

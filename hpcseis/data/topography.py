"""Measured ground elevations."""

from __future__ import annotations

from dataclasses import dataclass

from hpcseis.data.grid import Floats


@dataclass(frozen=True, eq=False)
class Topography:
    positions: Floats  # rows of (x) along a line, or of (x, y) on a map
    elevation: Floats
    origin: str  # the file, for messages

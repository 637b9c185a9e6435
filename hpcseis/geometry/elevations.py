"""Standing stations on a surveyed ground."""

from __future__ import annotations

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.topography import Topography
from hpcseis.geometry.layout import _onto_line, _surveyed_ground
from hpcseis.geometry.line import fit_line


def elevations_at(stations: Floats, topography: Topography) -> Floats:
    """The ground under rows of (x, y, z). A profile is measured along the line of stations."""
    places, place = np.unique(stations * [1, 1, 0], axis=0, return_inverse=True)
    on_map = topography.positions.shape[1] == 2
    if not on_map and places[:, 1].any():
        places = _onto_line(places, fit_line(places))
    return _surveyed_ground(topography, places, on_map, None)(places)[place.ravel()]

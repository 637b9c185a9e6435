"""Longitude and latitude: recognising them, and projecting them with pyproj."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.data.points import distinct_points
from hpcseis.errors import InputError
from hpcseis.io.conventions import conventions
from hpcseis.messages import say

_CLOSEST = 0.005  # no stations are so few metres apart, and few are so many degrees
_OFF_ORIGIN = 10.0  # times their own extent; a model in a laboratory has its origin close by
_MOST_STRETCH = 0.01  # of distances by a projection; velocities would be off by as much
_STEP = 1e-4  # degrees, over which that is measured


def crs_name(given: str) -> str:
    """The usual name of a map system, which must be in metres."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(int(given) if given.isdigit() else given)
    except (pyproj.exceptions.CRSError, ValueError) as error:
        raise InputError(
            f"--crs {given}: not a known system. Give a code such as EPSG:32632."
        ) from error
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(
            f"--crs {given}: results are in metres, and {crs.name} is not. Give a map system in "
            "metres, or none."
        )
    return str(crs.to_string())


def look_like_degrees(plan: Floats) -> bool:
    """Whether rows of (x, y) make no sense as metres, and do as longitude and latitude."""
    plan = plan[np.isfinite(plan).all(axis=1) & plan.any(axis=1)]
    if (
        not (len(plan) and plan[:, 1].any())
        or (np.sort(np.abs(plan).max(axis=0)) > [90, 360]).any()
    ):
        return False
    plan = distinct_points(plan)
    if len(plan) < 2 or np.abs(plan).max() < _OFF_ORIGIN * np.ptp(plan, axis=0).max():
        return False
    from scipy.spatial import cKDTree

    return bool(np.median(cKDTree(plan).query(plan, k=2)[0][:, 1]) < _CLOSEST)


def _zone(longitude: float, latitude: float) -> str:
    """The UTM zone, or the polar system beyond them."""
    zone = int((longitude + 180) % 360 // 6) + 1 if -80 <= latitude <= 84 else 61
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def project(degrees: Floats, origin: str) -> Floats:
    """Rows of WGS 84 (longitude, latitude) in metres, in the step's system. The first rows that
    a step projects choose it, if nothing else has.
    """
    import pyproj

    known = np.isfinite(degrees).all(axis=1)
    if not known.any():
        return degrees
    longitude, latitude = np.quantile(degrees[known], 0.5, axis=0, method="nearest")
    shared = conventions()
    if shared.crs is None:
        shared.crs = _zone(longitude, latitude)
        say(f"{origin}: longitude and latitude are projected to {shared.crs}.")
    try:
        onto = pyproj.Transformer.from_crs("EPSG:4326", shared.crs, always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{origin}: cannot project it to {shared.crs[:60]}. See --crs.") from error
    ends = [longitude, longitude], [latitude, latitude - np.copysign(_STEP, latitude)]
    with np.errstate(invalid="ignore"):
        stretch = np.hypot(*np.diff(onto(*ends)))[0] / pyproj.Geod(ellps="WGS84").line_length(*ends)
    if not abs(stretch - 1) < _MOST_STRETCH:
        raise InputError(
            f"{origin}: at longitude {longitude:.4g} and latitude {latitude:.4g}, "
            f"{shared.crs[:60]} changes distances by over {_MOST_STRETCH:.0%}. Check the two, or "
            "give another --crs."
        )
    result = np.full(degrees.shape, np.nan)
    result[known] = np.column_stack(onto(*degrees[known].T))
    return result

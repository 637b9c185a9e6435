"""A survey in a few sentences, for the top of a report."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Survey
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.dispersion.constants import VIRTUAL_SHOT
from hpcseis.numerics.fits import spread_over

_SHOTS = 200  # of a larger survey, that are looked at
_COMPONENTS = {"z": "vertical", "x": "in-line", "y": "cross-line"}
_NARROW = 0.05  # of its length: a survey that is narrower is a line


def _range(values: list[float], form: str) -> str:
    ends = dict.fromkeys(format(each, form) for each in (min(values), max(values)))
    return " to ".join(ends)


def describe_survey(survey: Survey) -> str:
    shots = [survey.shots[n] for n in spread_over(len(survey), _SHOTS)]
    points = np.vstack([part for shot in shots for part in (shot.source, shot.receivers)])
    plan = points[:, :2] - points[:, :2].mean(axis=0)
    width, length = np.ptp(plan @ np.linalg.eigh(plan.T @ plan)[1], axis=0)
    extent = f"run along {length:,.0f} m"
    if width > _NARROW * length:
        extent = f"cover {length:,.0f} by {width:,.0f} m"
    relief = np.ptp(points[:, 2])
    height = f"their elevations span {relief:,.1f} m" if relief else "all have one elevation"
    spacing = float(f"{station_spacing(shots[len(shots) // 2].receivers):.2g}")
    kinds = " and ".join(_COMPONENTS[name] for name in survey.components)
    counts = _range([len(shot.receivers) for shot in shots], ",d")
    receivers = f"{counts} {kinds} receivers" + f", {spacing:g} m apart" * (spacing > 0)
    if all(shot.name.startswith(VIRTUAL_SHOT) for shot in shots):
        return f"Noise was recorded on {receivers}. The stations {extent}, and {height}."
    length = _range([shot.samples * shot.dt for shot in shots], ".3g")
    interval = _range([1e3 * shot.dt for shot in shots], ".3g")
    return (
        f"{len(survey):,} shot{'s were' if len(survey) > 1 else ' was'} recorded on {receivers}. "
        f"The stations {extent}, and {height}. The records are {length} s long, with samples every "
        f"{interval} ms."
    )

"""Rayleigh attenuation as a linear function of 1/Q in each layer (Anderson et al. 1965)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.physics.layered.modes import Medium, phase_sensitivity


class Kernel(NamedTuple):
    """alpha = p @ (1 / Qp) + s @ (1 / Qs), in 1/m. Both are shaped (frequency, layer)."""

    p: Floats
    s: Floats


def attenuation_kernel(medium: Medium, frequencies: Floats) -> Kernel:
    """Of the fundamental mode; NaN at the frequencies where it is not trapped."""
    mode = phase_sensitivity(medium, frequencies)
    factor = (np.pi * frequencies / mode.phase**2)[:, None]
    return Kernel(factor * medium.vp * mode.vp, factor * medium.vs * mode.vs)

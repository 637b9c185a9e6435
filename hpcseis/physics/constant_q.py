"""The complex velocity of ground whose Q is the same at all frequencies (Kjartansson 1979)."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcseis.data import Floats
from hpcseis.numerics.spectra import Complexes


def dispersed(dissipation: Floats, ratio: Any) -> tuple[Complexes, Complexes]:
    """The complex over the stated velocity, and the slope of its logarithm by `dissipation`, 1/Q.

    `ratio` is the frequency over that at which the stated one is the phase velocity.
    """
    power, log = np.arctan(dissipation) / np.pi, np.log(1j * ratio)
    by_power = log - np.pi / 2 * np.tan(np.pi * power / 2)
    factor = np.cos(np.pi * power / 2) * np.exp(power * log)
    return factor, by_power / (np.pi * (1 + dissipation**2))

"""Where a zero-phase wavelet has its centre, judged from its leading half alone.

Later waves overlap the trailing half. Spreading and refraction turn the phase but do not move
the centre, so the model is any sum of a Ricker wavelet and its integral.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.ndimage import map_coordinates

from hpcseis.data.grid import Floats
from hpcseis.methods.first_breaks.panel import PERIOD

_LEADS = np.arange(0.1, 0.95, 0.0125) * PERIOD
_PERIODS = np.geomspace(0.55, 1.5, 24) * PERIOD
# The fit ends just after the centre, which is sooner if the onset is that of the main lobe.
_END_OF_MAIN_LOBE, _END_AFTER_SIDE_LOBE = 3 * PERIOD // 8, 5 * PERIOD // 8


@functools.cache
def _models(end: int) -> Floats:
    """Orthonormal pairs, as (lead, period, 2, sample)."""
    u = np.pi * (np.arange(-PERIOD, end) - _LEADS[:, None, None]) / _PERIODS[:, None]
    pairs = np.stack([1 - 2 * u**2, u], axis=-1) * np.exp(-(u**2))[..., None]
    return np.asarray(np.linalg.qr(pairs)[0].swapaxes(-1, -2))


def _fitted(windows: Floats, onsets: Floats, end: int) -> Floats:
    at = np.broadcast_arrays(
        np.arange(len(windows))[:, None], onsets[:, None] + np.arange(-PERIOD, end)
    )
    leading = map_coordinates(windows, at, order=1, mode="nearest")
    explained = np.square(_models(end) @ leading.T).sum(axis=2).max(axis=1)
    return _LEADS[explained.argmax(axis=0)]


def leads_to_centre(windows: Floats, onsets: Floats) -> Floats:
    """The samples from each window's onset to the centre of the wavelet that fits it best."""
    leads = _fitted(windows, onsets, _END_OF_MAIN_LOBE)
    if np.median(leads) > 1.1 * _END_OF_MAIN_LOBE:
        return _fitted(windows, onsets, _END_AFTER_SIDE_LOBE)
    return leads

"""Where a zero-phase wavelet has its centre, judged from its leading half alone.

Later waves overlap the trailing half. Spreading and refraction turn the phase, but leave the
envelope where it is, so the model is a Ricker wavelet of any phase.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import hilbert

from hpcseis.data.grid import Floats
from hpcseis.measure.breaks.panel import PERIOD, P

_LEADS = np.arange(0.1, 0.95, 0.0125) * PERIOD
_PERIODS = np.geomspace(0.55, 1.5, 24) * PERIOD


@functools.cache
def _models(end) -> Floats:
    """Orthonormal pairs that span all phases, as (lead, period, 2, sample)."""
    _SPAN = np.arange(-PERIOD, end)
    t = np.linspace(-16, 16, 4096)
    analytic = hilbert((1 - 2 * (np.pi * t) ** 2) * np.exp(-((np.pi * t) ** 2)))
    values = np.interp((_SPAN - _LEADS[:, None, None]) / _PERIODS[:, None], t, analytic)
    if P["quad"]:
        u = np.pi * (_SPAN - _LEADS[:, None, None]) / _PERIODS[:, None]
        values = values.real + 1j * (
            u * (3 - 2 * u * u) * np.exp(-u * u) if P["quad"] == 1 else u * np.exp(-u * u)
        )
    return np.linalg.qr(np.stack([values.real, values.imag], axis=-1))[0].swapaxes(-1, -2)


def leads_to_centre(windows: Floats, onsets: Floats) -> Floats:
    """The samples from each window's onset to the centre of the wavelet that fits it best."""
    _SPAN = np.arange(-PERIOD, P["end"])
    rows, columns = np.broadcast_arrays(np.arange(len(windows))[:, None], onsets[:, None] + _SPAN)
    leading = map_coordinates(windows, [rows, columns], order=1, mode="nearest")
    explained = np.square(_models(P["end"]) @ leading.T).sum(axis=2).max(axis=1)
    return _LEADS[explained.argmax(axis=0)]

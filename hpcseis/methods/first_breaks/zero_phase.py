"""From the onset of a zero-phase wavelet to its centre."""

from __future__ import annotations

import functools

import numpy as np
from scipy.ndimage import map_coordinates

from hpcseis.data import Floats
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.stacks import AT, Stacks
from hpcseis.numerics.fits import peak_positions

_LEADS = np.arange(0.1, 0.95, 0.0125) * c.PERIOD
_PERIODS = np.geomspace(0.55, 1.5, 24) * c.PERIOD
# The fit ends just after the centre, which is sooner if the onset is that of the main lobe.
_END_OF_MAIN_LOBE, _END_AFTER_SIDE_LOBE = 3 * c.PERIOD // 8, 5 * c.PERIOD // 8


@functools.cache
def _models(end: int) -> Floats:
    """Orthonormal pairs, as (lead, period, 2, sample)."""
    u = np.pi * (np.arange(-c.PERIOD, end) - _LEADS[:, None, None]) / _PERIODS[:, None]
    pairs = np.stack([1 - 2 * u**2, u], axis=-1) * np.exp(-(u**2))[..., None]
    return np.asarray(np.linalg.qr(pairs)[0].swapaxes(-1, -2))


def _fitted(windows: Floats, onsets: Floats, end: int) -> Floats:
    columns = onsets[:, None] + np.arange(-c.PERIOD, end)
    at = np.broadcast_arrays(np.arange(len(windows))[:, None], columns)
    leading = map_coordinates(windows, at, order=1, mode="nearest")
    explained = np.square(_models(end) @ leading.T).sum(axis=2).max(axis=1)
    return _LEADS[explained.argmax(axis=0)]


def _leads_to_centre(windows: Floats, onsets: Floats) -> Floats:
    """The samples from each window's onset to the centre of the wavelet that fits it best.

    Later waves overlap the trailing half, so only the leading half is fitted. Spreading and
    refraction turn the phase, so the model is any sum of a Ricker wavelet and its integral.
    """
    leads = _fitted(windows, onsets, _END_OF_MAIN_LOBE)
    if np.median(leads) > 1.1 * _END_OF_MAIN_LOBE:
        return _fitted(windows, onsets, _END_AFTER_SIDE_LOBE)
    return leads


def main_lobes(stacks: Stacks) -> Floats:
    """The samples to the centre of each stack that is its own mirror image; else NaN."""
    size = np.abs(stacks.traces[:, : AT + 2 * c.PERIOD])
    around = size.argmax(axis=1)[:, None] + np.arange(-3 * c.PERIOD // 4, 3 * c.PERIOD // 4 + 1)
    part = np.take_along_axis(stacks.traces, around.clip(0), axis=1)
    is_even = np.sum(part * part[:, ::-1], axis=1) > c.SYMMETRY * np.sum(part**2, axis=1)
    return np.where(is_even & (is_even.mean() >= 0.4), peak_positions(size) - AT, np.nan)


def has_side_lobes(stacks: Stacks) -> bool:
    """Whether the wavelet rings, as a correlated sweep does: its centre then lies far behind."""
    main = main_lobes(stacks)
    main = main[np.isfinite(main)]
    return len(main) > 0 and bool(main.max() > c.PERIOD or np.ptp(main) > c.PERIOD / 4)


def move_to_centres(picks: Floats, offsets: Floats, stacks: Stacks, period: float) -> None:
    """`picks` has times and errors as its first columns, and the stacks are aligned on them."""
    leads = _leads_to_centre(stacks.traces, np.full(len(stacks.traces), float(AT)))
    if np.isfinite(main := main_lobes(stacks)).any():
        leads = np.where(np.isnan(main), np.nanmedian(main), main)
    picks[:, 0] += np.median(leads) * period / c.PERIOD
    doubt = 0.7 * (stacks.at(offsets, leads) - np.median(leads))
    # Within a wavelength of the source, all waves overlap.
    overlap = np.clip(1 - picks[:, 0] / period, 0, 1) * c.PERIOD / 8
    more = np.hypot(np.hypot(doubt, overlap), c.CENTRE_ERROR) * period / c.PERIOD
    picks[:, 1] = np.hypot(picks[:, 1], more)

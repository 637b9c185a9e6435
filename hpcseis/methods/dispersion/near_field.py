"""The longest waves of a spread that has in-line geophones too.

Near the source, body waves pull the phase of the vertical motion one way and that of the in-line
motion mostly the other. The peak of both together holds nearer to the source than either.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import hankel2

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.branches import Branch
from hpcseis.methods.dispersion.images import Image
from hpcseis.methods.dispersion.panels import Panel
from hpcseis.numerics.fits import peak_positions
from hpcseis.numerics.spectra import unit
from hpcseis.numerics.tapers import ramp


def _semblance(panels: Sequence[Panel], row: int, k: Floats, order: int) -> Floats:
    """`order` is that of the Hankel function which the motion follows."""
    powers = []
    for panel in panels:
        angle = 2 * np.pi * np.outer(k, panel.distance)
        wave = unit(hankel2(order, angle)) if panel.cylindrical else np.exp(-1j * angle)
        powers.append(np.abs(wave.conj() @ unit(panel.spectra[row]) / len(panel)) ** 2)
    return np.asarray(np.mean(powers, axis=0))


def into_near_field(branch: Branch, image: Image, inline: Sequence[Panel]) -> Branch:
    """The fundamental mode, continued for as long as both components show one wave."""
    limit, frequencies = image.limits.near_field, image.frequencies
    if not inline or branch.velocity[0] / branch.frequency[0] < c.LONG_SIDE * limit:
        return branch
    longest = min(image.limits.resolution, limit * c.FAR_FIELD / c.FAR_FIELD_OF_BOTH)

    def of_both(row: int, k: float) -> tuple[float, float]:
        """The wavenumber near `k`, or NaN; and how far the components differ, as a share."""
        trials = k * np.exp(np.linspace(-0.35, 0.35, 71))
        powers = np.array(
            [_semblance(image.panels, row, trials, 0), _semblance(inline, row, trials, 1)]
        )
        peaks = np.interp(
            peak_positions(np.vstack([powers, powers.sum(axis=0)])), np.arange(71), trials
        )
        apart = abs(np.log(peaks[0] / peaks[1]))
        holds = apart <= c.COMPONENTS_APART and powers.max(axis=1).min() >= c.LOCAL_FIT
        return peaks[2] if holds else np.nan, apart

    first, added = int(np.searchsorted(frequencies, branch.frequency[0])), []
    k, error = branch.frequency[0] / branch.velocity[0], branch.error[0] / branch.velocity[0]
    for row in range(first, -1, -1):
        k, apart = of_both(row, k)
        if not k >= 1 / longest:
            break
        added.append(frequencies[row] / k * np.array([k, 1, np.hypot(error, apart / 4)]))
    if len(added) < 2:
        return branch
    # The step between the two estimates fades out over a third of an octave.
    fade = 1 - ramp(3 * np.log2(branch.frequency / branch.frequency[0]))
    velocity = branch.velocity * (added[0][1] / branch.velocity[0]) ** fade
    return Branch(
        *np.hstack([np.transpose(added[:0:-1]), [branch.frequency, velocity, branch.error]])
    )

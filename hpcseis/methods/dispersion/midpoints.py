"""Common-midpoint cross-correlation (Hayashi and Suzuki 2004; Askari 2013, ch. 4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.branches import Branch
from hpcseis.methods.dispersion.images import Image
from hpcseis.methods.dispersion.panels import Panel
from hpcseis.methods.dispersion.ridges import smooth_course
from hpcseis.numerics.fits import vertex
from hpcseis.numerics.spectra import divided, phasors, unit
from hpcseis.numerics.tapers import ramp


def _reference(panel: Panel) -> int:
    """The trace beyond the source's near field that is most like its neighbours."""
    phases = unit(panel.spectra)
    steps = phases[:, 1:] * phases[:, :-1].conj()
    likeness = (steps * unit(steps.sum(axis=1, keepdims=True)).conj()).real
    score = np.abs(panel.spectra).mean(axis=1) @ likeness
    far = int(np.searchsorted(panel.distance, c.REFERENCE_OFFSET * panel.spacing))
    first = min(far, len(score) // 2)
    return int(first + score[first : first + c.REFERENCE_OFFSET].argmax())


def midpoint_gather(
    panels: Sequence[Panel],
    x: float,
    aperture: float,
    width: float,
    wavelengths: Floats,
    all_pairs: bool,
) -> Panel | None:
    """Correlations of traces on one side of a source, at most `aperture` apart, whose midpoints
    lie within `width` around `x`.

    Those of one separation are stacked. The mirror image is added at negative distances, since
    the phase is known to be zero at distance zero. `wavelengths`, roughly those at each
    frequency, say which traces lie in the near field.
    """
    separations, products, weights = [], [], []
    for panel in panels:
        near = np.flatnonzero(np.abs(panel.x - x) <= (aperture + width) / 2)
        if len(near) < 2:
            continue
        first, second = (near[n] for n in np.triu_indices(len(near), 1))
        apart = panel.distance[second] - panel.distance[first]
        kept = np.abs((panel.x[first] + panel.x[second]) / 2 - x) <= 0.5001 * width
        kept &= (apart <= aperture) & (apart > 0.1 * panel.spacing)
        if not all_pairs:
            reference = _reference(panel)
            kept &= (first == reference) | (second == reference)
        separations.append(apart[kept])
        weights.append(ramp(panel.distance[first[kept]] / wavelengths[:, None] - 0.5) + 1e-3)
        products.append(unit(panel.spectra[:, second[kept]] * panel.spectra[:, first[kept]].conj()))
    if not sum(map(len, separations)):
        return None
    apart, weight = np.concatenate(separations), np.hstack(weights).astype(np.float32)
    step = 0.1 * float(np.median([panel.spacing for panel in panels]))
    _, group, fold = np.unique(np.round(apart / step), return_inverse=True, return_counts=True)
    if len(fold) < 4:
        return None
    order, starts = np.argsort(group, kind="stable"), np.cumsum(fold) - fold
    total = np.add.reduceat((weight * np.hstack(products))[:, order], starts, axis=1)
    stacked = total / np.add.reduceat(weight[:, order], starts, axis=1)
    distance = np.bincount(group, apart) / fold
    spectra = np.hstack([stacked[:, ::-1].conj(), stacked])
    return Panel(np.append(-distance[::-1], distance), spectra, np.full(2 * len(fold), x), None)


def localised(branches: Sequence[Branch], image: Image) -> Branch:
    """The fundamental again, with an aperture that shrinks with its wavelength.

    Short waves thus see only the ground close to the midpoint. The aperture stays long enough
    to keep the next mode apart.
    """
    gather, branch = image.panels[0], branches[0]
    f, k = branch.frequency, branch.frequency / branch.velocity
    rows = np.searchsorted(image.frequencies, f)
    aperture = np.maximum(c.LOCAL_APERTURE / k, 4 * gather.spacing)
    for above in branches[1:2]:
        gap = np.abs(k - f / above.at(f))
        aperture = np.maximum(aperture, 1 / np.maximum(gap, 1e-9))
    weights = ramp(1.5 - np.abs(gather.distance) / aperture[:, None])
    shifts = np.linspace(-0.25, 0.25, 41)
    turns = (k[:, None] * (1 + shifts))[..., None] * gather.distance
    fit = np.einsum("ft,fkt->fk", gather.spectra[rows] * weights, phasors(turns)).real
    fit = divided(fit, (np.abs(gather.spectra[rows]) * weights).sum(axis=1, keepdims=True))
    best = fit.argmax(axis=1).clip(1, len(shifts) - 2)
    left, middle, right = (fit[np.arange(len(f)), best + n] for n in (-1, 0, 1))
    shift = shifts[best] + vertex(left, middle, right) * (shifts[1] - shifts[0])
    # Where the near pairs hold more than this one wave, the whole aperture is safer.
    shift = np.where((middle >= np.maximum(left, right)) & (middle > c.LOCAL_FIT), shift, 0)
    relative = branch.error / branch.velocity
    velocity = f / np.exp(smooth_course(rows, np.log(k * (1 + shift)), relative))
    return Branch(f, velocity, np.hypot(branch.error, (velocity - branch.velocity) / 4))


def with_long_waves(own: Branch, window: Sequence[Branch], aperture: float) -> Branch | None:
    """A midpoint's fundamental, continued to long wavelengths by the curves of a window.

    There, correlations gain no sharpness and cannot shed the waves that leak from the source.
    None if no curve of the window meets the midpoint's.
    """
    share = ramp((aperture * own.frequency / own.velocity - c.HANDOVER[0]) / np.ptp(c.HANDOVER))
    joint = own.frequency[np.argmax(share > 0.5)]
    for other in window:
        reaches = other.frequency[0] < joint < 2 * other.frequency[-1]
        if reaches and abs(np.log(other.at(joint) / own.at(joint))) < c.HANDOVER_MISMATCH:
            below = other.frequency[other.frequency < 1.2 * joint]
            f = np.union1d(own.frequency[own.frequency >= joint], below)
            weight = np.interp(f, own.frequency, share) * (f >= own.frequency[0])
            weight[~np.isin(f, other.frequency)] = 1
            mine, theirs = ([b.at(f), np.interp(f, b.frequency, b.error)] for b in (own, other))
            return Branch(f, *(weight * mine + (1 - weight) * theirs))
    return None

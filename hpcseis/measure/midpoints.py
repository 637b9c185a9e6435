"""Common-midpoint cross-correlation (Hayashi and Suzuki 2004; Askari 2013, ch. 4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcseis.measure.panels import Panel, divided, unit

_REFERENCE_OFFSET = 4  # trace spacings: the least for a reference trace


def _reference(panel: Panel) -> int:
    """The trace beyond the source's near field that is most like its neighbours."""
    phases = unit(panel.spectra)
    steps = phases[:, 1:] * phases[:, :-1].conj()
    likeness = (steps * unit(steps.sum(axis=1, keepdims=True)).conj()).real
    score = np.abs(panel.spectra).mean(axis=1) @ likeness
    first = min(np.searchsorted(panel.distance, _REFERENCE_OFFSET * panel.spacing), len(score) // 2)
    return int(first + score[first : first + _REFERENCE_OFFSET].argmax())


def midpoint_gather(
    panels: Sequence[Panel], x: float, aperture: float, width: float, *, all_pairs: bool
) -> Panel | None:
    """Correlations of traces on one side of a source, at most `aperture` apart, whose midpoints
    lie within `width` around `x`.

    Those of one separation are stacked. The mirror image is added at negative distances, since
    the phase is known to be zero at distance zero.
    """
    separations, products = [], []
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
        products.append(unit(panel.spectra[:, second[kept]] * panel.spectra[:, first[kept]].conj()))
    if not sum(map(len, separations)):
        return None
    apart, product = np.concatenate(separations), np.hstack(products)
    step = 0.1 * float(np.median([panel.spacing for panel in panels]))
    _, group, fold = np.unique(np.round(apart / step), return_inverse=True, return_counts=True)
    if len(fold) < 4:
        return None
    order, starts = np.argsort(group, kind="stable"), np.cumsum(fold) - fold
    stacked = divided(np.add.reduceat(product[:, order], starts, axis=1), fold.astype(np.float32))
    distance = np.bincount(group, apart) / fold
    return Panel(
        np.concatenate([-distance[::-1], distance]),
        np.hstack([stacked[:, ::-1].conj(), stacked]),
        np.full(2 * len(fold), x),
        source=None,
    )

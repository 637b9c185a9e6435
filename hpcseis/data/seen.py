"""The part of a model that its data see, and round values to describe that part by."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model, coverage_of

_FAINTEST = 0.12
_MOST_COLUMNS = 270  # along each side of a map, which is about 400 pixels wide
SEEN = 0.5  # the opacity from which a node counts as measured


def thinned(model: Model, most: int = _MOST_COLUMNS) -> Model:
    """A volume with no more columns than its maps can show, as fading it takes several copies."""
    if model.y is None or (step := -(-max(model.surface.shape) // most)) == 1:
        return model
    y, x = (slice(None, None, min(step, count - 1)) for count in model.surface.shape)
    properties = {name: values[:, y, x] for name, values in model.properties.items()}
    surface = model.surface[y, x]
    return replace(model, x=model.x[x], y=model.y[y], surface=surface, properties=properties)


def opacity(model: Model, name: str = "vp") -> Floats:
    """1 where the data see a property, fading to nearly nothing where they do not."""
    from scipy.ndimage import gaussian_filter, grey_closing

    if (coverage := coverage_of(model, name)) is None:
        return np.ones((len(model.z), *model.surface.shape))
    ground = np.isfinite(coverage)
    seen = gaussian_filter(np.minimum(np.nan_to_num(coverage), 1), 1.5)
    seen /= np.maximum(gaussian_filter(1.0 * ground, 1.5), 1e-6)
    # Rays that cross a layer steeply still time it, so all above a seen cell is partly seen.
    seen = np.maximum(seen, 0.27 * np.maximum.accumulate(seen[::-1], axis=0)[::-1])
    seen = grey_closing(seen, 5, mode="nearest")  # a gap between two rays is no blind spot
    return np.clip(seen / 0.3, _FAINTEST, 1)


def is_seen(model: Model, name: str) -> NDArray[np.bool_]:
    """The nodes in the ground where figures show a property more than half."""
    return (opacity(model, name) > SEEN) & np.isfinite(model[name])


def round_levels(low: float, high: float, most: int = 7) -> Floats:
    """Round values strictly between two others: in even steps, or by ratio over a wide range."""
    if not 0 < high - low < np.inf:
        return np.empty(0)
    choices = []
    if high > 6 * low > 0:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        for multiples in ([1, 1.5, 2, 3, 5, 7], [1, 2, 3, 5], [1, 2, 5], [1, 3], [1]):
            choices.append(np.outer(decades, multiples).ravel())
    else:
        decade = 10.0 ** np.floor(np.log10((high - low) / (most + 1)))
        for step in decade * np.array([1, 2, 5, 10, 20]):
            choices.append(step * np.arange(np.floor(low / step), high / step + 1))
    inside = [levels[(levels > low) & (levels < high)] for levels in choices]
    chosen = next((levels for levels in inside if len(levels) <= most), inside[-1])
    return np.array([float(f"{level:.12g}") for level in chosen])

"""The demo's ground: soil and sand on a gentle hill, over rock with a buried valley."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats, Model

LENGTH = 94.0  # m, of the spread
# At the top of the soil, the sand, the weathered rock and the rock.
_LAYERS = {
    "vp": (340.0, 520.0, 1400.0, 1900.0),
    "vs": (165.0, 240.0, 450.0, 650.0),
    "rho": (1700.0, 1850.0, 2050.0, 2200.0),
    "qp": (18.0, 30.0, 60.0, 90.0),
    "qs": (12.0, 20.0, 35.0, 50.0),
}
_COMPACTION = 0.012  # the share by which velocities grow in a metre of each layer but the last


def surface(x: Floats) -> Floats:
    return 100 + 0.8 * np.sin(x / 19) + 0.012 * x


def tops(x: Floats) -> Floats:
    """The depths of the layers, shaped (layer, x)."""
    valley = np.exp(-(((x - 56) / 17) ** 2))
    return np.array([0 * x, 2.2 + 0.5 * np.sin(x / 23), 6 + 4 * valley, 16 + 2 * valley])


def true_values(name: str, x: Floats, depth: Floats) -> Floats:
    """`depth` is shaped (row, x)."""
    depths = tops(x)
    layer = (depth[:, None] >= depths[1:]).sum(axis=1)
    within = (depth - depths[layer, np.arange(len(x))]).clip(0) * (layer < len(depths) - 1)
    return np.array(_LAYERS[name])[layer] * (1 + _COMPACTION * within * name.startswith("v"))


def true_model() -> Model:
    x, z = np.arange(-15, LENGTH + 15.1, 0.5), np.arange(103, 60, -0.125)
    depth = surface(x) - z[:, None]
    properties = {name: true_values(name, x, depth) for name in _LAYERS}
    return Model(x=x, z=z, surface=surface(x), properties=properties)

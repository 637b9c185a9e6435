"""The layered ground that `fwi` takes as likeliest before it has seen the records."""

from __future__ import annotations

import numpy as np

from hpcseis.methods.whole_records import constants as c
from hpcseis.numerics.tapers import ramp
from hpcseis.physics.waves.medium import PROPERTIES, Medium


def softened(medium: Medium, top: float) -> Medium:
    """The mean along the line, with its small steps made into ramps.

    A few layers must draw a gradient as a staircase. A true interface is a large step, and lies at
    the same depth all along. Ramps are as wide at the ground as they would be at the depth `top`.
    """
    depth = medium.grid.depth
    level = np.log(top + (depth[1:] + depth[:-1]) / 2)
    means = {
        name: (values if name[0] == "i" else np.log(values)).mean(axis=0)
        for name, values in ((name, getattr(medium, name)) for name in PROPERTIES)
    }
    steps = {name: np.diff(values) for name, values in means.items()}
    apart = np.abs(level[:, None] - level)
    near = apart <= np.maximum(c.ONE_STEP, 1.01 * np.gradient(level).clip(max=c.RAMP))[:, None]
    size = np.max([np.abs(near @ steps[name]) for name in ("vs", "vp")], axis=0)
    sharp = np.interp(size, c.TRUE_STEP, (0, 1))
    spread = ramp(1 - apart / c.RAMP / 2) * (np.diff(depth) / np.exp(level))[:, None]
    spread /= spread.sum(axis=0)
    found = []
    for name, step in steps.items():
        profile = means[name][0] + np.append(
            0, np.cumsum(sharp * step + spread @ ((1 - sharp) * step))
        )
        profile = profile.clip(0) if name[0] == "i" else np.exp(profile)
        found.append(np.broadcast_to(profile, medium.vs.shape))
    return Medium(medium.grid, *found)

"""The made-up models of the Q benchmarks and tests."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model

ELLIPSES = ((3500.0, 220.0), (6500.0, 220.0))  # centre x and depth, in m
PEAK = 0.02


def hills(x: Floats) -> Floats:
    return 45 * np.sin(x / 700) + 20 * np.sin(x / 310 + 1)


def ellipse_model(spacing: float) -> Model:
    """After Huang (2021): a gradient over bedrock; 1/Q falls linearly from each centre to 0."""
    x, z = np.arange(0, 10_001, spacing), np.arange(80, -921, -spacing)
    depth = hills(x) - z[:, None]
    vp = np.where(z[:, None] > -600, 1500 + 1500 * depth / (hills(x) + 600), 4500)
    loss = sum(
        PEAK * np.maximum(1 - np.hypot((x - at) / 200, (depth - down) / 150), 0)
        for at, down in ELLIPSES
    )
    return Model(x=x, z=z, surface=hills(x), properties={"vp": vp, "qp": 1 / np.add(loss, 1e-9)})


def line_survey(
    sources: Floats, receivers: Floats, ground: Callable[[Floats], Floats], reach: float
) -> pd.DataFrame:
    source, receiver = (part.ravel() for part in np.meshgrid(sources, receivers, indexing="ij"))
    near = (np.abs(receiver - source) <= reach) & (receiver != source)
    ends = {"source": source[near], "receiver": receiver[near]}
    return pd.DataFrame(
        {f"{end}_{a}": v for end, x in ends.items() for a, v in (("x", x), ("z", ground(x)))}
    )


def only(model: Model, *names: str) -> Model:
    properties = {name: model[name] for name in names}
    return Model(x=model.x, y=model.y, z=model.z, surface=model.surface, properties=properties)

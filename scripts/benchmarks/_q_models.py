"""The made-up models of the Q benchmarks and tests."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model

ELLIPSES = ((3500.0, 220.0), (6500.0, 220.0))  # centre x and depth, in m
PEAK = 0.02
_TOP, _GRADIENT = 600.0, 20.0

Loss = Callable[[Floats, Floats], Floats]  # 1/Q at x and depth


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


def gradient_model(spacing: float, loss: Loss | None = None) -> Model:
    x, z = np.arange(-4, 205, spacing), -np.arange(0, 90, spacing)
    properties = {"vp": _TOP - _GRADIENT * z[:, None] + 0 * x}
    if loss:
        properties["qp"] = 1 / loss(x, -z[:, None])
    return Model(x=x, z=z, surface=0 * x, properties=properties)


def lossy_body(x: Floats, depth: Floats) -> Floats:
    return 0.02 + 0.06 * np.exp(-(((x - 100) / 20) ** 2) - ((depth - 15) / 9) ** 2)


def along_arcs(pairs: pd.DataFrame, loss: Loss) -> Floats:
    """t* in `gradient_model`, whose rays are circles about the level of zero velocity."""
    start, end = (pairs[name].to_numpy()[:, None] for name in ("source_x", "receiver_x"))
    height = _TOP / _GRADIENT
    radius = np.hypot((end - start) / 2, height)
    angle = np.arcsin(np.abs(end - start) / 2 / radius) * np.linspace(-1, 1, 401)
    x, depth = (start + end) / 2 + radius * np.sin(angle), radius * np.cos(angle) - height
    return trapezoid(loss(x, depth) * radius / (_TOP + _GRADIENT * depth), angle)


def marmousi_model(path: Path) -> Model:
    """The top 1.5 km under the water. Q rises with the velocity, and two pockets lose more."""
    vp = np.fromfile(path, "<f4").reshape(500, 174).T[22:98].astype(float)
    x, z = 20.0 * np.arange(500), -20.0 * np.arange(len(vp))
    pockets = sum(
        0.025 * np.exp(-(((x - at) / 500) ** 2) - ((z[:, None] + down) / 120) ** 2)
        for at, down in ((2800, 250), (6800, 350))
    )
    loss = 1 / (14 * (vp / 1000) ** 2.2 + 20) + pockets
    return Model(x=x, z=z, surface=np.zeros(500), properties={"vp": vp, "qp": 1 / loss})


def dome(x: Floats, y: Floats) -> Floats:
    return 8 * np.sin(x / 130) * np.sin(y / 110)


def volume_model(spacing: float) -> Model:
    """A gradient under a dome, with Q = 100 and a body of Q = 25."""
    x, z = np.arange(0, 401, spacing), np.arange(10, -131, -spacing)
    surface = dome(x, x[:, None])
    depth = surface - z[:, None, None]
    apart = np.hypot(x - 220, x[:, None] - 180) / 60
    loss = 0.01 + 0.03 * np.exp(-(apart**2) - ((depth - 35) / 25) ** 2)
    properties = {"vp": 800 + 16 * np.maximum(depth, 0), "qp": 1 / loss}
    return Model(x=x, y=x, z=z, surface=surface, properties=properties)


def area_survey() -> pd.DataFrame:
    """36 shots into 361 receivers on the dome."""
    shots, receivers = (
        np.reshape(np.meshgrid(axis, axis), (2, -1))
        for axis in (np.linspace(25, 375, 6), np.arange(20.0, 381, 20))
    )
    ends = {"source": shots.repeat(361, axis=1), "receiver": np.tile(receivers, 36)}
    return pd.DataFrame(
        {
            f"{end}_{a}": v
            for end, p in ends.items()
            for a, v in zip("xyz", (*p, dome(*p)), strict=True)
        }
    )

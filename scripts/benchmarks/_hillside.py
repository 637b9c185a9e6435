"""A made-up hillside with a fast and a slow body, for the tests and the benchmarks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model

LENGTH = 378.0
# Centre x, depth, half-width and half-height in m, and the relative change of velocity.
BODIES = {"fast": (120.0, 14.0, 26.0, 7.0, 0.4), "slow": (260.0, 14.0, 26.0, 7.0, -0.35)}


def ground(x: Floats) -> Floats:
    return 100 + 6 * np.sin(x / 45) + 0.03 * x


def background(depth: Floats) -> Floats:
    return 500 + 2700 * (1 - np.exp(-depth / 45))


def inside(body: str, x: Floats, depth: Floats) -> Floats:
    """The squared distance from a body's centre, in its radii: under 1 inside it."""
    centre, level, width, height, _ = BODIES[body]
    return ((x - centre) / width) ** 2 + ((depth - level) / height) ** 2


def velocity(x: Floats, depth: Floats) -> Floats:
    result = background(depth)
    for body, (*_, change) in BODIES.items():
        result = result * (1 + change * np.exp(-(inside(body, x, depth) ** 2)))
    return result


def true_model(spacing: float = 0.7) -> Model:
    x, z = np.arange(-7, LENGTH + 7, spacing), np.arange(120, -20, -spacing)
    surface = ground(x)
    return Model(x=x, z=z, surface=surface, properties={"vp": velocity(x, surface - z[:, None])})


def survey(shots: int = 48, stations: int = 190) -> pd.DataFrame:
    """A geometry table: every shot, between two stations, into a fixed spread."""
    receivers = np.linspace(0, LENGTH, stations)
    sources = receivers[np.linspace(0, stations - 2, shots).round().astype(int)] + receivers[1] / 2
    source_x, receiver_x = (part.ravel() for part in np.meshgrid(sources, receivers, indexing="ij"))
    return pd.DataFrame(
        {
            "source_x": source_x,
            "source_z": ground(source_x),
            "receiver_x": receiver_x,
            "receiver_z": ground(receiver_x),
        }
    )


def with_noise(picks: pd.DataFrame, error: float, seed: int = 0) -> pd.DataFrame:
    noise = np.random.default_rng(seed).normal(0, error, len(picks))
    return picks.assign(time=picks["time"] + noise, error=error)

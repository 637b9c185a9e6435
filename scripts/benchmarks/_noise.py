"""Noise made of plane waves with known velocities, on arrays of the usual shapes."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcseis import Gather
from hpcseis.data import Floats

SHAPES = ("circle", "triangle", "L", "scattered")
SIDES = {"one side": [50], "two sides": [20, 130], "all round": None}


def rayleigh(f: Floats) -> Floats:
    return 170.0 + 330.0 / (1 + (f / 8) ** 3)


def love(f: Floats) -> Floats:
    return 180.0 + 250.0 / (1 + (f / 6) ** 2.5)


def ellipticity(f: Floats) -> Floats:
    return 0.6 + 4 * np.exp(-((np.log((f + 1e-9) / 3) / 0.25) ** 2))


def stations(shape: str) -> Floats:
    def ring(radius: float, count: int, turn: float = 0) -> Any:
        return radius * np.exp(2j * np.pi * (np.arange(count) / count + turn))

    points = {
        "circle": np.r_[0, ring(25, 8)],
        "triangle": np.r_[0, ring(6, 3), ring(15, 3, 1 / 6), ring(36, 3)],
        "L": np.r_[5 * np.arange(10), 5j * np.arange(1, 8)],
        "scattered": np.random.default_rng(4).uniform(-30, 30, (12, 2)) @ [1, 1j],
    }[shape]
    return np.column_stack([points.real, points.imag])


def noise(
    plan: Floats,
    sides: list[int] | None,
    seconds: float = 300,
    dt: float = 0.01,
    seed: int = 0,
    components: str = "z",
) -> list[Gather]:
    """A gather for each component. `sides` are the ways that the waves run, in degrees from x."""
    random, count = np.random.default_rng(seed), round(seconds / dt)
    f = np.fft.rfftfreq(count, dt)
    spectra = np.zeros((3, len(plan), len(f)), complex)
    for number in range(40 if components == "z" else 60):
        way = (
            random.uniform(0, 360)
            if sides is None
            else random.normal(sides[number % len(sides)], 8)
        )
        along = np.array([np.cos(np.radians(way)), np.sin(np.radians(way))])
        is_love = number >= 40
        speed = (love if is_love else rayleigh)(f)
        wave = (
            random.normal(size=(len(f), 2))
            @ [1, 1j]
            * np.exp(-2j * np.pi * np.outer(plan @ along, f / speed))
        )
        motion = (
            [0, -1.4 * along[1], 1.4 * along[0]]
            if is_love
            else [1, *np.outer(1j * along, ellipticity(f))]
        )
        for own, share in zip(spectra[: len(components)], motion, strict=False):
            own += share * wave
    traces = np.fft.irfft(spectra / (1 + (f / 30) ** 4), count)
    traces += 0.3 * traces[0].std() * random.normal(size=traces.shape)
    traces *= random.lognormal(0, 0.3, (len(plan), 1))
    receivers = np.column_stack([plan, np.zeros(len(plan))])
    return [
        Gather(traces=own, dt=dt, source=[0, 0, 0], receivers=receivers, component=name)
        for own, name in zip(traces, components, strict=False)
    ]

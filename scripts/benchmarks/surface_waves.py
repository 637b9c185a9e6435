"""Picks on simulated ground: Radon ridges, random layers, a lateral step, and noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve, peak_widths

import hpcseis
from benchmarks._harness import Row
from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather, Survey
from hpcseis.methods.dispersion.images import dispersion_image
from hpcseis.methods.dispersion.panels import FourierTransform, Panel
from hpcseis.numerics.bands import log_frequencies
from hpcseis.physics.layered.modes import ElasticLayers, phase_velocity

_TWO_LAYERS = {"thickness": [10, 0], "vp": [800, 1200], "vs": [200, 400], "rho": 2600}
_STEP = 71.0  # m


def _simulated(model: Any, sources: Any, receivers: Any, **options: Any) -> Survey:
    source, receiver = (each.ravel() for each in np.meshgrid(sources, receivers, indexing="ij"))
    pairs = pd.DataFrame(
        {"source_x": source, "source_z": 0.0, "receiver_x": receiver, "receiver_z": 0.0}
    )
    return hpcseis.simulate(model, pairs, quiet=True, **options).survey


def _phase_curves(records: Any, **options: Any) -> pd.DataFrame:
    return hpcseis.dispersion(records, kind="phase", quiet=True, **options).tables["curves"]


def _radon() -> Row:
    """On the two-layer model of Li and Hanafy (2016)."""
    x = np.arange(1.0, 60)
    gather = _simulated(pd.DataFrame(_TWO_LAYERS), [0], x, frequency=20, duration=0.5).gather(0)
    f, velocities = log_frequencies(10, 50, 40), np.linspace(100, 800, 2801)
    transform = FourierTransform(f, gather.traces.shape[1], gather.dt, gather.t0)
    panel, widths = Panel(x, transform(gather.traces), x, 0.0), {}
    for method in ("slant-stack", "radon"):
        image = np.nan_to_num(dispersion_image([panel], f, method).on_velocities(velocities))
        widths[method] = np.array([peak_widths(row, [row.argmax()])[0][0] for row in image])
    share = widths["radon"] / widths["slant-stack"]
    return {
        "case": "Radon ridges, 10 to 50 Hz",
        "peer": "slant stack",
        "ratio": 1 / np.median(share),
        "median_width": np.median(share),
        "largest_width": share.max(),
    }


def _random_layers() -> Row:
    """Every fourth model has a stiff top. The noise is 5 % of the usual trace."""
    random, errors, sigmas = np.random.default_rng(7), [], []
    for n in range(12):
        thickness = np.array([2, 4, 8]) * random.uniform(0.6, 1.6, 3)
        vs = random.uniform(120, 250) * np.cumprod([1, *random.uniform(1.1, 1.7, 3)])
        vs[:2] = vs[1::-1] if n % 4 == 3 else vs[:2]
        medium = ElasticLayers(thickness, vs * random.uniform(1.8, 3.2, 4), vs, np.full(4, 1900.0))
        layers = pd.DataFrame(medium._asdict() | {"thickness": [*thickness, 0]})
        x = 2.0 * (np.arange(24 + 24 * (n % 2)) + random.integers(1, 6))
        gather = _simulated(layers, [0], x, frequency=22, duration=1.2).gather(0)
        noise = (
            0.05 * np.median(gather.traces.std(axis=1)) * random.normal(size=gather.traces.shape)
        )
        noisy = Survey.from_gathers([replace(gather, traces=gather.traces + noise)], "line")
        picks = _phase_curves(noisy)
        miss = np.abs(picks["velocity"] - phase_velocity(medium, picks["frequency"], picks["mode"]))
        errors += list(np.nan_to_num(miss / picks["velocity"], nan=np.inf))
        sigmas += list(miss / picks["error"])
    return {
        "case": "12 random layered models",
        "peer": "modes",
        "ratio": None,
        "picks": len(errors),
        "median_error": np.median(errors),
        "within_2_percent": np.mean(np.less(errors, 0.02)),
        "within_2_errors": np.mean(np.less(sigmas, 2)),
    }


def _rise(curves: pd.DataFrame) -> tuple[float, float]:
    """The length over which velocity at 15-40 Hz makes 10 to 90 % of its step, and the middle."""
    picks = curves[(curves["mode"] == 0) & curves["frequency"].between(15, 40)]
    table = picks.pivot(index="x", columns="frequency", values="velocity").interpolate()
    slow, fast = table.iloc[:4].mean(), table.iloc[-4:].mean()
    share = np.maximum.accumulate(((table - slow) / (fast - slow)).mean(axis=1))
    start, middle, end = np.interp([0.1, 0.5, 0.9], share, table.index)
    return end - start, middle


def _lateral_step() -> list[Row]:
    """A layer 8 m thick steps from 180 to 240 m/s."""
    x, z = np.arange(-10.5, 152), -np.arange(0, 40.1, 0.5)
    vs = np.where(z[:, None] > -8, np.where(x < _STEP, 180.0, 240.0), 400.0)
    uniform = {"rho": 1900, "qs": 30, "qp": 60}
    properties = {"vs": vs, "vp": 2 * vs} | {n: np.full(vs.shape, v) for n, v in uniform.items()}
    model = hpcseis.Model(x=x, z=z, surface=0 * x, properties=properties)
    stations = np.arange(-1, 144, 8), np.arange(0, 143, 2)
    survey = _simulated(model, *stations, frequency=18, duration=0.9, spacing=0.5)
    gathers = ("windows", "cmp", "cmp-reference", "combined")
    rises = {name: _rise(_phase_curves(survey, gather=name, interval=2)) for name in gathers}
    return [
        {
            "case": f"lateral step, {name}",
            "peer": "rolled windows",
            "ratio": rises["windows"][0] / width,
            "rise_m": width,
            "misplaced_m": middle - _STEP,
        }
        for name, (width, middle) in rises.items()
    ]


def _traffic(shot: Gather, count: int, seconds: float) -> Floats:
    """Random forces beyond both ends of `count` stations, and 30 % of incoherent noise."""
    random, samples = np.random.default_rng(3), round(seconds / shot.dt)
    total = np.zeros((count, samples))
    for n, first in enumerate(random.integers(10, len(shot) - count, 16)):
        force = random.normal(size=samples) * np.repeat(random.lognormal(size=30), samples // 30)
        response = shot.traces[first : first + count][:: 1 if n % 2 else -1]
        total += fftconvolve(response, force[None], axes=1)[:, :samples]
    return total + 0.3 * total.std() * random.normal(size=total.shape)


def _noise() -> Row:
    layers = pd.DataFrame(_TWO_LAYERS | {"qs": 40, "qp": 80})
    options = {"frequency": 18, "duration": 1.4, "spacing": 0.5}
    shot = _simulated(layers, [0], np.arange(10.0, 171, 2), **options).gather(0)
    spread = shot.select(slice(32))
    noise = replace(spread, traces=_traffic(shot, len(spread), 300).astype(np.float32), t0=0.0)
    virtual = hpcseis.correlate(Survey.from_gathers([noise], "line"), quiet=True).survey
    active = _phase_curves(Survey.from_gathers([spread], "line"))
    both = _phase_curves(virtual).merge(active, on=["mode", "frequency"])
    difference = np.abs(both["velocity_x"] / both["velocity_y"] - 1)
    return {
        "case": "5 minutes of noise",
        "peer": "an active shot",
        "ratio": None,
        "from_hz": both["frequency"].min(),
        "to_hz": both["frequency"].max(),
        "median_difference": difference.median(),
        "largest_difference": difference.max(),
    }


def run() -> list[Row]:
    return [_radon(), _random_layers(), *_lateral_step(), _noise()]

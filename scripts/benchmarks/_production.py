"""A vibroseis line on the public Polish geometry, over weathering whose statics are known."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import segyio

from hpcseis.data import Floats

WEATHERING, ROCK, GRADIENT = 700.0, 1900.0, 0.6  # m/s, and m/s for each m of depth
DATUM = 0.0
_DT, _SAMPLES = 0.002, 1501


def _points(path: Path) -> dict[int, Floats]:
    rows = [line for line in path.read_text().splitlines() if line[0] != "H"]
    return {int(row[17:25]): np.array([row[46:55], row[55:65], row[65:71]], float) for row in rows}


def thickness(points: Floats) -> Floats:
    x = points[..., 0] - 684_000
    return np.asarray(15 + 5 * np.sin(x / 800) + 3 * np.sin(x / 210) + 1.5 * np.sin(x / 70))


def true_statics(points: Floats, base_depth: float) -> Floats:
    """In s, for a replacement velocity of `ROCK`."""
    rest = base_depth - thickness(points)
    below = np.log1p(GRADIENT * rest / ROCK) / GRADIENT
    return np.asarray(
        (DATUM - points[..., 2] + base_depth) / ROCK - thickness(points) / WEATHERING - below
    )


def first_arrivals(source: Floats, receivers: Floats) -> Floats:
    """By delay times over rock whose velocity grows from its top."""
    offset = np.linalg.norm(receivers - source, axis=1)
    slowness = 1 / np.hypot(ROCK, GRADIENT * offset / 2)
    delay = (thickness(source) + thickness(receivers)) * np.sqrt(WEATHERING**-2 - slowness**2)
    diving = 2 / GRADIENT * np.arcsinh(GRADIENT * offset / 2 / ROCK)
    return np.minimum(offset / WEATHERING, diving + delay)


def write_line(folder: Path, path: Path) -> None:
    """Each record begins with two auxiliary traces. The headers have no positions."""
    sources, receivers = (_points(folder / f"Line_001.{kind}PS") for kind in "SR")
    relations = [
        line for line in (folder / "Line_001.XPS").read_text().splitlines() if line[0] == "X"
    ]
    spec, random, times = segyio.spec(), np.random.default_rng(0), _DT * np.arange(_SAMPLES)
    spec.format, spec.samples = 5, 1e3 * times
    spec.tracecount = sum(int(row[42:46]) + 2 for row in relations)
    with segyio.create(str(path), spec) as file:
        first = 0
        for row in relations:
            source = sources[int(row[29:37])]
            spread = np.array([receivers[n] for n in range(int(row[63:71]), int(row[71:79]) + 1)])
            offset, arrival = (
                np.linalg.norm(spread - source, axis=1)[:, None],
                first_arrivals(source, spread),
            )
            phase = (30 * (times - arrival[:, None])).clip(0)
            traces = (
                -phase * np.exp(-2.6 * phase) * np.sin(2 * np.pi * phase) * 7500 / (offset + 100)
            )
            roll = (12 * (times - offset / 330)).clip(0)
            traces += (
                roll * np.exp(-1.5 * roll) * np.sin(2 * np.pi * roll) * 900 / np.sqrt(offset + 25)
            )
            traces = random.normal(traces * random.lognormal(0, 0.2, offset.shape), 0.015)
            traces = np.vstack([random.normal(size=(2, _SAMPLES)), traces]).astype(np.float32)
            for channel, trace in enumerate(traces):
                words = {
                    "fldr": int(row[7:11]),
                    "tracf": channel - 1 if channel > 1 else -1,
                    "trid": 1 if channel > 1 else 21,
                }
                file.header[first + channel] = {
                    getattr(segyio.su, name): value for name, value in words.items()
                }
                file.trace[first + channel] = trace
            first += len(traces)

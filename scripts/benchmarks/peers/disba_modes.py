"""Phase velocities from disba, and the time that it takes for them and for their Jacobian."""

import sys
import time
from collections.abc import Callable, Iterator

import disba
import numpy as np

given = np.load(sys.argv[1])
layers, periods, wave = given["layers"] / 1e3, 1 / given["frequencies"], str(given["wave"])
order, modes = np.argsort(periods), range(int(given["modes"]))


def curves(**settings: float) -> np.ndarray:
    found = np.full((len(modes), len(periods)), np.nan)
    for mode in modes:
        try:
            curve = disba.PhaseDispersion(*layers, **settings)(periods[order], mode, wave)
        except disba.DispersionError:
            continue
        found[mode, order[np.isin(periods[order], curve.period)]] = 1e3 * curve.velocity
    return found


def jacobian() -> Iterator[np.ndarray]:
    """By a difference of whole curves for each Vs, which is disba's fastest way."""
    base = curves()
    for layer in range(layers.shape[1]):
        layers[2, layer] *= 1.01
        yield curves() - base
        layers[2, layer] /= 1.01


def best(action: Callable[[], object]) -> float:
    seconds = []
    for _ in range(int(given["repeats"])):
        began = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - began)
    return min(seconds, default=np.nan)


np.savez(
    sys.argv[2],
    velocity=curves(dc=float(given["step"]) / 1e3),
    curve_seconds=best(curves),
    jacobian_seconds=best(lambda: list(jacobian())),
)

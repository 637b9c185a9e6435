"""A secular function that shares nothing with the solver: minors carried by matrix exponentials."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.data.grid import Floats
from hpcseis.physics.layered.modes import ElasticLayers


def medium(thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, rho: ArrayLike) -> ElasticLayers:
    arrays = np.broadcast_arrays(*(np.array(each, float) for each in (vp, vs, rho)))
    return ElasticLayers(np.array(thickness, float), *(each.copy() for each in arrays))


_CRUST = np.array([7000, 6800, 7000, 7600, 8400, 9000])
TROUBLESOME = {
    "crust": (
        medium([3e3, 5e3, 4e3, 1e4, 1e4], _CRUST, _CRUST / 2, 2000),
        np.geomspace(0.001, 1, 25),
    ),
    "six layers": (
        medium(
            [2, 3, 4, 5, 6],
            [650, 750, 1400, 1800, 2150, 2800],
            [194, 270, 367, 485, 603, 740],
            [1820, 1860, 1910, 1960, 2020, 2090],
        ),
        np.linspace(1, 100, 34),
    ),
    "thin soil": (
        medium([2], [1237.53, 1740.76], [150, 450], [1450, 1777]),
        np.linspace(5, 60, 56),
    ),
    "basin": (medium([300], [2600, 5290], [1120, 3140], [2120, 2580]), np.linspace(2, 6, 41)),
    "slow layer": (
        medium(
            [10, 10, 20], [1500, 1700, 1600, 2000], [180, 350, 250, 600], [1780, 1850, 1800, 1930]
        ),
        np.linspace(5, 80, 26),
    ),
}


def random_medium(seed: int) -> ElasticLayers:
    """Two to seven layers in any order of speed, over a faster half-space."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 8)
    vs = np.exp(random.uniform(np.log(80), np.log(900), count))
    vs[-1] = vs.max() * random.uniform(1.02, 2)
    vp = vs * np.exp(random.uniform(np.log(1.5), np.log(6), count))
    return medium(random.uniform(0.5, 10, count - 1), vp, vs, random.uniform(1500, 2500, count))


def _system(love: bool, c: Any, vp: float, vs: float, rho: float, unit: float) -> Floats:
    """d/d(kz) of displacement and stress (Aki and Richards, section 7.2)."""
    mu, full, inertia = rho * vs**2 / unit, rho * vp**2 / unit, rho * c**2 / unit
    lam = full - 2 * mu
    if love:
        rows = [[0, 1 / mu], [mu - inertia, 0]]
    else:
        rows = [
            [0, 1, 1 / mu, 0],
            [-lam / full, 0, 0, 1 / full],
            [4 * mu * (lam + mu) / full - inertia, 0, 0, lam / full],
            [0, -inertia, -1, 0],
        ]
    return np.moveaxis(np.array([[cell + 0 * c for cell in row] for row in rows]), 2, 0)


def _on_minors(system: Floats) -> Floats:
    pairs, one = list(itertools.combinations(range(4), 2)), np.eye(4)
    rule = np.zeros((4, 4, 6, 6))
    for (m, (i, j)), (n, (p, q)) in itertools.product(enumerate(pairs), repeat=2):
        for row, column, sign in ((i, p, one[j, q]), (j, q, one[i, p])):
            rule[row, column, m, n] += sign
        for row, column, sign in ((i, q, one[j, p]), (j, p, one[i, q])):
            rule[row, column, m, n] -= sign
    return np.tensordot(system, rule)


def _scaled_exponential(matrix: Floats) -> Floats:
    halvings = max(0, int(np.log2(np.abs(matrix).sum(axis=2).max())) + 4)
    result = one = np.eye(matrix.shape[1])
    for order in range(8, 0, -1):
        result = one + matrix @ result / (order * 2.0**halvings)
    for _ in range(halvings):
        result = result @ result
        result /= np.abs(result).max(axis=(1, 2), keepdims=True)
    return result


def secular(layers: ElasticLayers, frequency: float, c: Any, wave: str) -> Floats:
    """Changes sign at each mode."""
    love, unit = wave == "love", float(np.mean(layers.rho * layers.vs**2))
    systems = [_system(love, c, vp, vs, rho, unit) for vp, vs, rho in zip(*layers[1:], strict=True)]
    if not love:
        systems = [_on_minors(system) for system in systems]
    mu = layers.rho[-1] * layers.vs[-1] ** 2 / unit
    a, b = (np.sqrt(1 - (c / speed[-1]) ** 2) for speed in (layers.vp, layers.vs))
    state = np.stack([1 + 0 * c, -mu * b], axis=1)
    if not love:
        p = [1 + 0 * c, a, -2 * mu * a, -mu * (1 + b * b)]
        s = [b, 1 + 0 * c, -mu * (1 + b * b), -2 * mu * b]
        pairs = itertools.combinations(range(4), 2)
        state = np.stack([p[i] * s[j] - p[j] * s[i] for i, j in pairs], axis=1)
    for system, thickness in zip(systems[-2::-1], layers.thickness[::-1], strict=True):
        across = (2 * np.pi * frequency / c * thickness)[:, None, None]
        state = (_scaled_exponential(-system * across) @ state[..., None])[..., 0]
        state /= np.abs(state).max(axis=1, keepdims=True)
    return state[:, -1]


def scan_agrees(
    layers: ElasticLayers, frequency: float, roots: Floats, wave: str, points: int = 600
) -> bool:
    """Whether the signs on a dense scan change at these roots, once each, and nowhere else."""
    found = roots[np.isfinite(roots)]
    top = found[-1] * (1 + 1e-8) if len(found) == len(roots) else layers.vs[-1] * (1 - 1e-11)
    beside = np.outer(found, [1 - 1e-8, 1 + 1e-8]).ravel()
    c = np.append(np.geomspace(0.6 * layers.vs.min(), top, points), beside)
    c = np.sort(c[c < layers.vs[-1]])
    signs = np.sign(secular(layers, frequency, c, wave))
    return bool((signs == signs[0] * (-1.0) ** np.searchsorted(found, c)).all())

"""A linear inversion with a known answer."""

import numpy as np

from hpcseis.data.grid import Grid
from hpcseis.inversion.maps import LogMap
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.inversion.terms import Contribution

GRID = Grid(np.arange(40.0), np.zeros(1), np.arange(12.0), np.zeros((1, 40)))
TRUTH = 1000 * np.exp(0.3 * np.sin(GRID.x / 6)[:, None] * np.cos(GRID.depth / 5))[None]
ERROR, WHOLE = 20.0, np.s_[0:1, 0:40]


class NoisyCopies:
    """Each shot sees the whole of the property "v", with noise."""

    def __init__(self, shots=3, seed=0):
        self.shot_costs = np.ones(shots)
        self.seen = TRUTH + np.random.default_rng(seed).normal(0, ERROR, (shots, *TRUTH.shape))

    def batches(self, shots):
        return list(shots)

    def window(self, shots):
        return WHOLE

    def contribution(self, model, batch, loss):
        residuals = (model["v"][WHOLE] - self.seen[batch]) / ERROR
        errors, gradient = np.full(residuals.size, ERROR), loss.slope(residuals) / ERROR

        def curvature(change):
            return {"v": loss.weight(residuals) * change["v"][WHOLE] / ERROR**2}

        return Contribution(residuals.ravel(), errors, {"v": gradient}, WHOLE, curvature)


def unknowns():
    bounded = LogMap(np.full(GRID.shape, 1000.0), 300, 3000)
    return {"v": (bounded, Smoothness(GRID, 1.0, 1.0))}

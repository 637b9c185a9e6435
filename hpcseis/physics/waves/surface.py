"""Depth derivatives in the top rows, which make the ground free of traction.

Forces are minus the transpose of strains, under the quadrature `ROW_WEIGHTS`. The scheme thus
conserves energy and is reciprocal on any ground, and zero traction is its natural boundary
condition. The staggered pair is the summation-by-parts one of Gao et al. (2019).
"""

from __future__ import annotations

import functools

import numpy as np

from hpcseis.data import Floats

TOP_ROWS, TAPS = 4, 6  # so many rows have their own weights, for so many rows of input
# Operators, by what they act on. Each is followed by its twin for the half rows.
STAGGERED_VELOCITY, CENTRED_VELOCITY, STAGGERED_STRESS, CENTRED_STRESS = 0, 2, 4, 6
LEADING = 9 / 8  # the kernels leave this factor of every derivative to the coefficients
_CENTRED_LEADING = 2 / 3
TILT = 9 / 16 * _CENTRED_LEADING / LEADING  # and these, of interpolation too, to the slope

ROW_WEIGHTS = np.array([[7 / 18, 9 / 8, 1, 71 / 72], [13 / 12, 7 / 8, 25 / 24, 1]])  # whole, half
_SIZE = 10
_WHOLE_TO_HALF = [
    [-79 / 78, 27 / 26, -1 / 26, 1 / 78, 0],
    [2 / 21, -9 / 7, 9 / 7, -2 / 21, 0],
    [1 / 75, 0, -27 / 25, 83 / 75, -1 / 25],
]
_HALF_TO_WHOLE = [
    [-2, 3, -1, 0, 0],
    [-1, 1, 0, 0, 0],
    [1 / 24, -9 / 8, 9 / 8, -1 / 24, 0],
    [-1 / 71, 6 / 71, -83 / 71, 81 / 71, -3 / 71],
]


def row_weights(rows: int) -> Floats:
    """The thickness that each whole and each half row stands for, in cells; (2, rows)."""
    return np.pad(ROW_WEIGHTS, ((0, 0), (0, rows - TOP_ROWS)), constant_values=1)


def _banded(first: int, weights: list[float]) -> Floats:
    return np.sum([w * np.eye(_SIZE, k=first + j) for j, w in enumerate(weights)], axis=0)


def _staggered(half: int) -> Floats:
    matrix = _banded(-1 - half, [1 / 24, -9 / 8, 9 / 8, -1 / 24])
    top = _HALF_TO_WHOLE if half else _WHOLE_TO_HALF
    matrix[: len(top), :5] = top
    return matrix


def _centred(half: int) -> Floats:
    """Exact for parabolas; its transpose is exact for lines, and nearly so for parabolas."""
    depth, weights = np.arange(_SIZE) + half / 2, row_weights(_SIZE)[half]
    inner = _banded(-2, [1 / 12, -2 / 3, 0, 2 / 3, -1 / 12])
    at_ground = np.zeros(_SIZE)
    at_ground[:3] = [15 / 8, -5 / 4, 3 / 8] if half else [1, 0, 0]
    equations, wanted, top = [], [], np.eye(TOP_ROWS)
    for power in range(3):
        values, slopes = depth**power, power * depth ** max(power - 1, 0)
        trust = 1e-4 if power == 2 else 1.0
        equations += [np.kron(top, values[:TOP_ROWS]), trust * np.kron(values[:TOP_ROWS], top)]
        wanted += [
            (weights * slopes - inner @ values)[:TOP_ROWS],
            trust * (-weights * slopes - at_ground * (power == 0) - values @ inner)[:TOP_ROWS],
        ]
    change = np.linalg.lstsq(np.vstack(equations), np.concatenate(wanted), rcond=1e-9)[0]
    inner[:TOP_ROWS, :TOP_ROWS] += change.reshape(TOP_ROWS, TOP_ROWS)
    return inner / weights[:, None]


@functools.cache
def closure() -> Floats:
    """Weights shaped (operator, TOP_ROWS, TAPS)."""
    weights = row_weights(_SIZE)
    staggered, centred = ([make(half) for half in (0, 1)] for make in (_staggered, _centred))
    matrices = [*staggered, *centred]
    for half in (0, 1):
        matrices.append(-staggered[1 - half].T * weights[half] / weights[1 - half][:, None])
    for half in (0, 1):
        matrices.append(-centred[half].T * weights[half] / weights[half][:, None])
    leading = np.tile(np.repeat([LEADING, _CENTRED_LEADING], 2), 2)
    return np.array(matrices)[:, :TOP_ROWS, :TAPS] / leading[:, None, None]

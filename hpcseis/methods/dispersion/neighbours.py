"""Checking the curves of a line against those beside them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_FEWEST = 3  # curves that make a consensus
_FAR = 0.3  # in log velocity


def agrees_with_neighbours(curves: pd.DataFrame, reach: int) -> NDArray[np.bool_]:
    """Which picks to keep, judged by the median over `reach` places on each side.

    A median keeps a step in the ground. A pick goes if it lies on its neighbours' curve of
    another mode or far from that of its own, or if it is of a higher mode that they lack.
    """
    places, place = np.unique(curves["x"], return_inverse=True)
    if len(places) < 2 * _FEWEST:
        return np.ones(len(curves), bool)
    row, mode = np.unique(curves["frequency"], return_inverse=True)[1], curves["mode"].to_numpy()
    logs = np.log(curves["velocity"].to_numpy())
    cube = np.full((len(places), row.max() + 1, mode.max() + 1), np.nan)
    cube[place, row, mode] = logs
    rolling = pd.DataFrame(cube.reshape(len(places), -1)).rolling(
        2 * reach + 1, min_periods=_FEWEST, center=True
    )
    away = np.abs(rolling.median().to_numpy().reshape(cube.shape)[place, row] - logs[:, None])
    own = away[np.arange(len(mode)), mode]
    nearest = np.nan_to_num(away, nan=np.inf).min(axis=1)
    few = rolling.count().to_numpy().reshape(cube.shape)[place, row, mode] < reach
    unsupported = np.where(mode > 0, few | np.isnan(own), np.isnan(own) & (nearest < _FAR))
    return ~(unsupported | (own > _FAR) | (own > 2 * nearest))

"""The few distinct stations among the ends of many pairs."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data.grid import Floats


def numbered_points(points: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The distinct rows, sorted, and the number of each row among them.

    The result is that of `np.unique` along the first axis, but only distinct rows are sorted.
    """
    number = np.zeros(len(points), np.intp)
    for column in points.T:
        code, values = pd.factorize(column, use_na_sentinel=False)
        if len(values) > 1:
            number = pd.factorize(number * len(values) + code)[0]
    example = np.zeros(number.max(initial=-1) + 1, np.intp)
    example[number] = np.arange(len(points))
    distinct = points[example]
    order = np.lexsort(distinct.T[::-1])
    return distinct[order], np.argsort(order)[number]


def distinct_points(points: Floats) -> Floats:
    return numbered_points(points)[0]

"""The one taper, and the one window made from it."""

from __future__ import annotations

from typing import Any

import numpy as np


def ramp(share: Any) -> Any:
    """sin²: 0 below 0, 1 above 1, and smooth between."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def window(axis: Any, start: Any, stop: Any, rise: Any, fall: Any) -> Any:
    """1 from `start` to `stop`. It rises over `rise` before that, and falls over `fall` after."""
    return ramp(1 + (axis - start) / rise) * ramp(1 + (stop - axis) / fall)


def end_taper(count: int) -> Any:
    """For `count` samples: it rounds off a twentieth of them at either end."""
    edge = 0.05 * count
    return window(np.arange(count), edge, count - 1 - edge, edge, edge)

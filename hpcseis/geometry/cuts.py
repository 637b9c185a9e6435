"""Flat views of a property. Its values are shaped like the model's, and NaN is a blank."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats, Model
from hpcseis.data.grid import fractional_index

_ON_NODE = 1e-6  # of a cell
_EVEN = 1e-3  # of a cell; axes in single precision are no more even than this
MOST_RESAMPLED = 2000  # nodes along an axis, unless it had more


def _at_index(values: Floats, index: Floats) -> Floats:
    """At fractional indices of the first axis. A blank beside a node does not blank the node."""
    before, after = np.floor(index + _ON_NODE), np.ceil(index - _ON_NODE)
    low, high = (np.take_along_axis(values, each.astype(np.intp), 0) for each in (before, after))
    with np.errstate(invalid="ignore"):  # an elastic layer's Q is infinite
        return np.where(before == after, low, low + (index - before) * (high - low))


def evenly(axis: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Rows along an ascending axis, in even steps. Those of an uneven one are its finest."""
    even, finest = np.linspace(axis[0], axis[-1], len(axis)), np.diff(axis).min()
    if np.abs(even - axis).max() <= _EVEN * finest:
        return even, values
    count = min(np.ceil(np.ptp(axis) / finest - _EVEN) + 1, max(MOST_RESAMPLED, len(axis)))
    even = np.linspace(axis[0], axis[-1], int(count))
    return even, _at_index(values, fractional_index(axis, even)[:, None])


def _top_row(model: Model) -> Floats:
    """The index of each column's first node in the ground."""
    return np.ceil(fractional_index(-model.z, -model.surface) - _ON_NODE)


def at_depth(model: Model, values: Floats, depth: float) -> Floats:
    """A slice that follows the ground. The first node of a column holds up to the ground."""
    level = model.surface - depth
    index = np.maximum(fractional_index(-model.z, -level), _top_row(model))
    return np.where(level >= model.z[-1], _at_index(values, index[None])[0], np.nan)


def middle_depth(model: Model, values: Floats) -> float:
    """A round depth near the median of those that have values."""
    depths = -np.subtract.outer(model.z, model.surface)[np.isfinite(values)]
    return float(f"{max(np.median(depths), 0):.1g}")


def first_reaching(axis: Floats, values: Floats, level: float) -> Floats:
    """Where on its first axis each column first reaches a level; NaN if never, or after a blank."""
    reached = values >= level
    row = reached.argmax(axis=0)
    before = np.maximum(row - 1, 0)
    upper, lower = (np.take_along_axis(values, each[None], 0)[0] for each in (before, row))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(row > 0, (level - upper) / (lower - upper), 0)
    return np.where(reached.any(axis=0), axis[before] + share * (axis[row] - axis[before]), np.nan)


def top_of(model: Model, values: Floats, level: float) -> Floats:
    """The elevation at which each column first reaches a level, or NaN where that is not known."""
    at_ground = _at_index(values, _top_row(model)[None])[0] >= level
    return np.where(at_ground, model.surface, first_reaching(model.z, values, level))

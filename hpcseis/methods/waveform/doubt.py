"""The errors and the coverage of a stretch, from the curvature of its misfit."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from hpcseis.data import Floats
from hpcseis.inversion import Properties
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.modelling import Ground2d
from hpcseis.methods.waveform.prior import Prior
from hpcseis.methods.whole_records import constants as layered
from hpcseis.numerics.least_squares import positive_inverse


def _ringing(change: Floats, depth: Floats) -> Floats:
    """Smooth changes overshoot on both sides of a true step, however well the records are fitted.

    `change` is that of log velocity around each node, shaped (x, depth).
    """
    steps, level = change * np.interp(change, layered.TRUE_STEP, (0, 1)), np.log(depth + depth[1])
    felt = (1 - np.abs(level[:, None] - level) / c.RINGING[1]).clip(0) ** 2
    return np.asarray(c.RINGING[0] * (steps[:, None] * felt).max(axis=2))


def assess(
    ground: Ground2d,
    prior: Prior,
    unknowns: Floats,
    spreads: Floats,
    hessian: Floats,
    missed: float,
) -> Properties:
    """Relative errors and coverages, on the finest nodes and by their names in a model.

    `missed` is the share of the records that the fit leaves unexplained.
    """
    basis = ground.basis
    x, depth = basis.finest.x, basis.finest.depth
    values, slopes = ground.at(x, depth, unknowns)
    shapes = basis.across(x)[:, None] * basis.down(depth)[:, basis.row]
    field, size = basis.field[basis.row], len(basis)
    allowed = np.maximum(layered.BROADER**0.5 * spreads, c.LEAST_SPREAD * prior.usual)
    open_minded = prior.precision(prior.usual * c.COVERAGE_SPREADS)
    stated, before, after = (
        positive_inverse(each)[:size, :size]
        for each in (hessian + prior.precision(allowed), open_minded, hessian + open_minded)
    )

    def deviation(rows: Floats, covariance: Floats) -> Floats:
        sparse = csr_array(rows.reshape(-1, size))
        return np.sqrt(sparse.multiply(sparse @ covariance).sum(axis=1)).reshape(rows.shape[:2])

    # A ramp may be a step. Only records that are explained almost whole would show that.
    reach = c.HIDDEN_STEP[0] * (depth + depth[1])
    above, below = (ground.at(x, depth + sign * reach, unknowns).values for sign in (-1, 1))
    unseen = c.HIDDEN_STEP[1] * np.interp(missed, (0, c.UNMEASURED), (0.1, 1))
    found: Properties = {}
    for number, name in enumerate(basis.names):
        key = name if name[0] == "v" else f"inverse_{name}"
        by = np.stack([slopes[key].get(each, 0 * values[key]) for each in basis.names], axis=-1)
        # At a bound the slope is zero, and the value is no surer for that.
        by[..., number] = 1 if name[0] == "v" else values[key] + ground.ties.added(name)
        error = deviation(shapes * by[..., field], stated)
        error /= 1 if name[0] == "v" else np.maximum(values[key], c.SLIGHT_LOSS / 10)
        least = np.hypot(layered.LEAST_ERRORS[name], layered.MISFIT_ERRORS[name] * missed)
        speed = "vp" if name == "vp" else "vs"
        change = np.abs(np.log(below[speed] / above[speed]))
        least = np.hypot(least, unseen * change)
        least = np.hypot(least, _ringing(change, depth)) if name == speed else least
        own = shapes * (field == number)
        learnt = 1 - deviation(own, after) / deviation(own, before)
        coverage = np.interp(learnt, c.LEARNT, (0, 1)) * np.interp(
            error, layered.FADING[name], (1, 0)
        )
        found |= {f"{name}_error": np.hypot(error, least), f"{name}_coverage": coverage}
    return found

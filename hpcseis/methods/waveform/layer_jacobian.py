"""Dispersion inversion with one simulation per layer (Li and Hanafy, 2016).

Each layer is made a little faster along the whole line, and every shot is run again. The curves
near each place then give that place its own damped least-squares update, by SVD.
"""

from __future__ import annotations

from itertools import islice
from typing import Any, cast

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.descent import Descent2d, Iterated, Pass, Standing, Trial
from hpcseis.methods.waveform.misfits import ShotMisfit
from hpcseis.numerics.least_squares import damped_step, marquardt


def _update(
    x: Floats, spans: Floats, jacobian: Floats, residuals: Floats, damping: float
) -> Floats:
    """(x, layer): from the curves whose middles are near, the shorter their spans the more so."""
    middles, lengths = spans.mean(axis=0), np.ptp(spans, axis=0)
    step = float(np.quantile(lengths, 0.2)) / 2
    places = np.linspace(middles.min(), middles.max(), int(np.ptp(middles) / step) + 2)
    found, updates = [], []
    for place in places:
        weights = np.maximum(1 - np.abs(middles - place) / (1.5 * step), 0) * step / lengths
        if np.count_nonzero(weights) > jacobian.shape[1]:
            root = np.sqrt(weights[rows := weights > 0])
            matrix = root[:, None] * jacobian[rows]
            largest = float(np.linalg.norm(matrix, 2)) ** 2 + 1e-300
            change = -damped_step(matrix, root * residuals[rows], damping * largest)
            found.append(place)
            updates.append(change / max(1, np.abs(change).max() / c.LONGEST_STEP))
    if not found:
        return np.zeros((len(x), jacobian.shape[1]))
    return np.column_stack([np.interp(x, found, layer) for layer in np.transpose(updates)])


class LayerSteps(Descent2d):
    """A layer is a run of rows of the unknowns of Vs. The last is the half-space."""

    def __init__(self, layers: int, *setting: Any) -> None:
        super().__init__(*setting)
        self._layers = layers

    def iterate(self, standing: Standing, at: Trial, each: Pass, used: Any) -> Iterated:
        modelling, misfit = self.modelling, cast(ShotMisfit, each.misfits[0])
        basis, here, shots = modelling.ground.basis, at.solved.unknowns, np.flatnonzero(used)
        observed, errors, frequency, *spans = np.hstack(
            [
                [
                    data.observed,
                    data.errors,
                    *(data.columns[n] for n in ("frequency", "left", "right")),
                ]
                for data in (misfit.shots[n] for n in shots)
            ]
        )
        shortest, longest = np.quantile(observed / frequency, [0.05, 0.95])
        levels, part = np.geomspace(shortest / 3, longest / 2, self._layers - 1), basis.part("vs")
        layer = np.searchsorted(np.sort(levels), basis.depth[part])

        def solved(change: Floats) -> Any:
            return modelling.solve(
                here + np.pad(change, (0, len(here) - len(change))), each.columns
            )

        def residuals(solution: Any) -> Floats:
            measured = misfit.measure(modelling.spectra(solution))
            return np.asarray((np.hstack([measured[n].values for n in shots]) - observed) / errors)

        now = residuals(at.solved)
        nudged = [residuals(solved(-c.NUDGE * (layer == n))) for n in range(self._layers)]
        slopes = (now - nudged).T / c.NUDGE
        steady = np.abs(slopes).max(axis=1) * errors < c.RIDGE_JUMP * observed
        root = steady * np.sqrt(misfit.loss.weight(now))

        def step(_: Trial, damping: float) -> Trial:
            by_layer = _update(
                basis.x[part], np.array(spans), root[:, None] * slopes, root * now, damping
            )
            return self.trial(solved(by_layer[np.arange(len(layer)), layer]), each, used)

        trials = marquardt(at, step, lambda trial: trial.cost(used), c.FIRST_DAMPING, 0.0)
        found = next((trial for trial, _ in islice(trials, c.RETRIES) if trial is not at), at)
        return Iterated(
            found, found.cost(used) < (1 - c.SETTLED) * at.cost(used), standing.spreads, None
        )

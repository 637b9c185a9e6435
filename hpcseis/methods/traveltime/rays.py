"""Tomography with stored rays, by back-projection or LSQR: the classical methods, to compare with.

It shares the times, the smoothing, the bounds, the loss and the stages with the driver. Each
iteration traces all rays and keeps their lengths in a sparse matrix, so its memory grows with the
picks. It writes no checkpoints.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from hpcseis.data.grid import Floats
from hpcseis.geometry.layout import Layout
from hpcseis.inversion import stages
from hpcseis.inversion.checkpoint import Stage
from hpcseis.inversion.curvature import PROBES, estimate_curvature
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.settings import (
    CONVERGED,
    FITTED,
    OUT_OF_ITERATIONS,
    STALLED,
    START_FITS,
    Outcome,
    Settings,
    show_iteration,
)
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.shots import in_threads
from hpcseis.parallel.world import World
from hpcseis.physics.eikonal.rays import trace_rays
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import Batch

_LSQR_STEPS = 10
_HALVINGS = 4


def ray_bytes(layout: Layout, spacing: float, rows: int) -> float:
    """About the memory of all rays, twice: those of the model and those of a trial."""
    cells = layout.distance / spacing
    return float(2 * 8 * (4 if layout.is_3d else 2) * (cells + np.minimum(cells, 2 * rows)).sum())


class _Traced(NamedTuple):
    """A model, with this rank's rays and residuals."""

    variables: Floats
    model: Floats
    lengths: list[csr_matrix]
    residuals: Floats  # in errors
    errors: Floats


class RayInversion:
    """Collective. Every rank holds all variables, and the rays of its own shots."""

    def __init__(
        self,
        arrivals: FirstArrivals,
        times: Floats,
        errors: Floats,
        parameters: Parameters,
        settings: Settings,
        world: World,
    ) -> None:
        self._arrivals, self._times, self._errors = arrivals, times, errors
        self._parameters, self._settings, self._world = parameters, settings, world

    def _trace(self, variables: Floats) -> _Traced:
        model = self._parameters.model(variables)
        slowness = 1 / model[0]

        def trace(batch: Batch) -> tuple[csr_matrix, Floats, Floats]:
            solved, picked = Traveltimes(batch.pack, slowness), np.isfinite(self._times[batch.rows])
            chosen = (picked & (batch.pack.lane == n) for n in range(len(batch.pack.sources)))
            rays = (trace_rays(solved, n, np.flatnonzero(each)) for n, each in enumerate(chosen))
            lengths = vstack([each.lengths(slowness.shape) for each in rays], "csr")
            rows = batch.rows[picked]
            errors = self._errors[rows]
            return lengths, (solved.times[picked] - self._times[rows]) / errors, errors

        parts = list(in_threads(trace, self._arrivals.mine, self._arrivals.threads))
        residuals, errors = (np.concatenate([[], *(part[n] for part in parts)]) for n in (1, 2))
        return _Traced(variables, model, [part[0] for part in parts], residuals, errors)

    def _forward(self, at: _Traced, step: Floats) -> Floats:
        """The change of the residuals for a step of the variables."""
        change = -self._parameters.push_forward(at.model, step) / at.model**2
        flat = change.ravel().astype(np.float32)
        return np.concatenate([[], *(part @ flat for part in at.lengths)]) / at.errors

    def _transpose(self, at: _Traced, values: Floats) -> Floats:
        edges = np.cumsum([0, *(part.shape[0] for part in at.lengths)])
        weights, total = (values / at.errors).astype(np.float32), np.zeros(at.model.size)
        for part, first, last in zip(at.lengths, edges, edges[1:], strict=False):
            total += weights[first:last] @ part
        gradient = -self._world.sum(total).reshape(at.model.shape) / at.model**2
        return self._parameters.pull_back(at.model, gradient)

    def _fit(self, at: _Traced, loss: Loss) -> Fit:
        return Fit(self._world.sum(Fit.of(at.residuals, at.errors, loss).sums))

    def _lsqr(self, at: _Traced, stage: Stage, curvature: Floats, steps: int) -> Floats:
        """Paige and Saunders' iteration on the reweighted, damped and preconditioned system.

        Its first step is the back-projection of the residuals, at its best length.
        """
        world, damping = self._world, np.sqrt(stage.weight)
        stretch = (curvature + max(stage.weight, stages.LEAST_WEIGHT)) ** -0.5
        residuals = np.where(at.residuals == 0, 1e-30, at.residuals)
        trust = np.sqrt(Loss(stage.scale).slope(residuals) / residuals)
        data, prior = -trust * residuals, -damping * at.variables
        solution, right, direction = np.zeros((3, len(stretch)))
        left = rotated = ratio = 0.0
        for turn in range(steps + 1):
            beta = np.sqrt(world.sum(np.array([data @ data]))[0] + prior @ prior) or 1.0
            data, prior = data / beta, prior / beta
            if turn:
                rho = np.hypot(rotated, beta)
                cosine, sine = rotated / rho, beta / rho
                solution += cosine * left / rho * direction
                if turn == steps:
                    break
            right = stretch * (self._transpose(at, trust * data) + damping * prior) - beta * right
            if not (alpha := float(np.linalg.norm(right))):
                break
            right /= alpha
            left, rotated, ratio = (
                (sine * left, -cosine * alpha, sine * alpha / rho) if turn else (beta, alpha, 0.0)
            )
            direction = right - ratio * direction
            data = trust * self._forward(at, stretch * right) - alpha * data
            prior = damping * stretch * right - alpha * prior
        return stretch * solution

    def _value(self, at: _Traced, stage: Stage) -> float:
        misfit = self._fit(at, Loss(stage.scale)).misfit
        return float(misfit + stage.weight / 2 * at.variables @ at.variables)

    def run(self, solver: str) -> Outcome:
        settings, at = self._settings, self._trace(np.zeros(self._parameters.size))
        loss = stages.first_loss(self._fit(at, stages.PLAIN)) if settings.robust else stages.PLAIN
        fit, gradient = self._fit(at, loss), self._transpose(at, loss.slope(at.residuals))
        stage = Stage(stages.first_weight(float(gradient @ gradient), fit, settings), loss.scale)
        probed = [self._transpose(at, probe.slope(at.residuals)) for probe in PROBES]
        curvature = estimate_curvature(probed, self._parameters.shape)
        history, opening = [show_iteration(0, fit, stage.weight, settings)], fit
        automatic, steps = settings.weight is None, _LSQR_STEPS if solver == "lsqr" else 1
        reason = START_FITS if automatic and fit.excess <= 1 else ""
        while not reason and len(history) <= settings.iterations:
            before, step = self._value(at, stage), self._lsqr(at, stage, curvature, steps)
            step /= max(1.0, float(np.linalg.norm(step)) / stages.FIRST_STEP / 10)
            for halving in range(_HALVINGS):
                trial = self._trace(at.variables + step / 2**halving)
                if self._value(trial, stage) < before:
                    at = trial
                    break
            fit = self._fit(at, Loss(stage.scale))
            history.append(show_iteration(len(history), fit, stage.weight, settings))
            if automatic and fit.excess <= 1:
                reason = FITTED
            elif before - self._value(at, stage) < stages.SETTLED * before * (
                1 if steps > 1 else 1 / 3
            ):
                gain = 1 - fit.misfit / max(opening.misfit, 1e-300)
                following = stages.next_stage(stage, fit, gain, settings, history)
                if following.stalls >= stages.STALLS:
                    reason = STALLED if automatic else CONVERGED
                else:
                    stage, opening = following, self._fit(at, Loss(following.scale))
        reason = reason or OUT_OF_ITERATIONS
        return Outcome(at.model, fit, Loss(stage.scale), history, reason, f"rays, {solver}")

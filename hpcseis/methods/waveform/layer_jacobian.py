"""Dispersion inversion with one simulation per layer (Li and Hanafy, 2016).

Each layer is made a little faster along the whole line, and every shot is run again. The curves
near each place then give that place its own damped least-squares update, by SVD.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from hpcseis.data.grid import Floats, Grid
from hpcseis.errors import Stopped
from hpcseis.inversion import stages
from hpcseis.inversion.passes import Passes, Progress
from hpcseis.inversion.settings import (
    FITTED,
    OUT_OF_ITERATIONS,
    STALLED,
    Outcome,
    Settings,
    show_iteration,
)
from hpcseis.messages import say
from hpcseis.methods.waveform.term import WaveProblem
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World

_NUDGE = 0.005  # of a layer's Vs
_JUMP = 5.0  # a datum that moves this many times more than the nudge has changed its ridge
_DAMPING = 0.01  # of the largest squared singular value, at first
_RETRIES, _STIFFENING = 3, 8.0
_LONGEST_STEP = 0.25  # in the logarithm of Vs
_LEAST_GAIN = 0.02


def damped_step(jacobian: Floats, residuals: Floats, damping: float) -> Floats:
    """The change that lowers the residuals, which are predicted less observed."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    gains = singular / (singular**2 + damping * singular[0] ** 2 + 1e-300)
    return -right.T @ (gains * (left.T @ residuals))


def _layer_masks(grid: Grid, wavelengths: Floats, count: int) -> Floats:
    """(layer, depth). Layers thicken downward, and the last is the half-space."""
    shortest, longest = np.quantile(wavelengths, [0.05, 0.95])
    levels = np.geomspace(shortest / 3, min(longest / 2, 0.8 * grid.depth[-1]), count - 1)
    return 1.0 * (np.searchsorted(np.sort(levels), grid.depth) == np.arange(count)[:, None])


@dataclass(frozen=True, eq=False)
class _Curves:
    """The data of all shots, end to end. Its methods are collective."""

    problem: WaveProblem
    threads: int
    world: World

    def columns(self) -> Floats:
        """Rows of observed, errors, wavelength, left and right."""
        mine = share_shots(self.problem.shot_costs, self.world.rank, self.world.size)
        own = [self.problem.measurement(number) for number in self.problem.batches(mine)]
        names = ("wavelength", "left", "right")
        parts = [[m.observed, m.errors, *(m.columns[name] for name in names)] for m in own]
        return np.hstack([each for part in self.world.collect(parts) for each in part])

    def predict(self, models: list[Floats]) -> Floats:
        """(model, datum). Each pair of a shot and a model is a task for any rank."""
        problem, count = self.problem, len(models)
        media = [problem.model.medium(model) for model in models]
        tasks = share_shots(np.repeat(problem.shot_costs, count), self.world.rank, self.world.size)
        problem.batches(np.unique(tasks // count))

        def solve(task: int) -> Floats:
            number = problem.shots[task // count]
            traces = problem.replica(number).traces(media[task % count])
            return problem.measurement(number)(traces).values

        parts = self.world.collect(list(in_threads(solve, tasks, self.threads)))
        solved = [each for part in parts for each in part]
        return np.array([np.concatenate(solved[index::count]) for index in range(count)])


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
            change = damped_step(root[:, None] * jacobian[rows], root * residuals[rows], damping)
            found.append(place)
            updates.append(change / max(1, np.abs(change).max() / _LONGEST_STEP))
    if not found:
        return np.zeros((len(x), jacobian.shape[1]))
    return np.column_stack([np.interp(x, found, layer) for layer in np.transpose(updates)])


def invert_by_layers(
    problem: WaveProblem,
    settings: Settings,
    bounds: Floats,
    layers: int,
    passes: Passes,
    world: World,
) -> Outcome:
    """Collective. Raises `Stopped` after an iteration, on a signal or at the deadline."""
    curves, grid = _Curves(problem, settings.threads, world), problem.model.start.grid
    observed, errors, wavelengths, *spans = curves.columns()
    masks = _layer_masks(grid, wavelengths, layers)
    progress = passes.load() or Progress(problem.model.values)
    say(f"{layers} layers, so {layers + 1} simulations of each shot in an iteration.")
    model, history, reason = progress.model, progress.history, OUT_OF_ITERATIONS
    damping, predicted = history[-1]["weight"] if history else _DAMPING, curves.predict([model])[0]

    def judged(values: Floats, loss: Loss) -> Fit:
        return Fit.of((values - observed) / errors, errors, loss)

    with StopRequest(settings.deadline) as request:
        while True:
            began, residuals, loss = time.monotonic(), (predicted - observed) / errors, stages.PLAIN
            if settings.robust:
                loss = Loss(max(1.0, judged(predicted, loss).quantile(0.8) / 1.28))
            fit = judged(predicted, loss)
            row = show_iteration(progress.done, fit, damping, settings)
            history = [*history[: progress.done], row]
            if fit.excess <= 1 or reason == STALLED or progress.done >= settings.iterations:
                reason = FITTED if fit.excess <= 1 else reason
                return Outcome(model, fit, loss, history, reason, "damped svd")
            nudged = curves.predict([model * np.exp(-_NUDGE * mask) for mask in masks])
            slopes = (predicted - nudged).T / _NUDGE
            steady = np.abs(slopes).max(axis=1) < _JUMP * observed
            root = steady * np.sqrt(loss.slope(residuals + 1e-12) / (residuals + 1e-12))
            system = np.array(spans), (root / errors)[:, None] * slopes, root * residuals
            gain = 0.0
            for _ in range(_RETRIES):
                trial = np.clip(model * np.exp(_update(grid.x, *system, damping) @ masks), *bounds)
                values = curves.predict([trial])[0]
                if (gain := 1 - judged(values, loss).misfit / fit.misfit) > 0:
                    model, predicted, damping = trial, values, damping / 2
                    break
                damping *= _STIFFENING
            reason = STALLED if gain < _LEAST_GAIN else reason
            progress = Progress(model, progress.done + 1, [*history, {"weight": damping}])
            passes.save(progress)
            if passes.path and any(world.collect(request.is_due(time.monotonic() - began))):
                raise Stopped(
                    f"stopped after {progress.done} iterations, with a checkpoint in "
                    f"{passes.path}. Run the same command again to resume."
                )

"""Dispersion inversion with one simulation per layer (Li and Hanafy, 2016).

Each layer is made a little faster along the whole line, and every shot is run again. The curves
near each place then give that place its own damped least-squares update, by SVD.
"""

from __future__ import annotations

import time
from itertools import islice
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats, Grid
from hpcseis.inversion import Outcome, Settings
from hpcseis.inversion.checkpoint import Progress, stopped
from hpcseis.inversion.constants import LEAST_SQUARES
from hpcseis.inversion.schedule import FITTED, STALLED, Schedule, normal_scale
from hpcseis.messages import say
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.inversion import WaveInversion
from hpcseis.methods.waveform.term import WaveTerm
from hpcseis.numerics.least_squares import damped_step, marquardt
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.stopping import StopRequest


class _TriedVs(NamedTuple):
    vs: Floats
    residuals: Floats  # in errors


def _layer_masks(grid: Grid, wavelengths: Floats, count: int) -> Floats:
    """(layer, depth). Layers thicken downward, and the last is the half-space."""
    shortest, longest = np.quantile(wavelengths, [0.05, 0.95])
    levels = np.geomspace(shortest / 3, min(longest / 2, 0.8 * grid.depth[-1]), count - 1)
    return 1.0 * (np.searchsorted(np.sort(levels), grid.depth) == np.arange(count)[:, None])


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


def invert_by_layers(
    inversion: WaveInversion, term: WaveTerm, settings: Settings, layers: int
) -> Outcome:
    """Collective. Raises `Stopped` after an iteration, on a signal or at the deadline."""
    grid, passes, world = term.ties.start.grid, inversion.passes, inversion.context.world

    def columns(number: int) -> list[Floats]:
        data = term.measurement(number)
        return [
            data.observed,
            data.errors,
            *map(data.columns.__getitem__, ("wavelength", "left", "right")),
        ]

    observed, errors, wavelengths, *spans = np.hstack(inversion.over(term, term.shots, columns))
    masks = _layer_masks(grid, wavelengths, layers)
    say(f"{layers} layers, so {layers + 1} simulations of each shot in an iteration.")

    def residuals(models: list[Floats]) -> Floats:
        """(model, datum). Each pair of a shot and a model is a task for any rank."""
        media, count = [term.ties.medium({"vs": vs}) for vs in models], len(models)
        shots = np.repeat(term.shots, count).tolist()
        values = inversion.over(term, shots, term.predict, media * len(term.shots))
        return (np.array([np.hstack(values[n::count]) for n in range(count)]) - observed) / errors

    def tried(vs: Floats) -> _TriedVs:
        return _TriedVs(vs, residuals([vs])[0])

    def step(at: _TriedVs, damping: float) -> _TriedVs:
        change = _update(
            grid.x, np.array(spans), root[:, None] * slopes, root * at.residuals, damping
        )
        return tried(np.clip(at.vs * np.exp(change @ masks), *inversion.section.bounds["vs"]))

    def cost(at: _TriedVs) -> float:
        return schedule.loss.value(at.residuals)

    saved = passes.load() or Progress(term.ties.values, 0, [{"weight": c.FIRST_DAMPING}])
    schedule = Schedule(settings, saved.history[-1]["weight"], LEAST_SQUARES, 0, saved.history[:-1])
    here = tried(saved.model["vs"])
    with StopRequest(settings.deadline) as request:
        while True:
            if settings.robust:
                schedule.scale = normal_scale(Fit.of(here.residuals, errors, Loss(LEAST_SQUARES)))
            began, fit = time.monotonic(), Fit.of(here.residuals, errors, schedule.loss)
            schedule.record(fit)
            schedule.reason = FITTED if schedule.excess(fit) <= 1 else schedule.reason
            if schedule.reason:
                ended = schedule.loss, schedule.history, schedule.reason
                return Outcome({"vs": here.vs}, fit, *ended, "damped svd")
            nudged = residuals([here.vs * np.exp(-c.NUDGE * mask) for mask in masks])
            slopes = (here.residuals - nudged).T / c.NUDGE
            steady = np.abs(slopes).max(axis=1) * errors < c.RIDGE_JUMP * observed
            root, before = steady * np.sqrt(schedule.loss.weight(here.residuals)), here
            trials = islice(marquardt(before, step, cost, schedule.weight, 0.0), c.RETRIES)
            for here, schedule.weight in trials:
                if here is not before:
                    break
            schedule.reason = STALLED if cost(here) > (1 - c.LEAST_GAIN) * fit.misfit else ""
            history = [*schedule.history, {"weight": schedule.weight}]
            passes.save(Progress({"vs": here.vs}, len(schedule.history), history))
            if passes.path and any(world.collect(request.is_due(time.monotonic() - began))):
                raise stopped(len(schedule.history), passes.path)

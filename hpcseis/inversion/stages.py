"""The weight of the regularisation and the scale of the loss: where they start, how they fall."""

from __future__ import annotations

import numpy as np

from hpcseis.inversion.checkpoint import Stage, State
from hpcseis.inversion.curvature import PROBES, estimate_curvature
from hpcseis.inversion.objective import Evaluation, Objective
from hpcseis.inversion.settings import Settings
from hpcseis.numerics.robust import Fit, Loss

FIRST_STEP = 0.3  # of the Newton step, and at most this relative change of the model
SETTLED = 0.03  # a stage ends once it gains under this share in a few steps
STALLS = 2  # the run ends if so many stages gain under _STALL_GAIN
LEAST_WEIGHT = 1e-3  # for preconditioning alone
_STALL_GAIN = 0.04
_FIRST_WEIGHT = 5e-4  # of the misfit's curvature along the first gradient
_EVEN_CURVATURE = 0.3  # of the same
_COOLING = 5.0  # the weight falls by this factor per stage
_NARROWING = 3.0  # and the scale of the loss by at most this
PLAIN = Loss(1e6)


def first_loss(fit: Fit) -> Loss:
    """Wide at first: until the model has had its chance, an anomaly looks like outliers."""
    return Loss(max(1.0, min(fit.quantile(0.99) / 2, 4 * fit.quantile(0.8))))


def first_weight(squared_gradient: float, fit: Fit, settings: Settings) -> float:
    steepest = squared_gradient / max(2 * fit.misfit, 1e-300)
    return _FIRST_WEIGHT * steepest if settings.weight is None else settings.weight


def first_state(objective: Objective, settings: Settings) -> State:
    """Collective."""
    optimiser = objective.optimiser
    zero = np.zeros(optimiser.owned.stop - optimiser.owned.start)
    loss = Loss(settings.first_scale) if settings.robust and settings.first_scale else PLAIN
    fit, gradient = objective(zero, loss)
    if settings.robust and not settings.first_scale:
        loss = first_loss(fit)
        fit, gradient = objective(zero, loss)
    squared = objective.dot(gradient, gradient)
    if settings.probes:
        probed = [optimiser.assemble(objective(zero, each).gradient) for each in PROBES]
        whole = estimate_curvature(probed, objective.parameters.shape)
        # Probes add up in power, so those of a subset have been scaled up once too often.
        curvature = whole[optimiser.owned] / objective.inflation
    else:
        curvature = np.full(len(zero), _EVEN_CURVATURE * squared / max(2 * fit.misfit, 1e-300))
    stage = Stage(first_weight(squared, fit, settings), loss.scale)
    return State(stage, zero, curvature, [Evaluation(fit, gradient)])


def next_stage(
    stage: Stage, fit: Fit, gain: float, settings: Settings, history: list[dict[str, float]]
) -> Stage:
    """`gain` is the share by which this stage has lowered the misfit, to `fit`."""
    scale = stage.scale
    if settings.robust:
        scale = min(scale, max(1.0, fit.quantile(0.8) / 1.28, scale / _NARROWING))
    weight = stage.weight
    if settings.weight is None:
        weight *= _COOLING if fit.excess < 1 else 1 / _COOLING
    needed = _STALL_GAIN if settings.weight is None else SETTLED
    stalled = abs(gain) < needed and scale > 0.8 * stage.scale
    return Stage(weight, scale, (stage.stalls + 1) * stalled, history)

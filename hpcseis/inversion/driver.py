"""The one inversion driver."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from hpcseis.inversion import constants as c
from hpcseis.inversion.checkpoint import Checkpoints, State
from hpcseis.inversion.curvature import probe_curvature
from hpcseis.inversion.descent import Descent, GaussNewton, QuasiNewton
from hpcseis.inversion.objective import Evaluation, Objective
from hpcseis.inversion.parameters import Parameters, Unknowns
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.schedule import Schedule, first_scale
from hpcseis.inversion.settings import Outcome, Settings
from hpcseis.inversion.slabs import Slabs
from hpcseis.inversion.stochastic import Rounds
from hpcseis.inversion.terms import Properties, Selection, Term
from hpcseis.messages import say
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World


def invert(terms: Sequence[Term], unknowns: Unknowns, settings: Settings, world: World) -> Outcome:
    """Collective. Minimise, over the variables v of the `unknowns`,

        the sum over terms and data of loss((predicted - observed) / error) + weight |v|² / 2.

    The `Schedule` sets the weight and the loss, and says when to stop. Raises `Stopped` after a
    checkpoint, on a signal or at the deadline.
    """
    parameters, sampling = Parameters(unknowns, world), settings.sampling
    objective = Objective(terms, parameters, settings.threads)
    objective.use_draw(sampling, 0)
    if sampling.method != "full":
        again = "drawn anew for each iteration" if sampling.redraws else "drawn once"
        say(f"Sampling: {objective.drawn} of {objective.shots} shots, {again}.")
    kind: type[Descent] = Rounds if sampling.has_rounds else QuasiNewton
    if settings.linear_steps:
        kind, settings = GaussNewton, replace(settings, checkpoint=None)
    name = kind.name(objective, settings)
    with ExitStack() as stack:
        request = StopRequest(settings.deadline)
        if settings.checkpoint:
            stack.enter_context(request)
        checkpoints = Checkpoints(settings, parameters, name, request)
        state = checkpoints.load() or _first_state(objective, settings)
        schedule = Schedule(settings, **copy.deepcopy(state.schedule))
        descent = kind(objective, schedule, state, checkpoints)
        while not descent.is_done:
            descent.turn()
    descent.close()
    fit, variables = descent.fit, descent.variables
    if settings.judges_all and objective.drawn < objective.shots:
        objective.use_draw(Sampling(), 0)
        fit = objective(variables, schedule.loss).fit
    model = {key: parameters.slabs.whole(own) for key, own in parameters.model(variables).items()}
    objective.close()
    return Outcome(
        model,
        fit,
        schedule.loss,
        schedule.history,
        schedule.reason,
        name,
        objective.shots_solved,
        getattr(descent, "dictionary_seconds", None),
    )


def _first_state(objective: Objective, settings: Settings) -> State:
    zero = np.zeros(objective.parameters.shape).ravel()
    scale = (settings.robust and settings.first_scale) or c.LEAST_SQUARES
    fit, gradient = objective(zero, Loss(scale))
    if settings.robust and not settings.first_scale:
        fit, gradient = objective(zero, Loss(scale := first_scale(fit)))
    steepest = objective.dot(gradient, gradient) / max(2 * fit.misfit, 1e-300)
    even = zero + c.EVEN_CURVATURE * steepest
    curvature = probe_curvature(objective, zero) if settings.probes else even
    weight = c.FIRST_WEIGHT * steepest if settings.weight is None else settings.weight
    schedule = Schedule(settings, weight, scale)
    schedule.record(fit)
    return State(schedule.saved(), zero, curvature, [Evaluation(fit, gradient)])


def bootstrap(
    terms: Sequence[Term], unknowns: Unknowns, settings: Settings, world: World, count: int
) -> Properties:
    """Collective. The relative standard deviation of `count` inversions of resampled shots."""
    slabs = Slabs(world, next(iter(unknowns.values()))[1].grid.shape)
    mean, squares = np.zeros((2, len(unknowns), *slabs.own_shape))
    seed = settings.sampling.seed
    for number in range(1, count + 1):
        say(f"Bootstrap {number} of {count}.")
        sampling = replace(settings.sampling, seed=seed + number)
        own = replace(settings, checkpoint=None, sampling=sampling, judges_all=False)
        random, sizes = np.random.default_rng([seed, number, 1]), [len(t.shot_costs) for t in terms]
        drawn = map(Selection, terms, (np.sort(random.integers(n, size=n)) for n in sizes))
        model = invert(list(drawn), unknowns, own, world).model
        values = np.array([each[slabs.rows] for each in model.values()])
        change = values - mean
        mean += change / number
        squares += change * (values - mean)
    return dict(zip(model, map(slabs.whole, np.sqrt(squares / (count - 1)) / mean), strict=True))

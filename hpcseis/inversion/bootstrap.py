"""How much a model depends on which shots were recorded, and on which were drawn."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.inversion.draws import Resampled
from hpcseis.inversion.driver import invert
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.problem import Problem
from hpcseis.inversion.settings import Settings
from hpcseis.messages import say
from hpcseis.parallel.world import World


def bootstrap(
    problem: Problem, parameters: Parameters, settings: Settings, world: World, count: int
) -> Floats:
    """Collective. The relative standard deviation of `count` inversions of resampled shots."""
    mean, squares = np.zeros((2, *parameters.shape))
    seed = settings.sampling.seed
    for number in range(1, count + 1):
        say(f"Bootstrap {number} of {count}.")
        sampling = replace(settings.sampling, seed=seed + number)
        own = replace(settings, checkpoint=None, sampling=sampling, judges_all=False)
        model = invert(Resampled(problem, seed, number), parameters, own, world).model
        change = model - mean
        mean += change / number
        squares += change * (model - mean)
    return np.sqrt(squares / (count - 1)) / mean

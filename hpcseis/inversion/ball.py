"""The LASSO's constraint: a small L1 norm of an update's coefficients in a dictionary."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.fft import dct, idct

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.dictionary import Dictionary, onto_l1_ball
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.regularisation import in_plan


class Ball:
    """Its methods are collective. A rank holds the coefficients of some whole rows of patches.

    Patches are cut from the update on the grid, before it is preconditioned and smoothed.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, slabs = parameters, parameters.slabs
        self._world, (count_y, count_x, _) = slabs.world, slabs.shape
        side = c.PATCH[count_y > 1][0]
        self._patch_rows = -(-count_y // side)
        self._own = slabs.world.share(self._patch_rows)
        rows = slice(min(self._own.start * side, count_y), min(self._own.stop * side, count_y))
        self._exchange = slabs.exchange((rows, slice(0, count_x)))
        self.dictionary = Dictionary((parameters.shape[1], *self._exchange.shape), count_y > 1)
        self.seconds = 0.0

    def close(self) -> None:
        self._exchange.close()

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.seconds += time.thread_time() - began

    def _image(self, variables: Floats) -> Floats:
        slabs, parts = self._parameters.slabs, self._parameters.split(variables)
        on_grid = (in_plan(slabs, idct(own, norm="ortho"), inverse=True) for own in parts)
        return np.array([self._exchange.fetch(own) for own in on_grid])

    def analyse(self, variables: Floats) -> Floats:
        with self._timed():
            return self.dictionary.analyse(self._image(variables))

    def synthesise(self, coefficients: Floats) -> Floats:
        with self._timed():
            slabs, image = self._parameters.slabs, self.dictionary.synthesise(coefficients)
            parts = [in_plan(slabs, self._exchange.add_up(own), inverse=False) for own in image]
            return dct(np.stack(parts, axis=1), norm="ortho").ravel()

    def learn(self, variables: Floats, lesson: int) -> None:
        """From some of the patches, the same ones on any number of ranks."""
        with self._timed():
            patches = self.dictionary.patches(self._image(variables))
            count = int(self._world.sum(np.array([len(patches)]))[0])
            drawn = np.random.default_rng(lesson).choice(
                count, min(count, c.TRAINING_PATCHES), False
            )
            drawn -= self._own.start * count // self._patch_rows
            held = (drawn >= 0) & (drawn < len(patches))
            sample = np.zeros((len(drawn), patches.shape[1]))
            sample[held] = patches[drawn[held]]
            self.dictionary.learn(self._world.sum(sample), lesson)

    def norm(self, coefficients: Floats) -> float:
        return float(self._world.sum(np.array([np.abs(coefficients).sum()]))[0])

    def largest(self, coefficients: Floats) -> float:
        return -float(self._world.least(np.array([-np.abs(coefficients).max(initial=0)]))[0])

    def project(self, coefficients: Floats, radius: float) -> Floats:
        with self._timed():
            return onto_l1_ball(coefficients, radius, self._world.sum)

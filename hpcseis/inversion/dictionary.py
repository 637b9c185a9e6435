"""Sparse updates: an orthonormal dictionary of patches, learned online (Huang 2021, sec. 3.5)."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.fft import dct

from hpcseis.data import Floats
from hpcseis.inversion import constants as c

_ANCHOR = 1e-6  # holds the atoms that no patch uses where they are


def onto_l1_ball(values: Floats, radius: float) -> Floats:
    """The nearest point whose magnitudes add up to at most `radius`."""
    size = np.abs(values)
    if size.sum() <= radius:
        return values
    # The threshold only rises as the values under it drop out, so no sorting is needed.
    large = size.ravel()
    while True:
        threshold = (large.sum() - radius) / len(large)
        above = large[large > threshold]
        if len(above) in (0, len(large)):
            return np.sign(values) * np.maximum(size - threshold, 0)
        large = above


class Dictionary:
    """The blockwise transform of arrays shaped (unknown, y, x, depth). It starts as a DCT.

    Arrays are padded with zeros to whole patches, so `synthesise` undoes `analyse` and is its
    transpose.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._patch = shape, c.PATCH[shape[1] > 1]
        self._counts = [-(-n // side) for n, side in zip(shape[1:], self._patch, strict=True)]
        cosines = (dct(np.eye(side), norm="ortho", axis=0).T for side in self._patch)
        self.atoms: Floats = reduce(np.kron, cosines)  # one per column
        self.memory = np.zeros_like(self.atoms)  # patches times their codes, summed over lessons

    def _patches(self, array: Floats) -> Floats:
        (ny, nx, nz), (py, px, pz) = self._counts, self._patch
        padded = np.zeros((len(array), ny * py, nx * px, nz * pz))
        padded[tuple(map(slice, self._shape))] = array
        blocks = padded.reshape(-1, ny, py, nx, px, nz, pz).transpose(0, 1, 3, 5, 2, 4, 6)
        return blocks.reshape(-1, py * px * pz)

    def analyse(self, array: Floats) -> Floats:
        """The coefficients, a row per patch."""
        return self._patches(array) @ self.atoms

    def synthesise(self, coefficients: Floats) -> Floats:
        (ny, nx, nz), (py, px, pz) = self._counts, self._patch
        blocks = (coefficients @ self.atoms.T).reshape(-1, ny, nx, nz, py, px, pz)
        padded = blocks.transpose(0, 1, 4, 2, 5, 3, 6).reshape(-1, ny * py, nx * px, nz * pz)
        return padded[tuple(map(slice, self._shape))]

    def learn(self, array: Floats, lesson: int) -> None:
        """Turn the atoms so that few of them describe this array and the earlier ones."""
        patches = self._patches(array)
        if len(patches) > c.TRAINING_PATCHES:
            drawn = np.random.default_rng(lesson).choice(len(patches), c.TRAINING_PATCHES, False)
            patches = patches[drawn]
        if not (norm := np.linalg.norm(patches)):
            return
        earlier = self.memory * (lesson / (lesson + 1))
        patches /= norm
        for _ in range(c.ALTERNATIONS):
            codes = patches @ self.atoms
            size = np.abs(codes)
            codes[size < np.quantile(size[::3], 1 - c.KEPT_COEFFICIENTS)] = 0
            self.memory = earlier + patches.T @ codes
            left, _, right = np.linalg.svd(self.memory + _ANCHOR * self.atoms)
            self.atoms = np.dot(left, right)  # the orthogonal Procrustes solution

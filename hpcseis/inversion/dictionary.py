"""Sparse updates: an orthonormal dictionary of patches, learned online (Huang 2021, sec. 3.5)."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.fft import dct

from hpcseis.data import Floats
from hpcseis.inversion import constants as c

_ANCHOR = 1e-6  # holds the atoms that no patch uses where they are


def onto_l1_ball(
    values: Floats, radius: float, total: Callable[[Floats], Floats] = lambda sums: sums
) -> Floats:
    """The nearest point whose magnitudes add up to at most `radius`; `total` adds over ranks."""
    large = size = np.abs(values)
    threshold, before = 0.0, 0.0
    # The threshold only rises as the values under it drop out, so no sorting is needed.
    while True:
        mass, count = total(np.array([large.sum(), large.size]))
        if mass <= radius or count in (0, before):
            return np.sign(values) * np.maximum(size - threshold, 0) if threshold else values
        threshold, before = (mass - radius) / count, count
        large = large[large > threshold]


class Dictionary:
    """The blockwise transform of arrays shaped (unknown, y, x, depth). It starts as a DCT.

    Arrays are padded with zeros to whole patches, so `synthesise` undoes `analyse` and is its
    transpose.
    """

    def __init__(self, shape: tuple[int, ...], is_3d: bool) -> None:
        self._shape, self._patch = shape, c.PATCH[is_3d]
        self._counts = [-(-n // side) for n, side in zip(shape[1:], self._patch, strict=True)]
        cosines = (dct(np.eye(side), norm="ortho", axis=0).T for side in self._patch)
        self.atoms: Floats = reduce(np.kron, cosines)  # one per column
        self.memory = np.zeros_like(self.atoms)  # patches times their codes, summed over lessons

    def patches(self, array: Floats) -> Floats:
        """A row for each, in the order of y."""
        (ny, nx, nz), (py, px, pz) = self._counts, self._patch
        padded = np.zeros((len(array), ny * py, nx * px, nz * pz))
        padded[tuple(map(slice, self._shape))] = array
        blocks = padded.reshape(len(array), ny, py, nx, px, nz, pz).transpose(1, 0, 3, 5, 2, 4, 6)
        return blocks.reshape(-1, py * px * pz)

    def analyse(self, array: Floats) -> Floats:
        """The coefficients, a row per patch."""
        return self.patches(array) @ self.atoms

    def synthesise(self, coefficients: Floats) -> Floats:
        (ny, nx, nz), (py, px, pz) = self._counts, self._patch
        count = self._shape[0]
        blocks = (coefficients @ self.atoms.T).reshape(ny, count, nx, nz, py, px, pz)
        padded = blocks.transpose(1, 0, 4, 2, 5, 3, 6).reshape(count, ny * py, nx * px, nz * pz)
        return padded[tuple(map(slice, self._shape))]

    def learn(self, patches: Floats, lesson: int) -> None:
        """Turn the atoms so that few of them describe these patches and the earlier ones."""
        if not (norm := np.linalg.norm(patches)):
            return
        earlier = self.memory * (lesson / (lesson + 1))
        patches = patches / norm
        for _ in range(c.ALTERNATIONS):
            codes = patches @ self.atoms
            size = np.abs(codes)
            codes[size < np.quantile(size[::3], 1 - c.KEPT_COEFFICIENTS)] = 0
            self.memory = earlier + patches.T @ codes
            left, _, right = np.linalg.svd(self.memory + _ANCHOR * self.atoms)
            self.atoms = np.dot(left, right)  # the orthogonal Procrustes solution

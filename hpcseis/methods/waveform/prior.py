"""What is believed of the changes before any data, and how the data set its spreads.

Each field is the sum of three random ones: one that is the same along the line, a broad one, and a
narrow one. Their spreads are those that make the data likeliest (MacKay 1992), so layered ground
stays layered, and a body gets as much room as it needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hpcseis.data import Floats
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.basis import Basis
from hpcseis.methods.whole_records.constants import GAIN_SPREAD
from hpcseis.numerics.least_squares import Quadratic, positive_inverse


class Lengths(NamedTuple):
    """Of the narrow changes at the ground, in m."""

    horizontal: float
    vertical: float


def _matern(distance: Floats) -> Floats:
    return np.asarray((1 + distance) * np.exp(-distance) + 1e-6 * np.eye(len(distance)))


class Prior:
    """`spreads` are shaped (field, part). So many `gains` follow the unknowns of the basis."""

    def __init__(self, basis: Basis, lengths: Lengths, gains: int) -> None:
        self.usual: Floats = np.array([c.SPREADS[name] for name in basis.names])
        self._parts, self._gains = [basis.part(name) for name in basis.names], gains
        self._widest = self.usual * [[c.WIDEST_SPREAD[name[0]]] for name in basis.names]
        self._kernels = []
        for name, part in zip(basis.names, self._parts, strict=True):
            level = np.log1p(c.VERTICAL_GROWTH * basis.depth[part] / lengths.vertical)
            down = np.abs(np.subtract.outer(level, level)) / c.VERTICAL_GROWTH
            across = np.subtract.outer(basis.x[part], basis.x[part]) / lengths.horizontal
            broad = np.hypot(across / c.BROAD_WIDTH, down / c.BROAD_HEIGHT)
            deep = np.interp(basis.depth[part], (0, basis.depth.max()), c.DEEP_SPREADS[name[0]])
            layered = _matern(down) * np.outer(deep, deep) + deep[0]  # and all depths together
            self._kernels.append([layered / 2, _matern(broad), _matern(np.hypot(across, down))])

    def precision(self, spreads: Floats) -> Floats:
        blocks = [
            positive_inverse(np.tensordot(own**2, kernels, 1))
            for own, kernels in zip(spreads, self._kernels, strict=True)
        ]
        return np.asarray(block_diag(*blocks, np.eye(self._gains) / GAIN_SPREAD**2))

    def likeliest(
        self, spreads: Floats, data: Quadratic, unknowns: Floats, missed: float
    ) -> Floats:
        """One round toward them, for the misfit `data` as it is at the `unknowns`.

        `missed` is the share of the records that they leave unexplained.
        """
        precision = self.precision(spreads)
        posterior = positive_inverse(data.hessian + precision)
        pulls = precision @ (posterior @ (data.hessian @ unknowns - data.gradient))
        found = []
        for part, own, kernels in zip(self._parts, spreads, self._kernels, strict=True):
            inner = precision[part, part]
            settled = inner - inner @ posterior[part, part] @ inner
            energy = own**4 * [pulls[part] @ each @ pulls[part] for each in kernels]
            found.append([energy, own**2 * [np.vdot(settled, each) for each in kernels]])
        energy, freedom = np.swapaxes(found, 0, 1)
        variance = (energy + c.USUAL_SAY * self.usual**2) / (freedom.clip(0) + c.USUAL_SAY)
        room = np.interp(missed, c.WELL_FITTED, (c.BODY_ROOM, 1))
        return np.asarray(np.minimum(np.sqrt(variance), self._widest * [1, room, room]))

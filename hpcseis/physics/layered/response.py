"""The records of a source in viscoelastic layers, as spectra, with their derivatives.

Time goes as exp(i omega t). A frequency f - i eta / (2 pi) gives the spectrum of the record times
exp(-eta t). Results are displacements in m, per N of force or N m of moment, or per N/m and N for
a line source. The axes are x away from the source, y across the line and z up.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.numerics.spectra import Complexes
from hpcseis.physics.constant_q import dispersed
from hpcseis.physics.layered.flexibility import psv_flexibility, sh_flexibility
from hpcseis.physics.layered.hankel import Hankel
from hpcseis.physics.layered.modes import ElasticLayers, phase_velocity

Source = Literal["z", "x", "y", "explosion"]
_MARGIN = 0.9  # of the velocity of the slowest elastic mode, for what loss does to it
_DIPOLE = 1e-3  # half the length of an explosion's vertical dipole, as a share of its depth


class LossyLayers(NamedTuple):
    """From the top down; the half-space has no thickness. Velocities hold at `reference` Hz."""

    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats
    qp: Floats
    qs: Floats
    reference: float


class Motion(NamedTuple):
    """`values` is shaped (frequency, offset). The rest are its derivatives, with an axis of layers.

    They are by the logarithm of each property, but by the thickness itself.
    """

    values: Complexes
    thickness: Complexes
    vp: Complexes
    vs: Complexes
    rho: Complexes
    qp: Complexes
    qs: Complexes


def _dispersed(q: Floats, ratio: Complexes) -> tuple[Complexes, Complexes]:
    """Complex over stated velocity, and the slope of its logarithm by that of Q."""
    factor, slope = dispersed(1 / q, ratio[:, None])
    return factor, -slope / q


def _slowest_mode(layers: LossyLayers, frequencies: Floats, sh: bool) -> Floats:
    """A velocity below that of any wave. Where no mode is trapped, the half-space sets it."""
    wave = "love" if sh else "rayleigh"
    found = phase_velocity(ElasticLayers(*layers[:4]), frequencies, 0, wave)
    return _MARGIN * np.fmin(found, layers.vs[-1])


class LayeredResponse:
    """One component at positive `offsets` on the ground, from a force or an explosion at `depth`.

    It keeps its sums over wavenumber, so use one for many models.
    """

    def __init__(
        self,
        offsets: Floats,
        source: Source = "z",
        component: str = "z",
        depth: float = 0.0,
        point: bool = True,
    ) -> None:
        if (source == "y") != (component == "y"):
            raise ValueError("on the line, only a cross-line force gives cross-line motion")
        if source == "explosion" and depth <= 0:
            raise ValueError("an explosion needs a depth")
        self._offsets, self._source, self._depth = offsets, source, depth
        self._vertical = component == "z"
        # The kernels count down as positive. A radial load's J1 turns the sign once more.
        self._sign = -1 if (source, component) in (("z", "x"), ("explosion", "z")) else 1
        if source == component != "z":
            own, other = (True, False) if source == "y" else (False, True)
            kinds = [(own, "along"), (other, "across")][: 1 + point]
        else:
            kinds = [(False, "even" if self._vertical and source != "x" else "odd")]
        self._sums = [(sh, Hankel(offsets, point, kind)) for sh, kind in kinds]

    def _loaded(self, thickness: Floats) -> tuple[Floats, np.ndarray, Floats, Floats]:
        """Layers with nodes at the source: thickness, owner, loads, d thickness / d thickness."""
        tops, explodes = np.append(0, np.cumsum(thickness)), self._source == "explosion"
        at = self._depth * (1 + _DIPOLE * np.array([-1, 1]) if explodes else np.ones(1))
        nodes = np.union1d(tops, at)
        loads, owner = np.zeros((len(nodes), 3)), np.searchsorted(tops, nodes, side="right") - 1
        rows = np.searchsorted(nodes, at)
        if explodes:
            loads[rows, 1], loads[rows, 2] = np.array([-1, 1]) / np.ptp(at), 0.5
        else:
            loads[rows, int(self._source == "z")] = 1
        moves = np.isin(nodes, tops)[:, None] & (owner[:, None] > np.arange(len(thickness)))
        return np.append(np.diff(nodes), 0), owner, loads, np.diff(moves.astype(float), axis=0)

    def _summed(
        self, layers: LossyLayers, frequencies: Complexes, derivatives: bool
    ) -> tuple[Complexes, np.ndarray, Floats]:
        thickness, owner, loads, stretch = self._loaded(layers.thickness)
        omega, ratio = 2 * np.pi * frequencies[:, None], frequencies / layers.reference
        media = np.empty((len(omega), 4, len(owner)), complex)
        media[:, 0], media[:, 3] = thickness, layers.rho[owner] * omega**2
        media[:, 1] = (omega / (layers.vp * _dispersed(layers.qp, ratio)[0]))[:, owner]
        media[:, 2] = (omega / (layers.vs * _dispersed(layers.qs, ratio)[0]))[:, owner]
        shear, columns = np.abs(media[:, 2]), 1 + 4 * len(owner) * derivatives
        # Under a thin soft top the slowest mode is far faster than the least Vs.
        slowed = (shear * layers.vs[owner]).max(axis=1)
        total = np.zeros((len(omega), len(self._offsets), columns), complex)
        for sh, hankel in self._sums:
            slowest = slowed / _slowest_mode(layers, np.abs(frequencies), sh)
            for n, medium in enumerate(media):
                k, weights = hankel.rule(slowest[n])
                out = np.empty((weights.shape[1], columns), complex)
                if sh:
                    sh_flexibility(k, medium, loads, out)
                else:
                    psv_flexibility(k, medium, loads, self._vertical, out)
                total[n] += weights @ out
        return total if self._sign > 0 else -total, owner, stretch

    def __call__(self, layers: LossyLayers, frequencies: Complexes) -> Complexes:
        """Spectra, shaped (frequency, offset)."""
        return self._summed(layers, frequencies, False)[0][..., 0]

    def with_derivatives(self, layers: LossyLayers, frequencies: Complexes) -> Motion:
        total, owner, stretch = self._summed(layers, frequencies, True)
        vp, vs, rho, thickness = (total[..., 1 + n :: 4] for n in range(4))
        thickness = thickness[..., :-1]
        if len(owner) > len(layers.vs):
            firsts = np.searchsorted(owner, np.arange(len(layers.vs)))
            vp, vs, rho = (np.add.reduceat(each, firsts, axis=-1) for each in (vp, vs, rho))
            thickness = thickness @ stretch
        # The response is analytic in a complex velocity, so one derivative serves it and its Q.
        qp, qs = (
            by_velocity * _dispersed(q, frequencies / layers.reference)[1][:, None]
            for by_velocity, q in ((vp, layers.qp), (vs, layers.qs))
        )
        return Motion(total[..., 0], thickness, vp, vs, rho, qp, qs)

"""A patch of geophones over a slow channel, and its ground roll.

Each frequency is a wave on a membrane that has the local phase velocity and loss. So the waves bend
and scatter, and no code is shared with what measures them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpcseis import Gather, Model
from hpcseis.data import Floats
from hpcseis.physics.layered.modes import ElasticLayers, phase_velocity

THICKNESS, VS, SLOWING, QS = np.array([3.0, 5.0]), np.array([180.0, 250.0, 380.0]), 0.25, 20.0
_DT, _SAMPLES, _CELL, _MARGIN = 0.004, 250, 0.5, 25.0


def channel(x: Floats, y: Floats) -> Floats:
    """1 on its axis, which runs obliquely through the middle. It is 30 m wide at half of that."""
    return np.asarray(0.5 ** (((0.9 * (x - 48) - 0.44 * (y - 48)) / 15) ** 2))


def true_vs(x: Floats, y: Floats, depth: Floats) -> Floats:
    layer = np.searchsorted(np.cumsum(THICKNESS), depth)
    return np.asarray(VS[layer] * (1 - SLOWING * channel(x, y) * (layer < 2)))


def local_velocity(share: Floats, frequency: float) -> Floats:
    shares = np.linspace(0, 1, 9)
    grounds = (VS * (1 - SLOWING * each * np.array([1, 1, 0])) for each in shares)
    speeds = [
        phase_velocity(ElasticLayers(THICKNESS, 2 * vs, vs, 1900 + 0 * vs), frequency)[0]
        for vs in grounds
    ]
    return np.asarray(np.interp(share, shares, speeds))


def _with_noise(spectra: np.ndarray, sources: Floats, receivers: Floats) -> list[Gather]:
    f, random = np.fft.rfftfreq(_SAMPLES, _DT), np.random.default_rng(0)
    traces = np.fft.irfft(
        spectra * (f / 18) ** 2 * np.exp(-((f / 18) ** 2) - 0.16j * np.pi * f), _SAMPLES
    )
    traces = random.normal(traces, 0.1 * traces.std(axis=2, keepdims=True))
    traces *= random.lognormal(0, 0.1, (len(receivers), 1))
    return [
        Gather(
            traces=own,
            dt=_DT,
            t0=-0.08,
            source=[*source, 0],
            receivers=np.c_[receivers, 0 * receivers[:, 0]],
        )
        for own, source in zip(traces, sources, strict=True)
    ]


def stations(step: float, shots: int) -> tuple[Floats, Floats]:
    axes = np.linspace(-1.5, 97.5, shots).round(), np.arange(0, 97, step)
    sources, receivers = (
        np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2) for axis in axes
    )
    return sources, receivers


def membrane_records(sources: Floats, receivers: Floats) -> list[Gather]:
    axis = np.arange(-_MARGIN, 96 + _MARGIN + _CELL, _CELL)
    x, y = (each.ravel() for each in np.meshgrid(axis, axis))
    beyond = np.hypot(*((np.abs(each - 48) - 52).clip(0) for each in (x, y))) / (_MARGIN - 4)
    second = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (len(axis),) * 2) / _CELL**2
    laplacian = sparse.kronsum(second, second)
    loads, probes = (
        ((p + _MARGIN) / _CELL).round().astype(int) @ [1, len(axis)] for p in (sources, receivers)
    )
    forces = np.zeros((len(x), len(sources)), complex)
    forces[loads, np.arange(len(sources))] = 1
    spectra = np.zeros((len(sources), len(receivers), _SAMPLES // 2 + 1), complex)
    for row, f in enumerate(np.fft.rfftfreq(_SAMPLES, _DT)):
        if 3 <= f <= 50:
            k = 2 * np.pi * f / local_velocity(channel(x, y), f)
            k = k * (1 - 0.5j / QS) - 0.6j * beyond**2
            k *= 1 - (k * _CELL) ** 2 / 32  # undoes the grid's own dispersion
            spectra[..., row] = (
                splu((laplacian + sparse.diags(k**2)).tocsc()).solve(forces)[probes].T
            )
    return _with_noise(spectra, sources, receivers)


def ray_records(sources: Floats, receivers: Floats) -> list[Gather]:
    """The same along straight rays, which is quick."""
    arms = receivers - sources[:, None]
    path = sources[:, None, None] + arms[:, :, None] * ((np.arange(24) + 0.5) / 24)[:, None]
    share, distance = channel(path[..., 0], path[..., 1]), np.linalg.norm(arms, axis=2)
    spectra = np.zeros((*distance.shape, _SAMPLES // 2 + 1), complex)
    for row, f in enumerate(np.fft.rfftfreq(_SAMPLES, _DT)):
        if 3 <= f <= 50:
            phase = 2 * np.pi * f * distance * np.mean(1 / local_velocity(share, f), axis=2)
            spectra[..., row] = np.exp(-phase * (1j + 0.5 / QS) - 0.25j * np.pi) / np.sqrt(
                distance + 0.5
            )
    return _with_noise(spectra, sources, receivers)


def scores(model: Model) -> dict[str, float]:
    """Of the mean slowness in the top 8 m, where the model has coverage."""
    assert model.y is not None
    (x, y), depth = np.meshgrid(model.x, model.y), model.surface - model.z[:, None, None]
    top = (depth >= 0) & (depth < THICKNESS.sum())
    seen = (model["vs_coverage"] > 0).any(axis=0)
    true = true_vs(x, y, depth)
    found, wanted = (
        top.sum(axis=0) / np.sum(1 / vs, axis=0, where=top) for vs in (model["vs"], true)
    )
    axis, far = (seen & each for each in (channel(x, y) > 0.9, channel(x, y) < 0.05))
    inside = np.abs(model["vs"] - true) <= 2 * model["vs_error"]
    return {
        "covered": float(seen.mean()),
        "rms": float(np.sqrt(np.mean((found / wanted - 1)[seen] ** 2))),
        "correlation": float(np.corrcoef(found[seen], wanted[seen])[0, 1]),
        "slowing": float(1 - found[axis].mean() / found[far].mean()),
        "true_slowing": float(1 - wanted[axis].mean() / wanted[far].mean()),
        "within_2_errors": float(inside[top & (model["vs_coverage"] > 0)].mean()),
    }

"""The share of a shot's energy that a section predicts, whichever method made the section.

Each trace counts alike in each octave. A few neighbouring traces share the layered response of the
mean ground between them and the source. Each frequency has one free source factor for a whole side
of a shot, or else one for every few traces, which forgives the phase lost on the way to them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hpcseis import Model, Survey
from hpcseis.data import Floats, Grid, rock
from hpcseis.data.model import sample
from hpcseis.methods.records.surface_waves import Side, SurfaceWaves
from hpcseis.methods.whole_records.constants import REFERENCE
from hpcseis.numerics.bands import log_frequencies
from hpcseis.numerics.spectra import Complexes, Fourier
from hpcseis.numerics.tapers import ramp
from hpcseis.physics.layered.response import LayeredResponse, LossyLayers, Source

_LAYERS, _SAMPLES = 40, 5
_TOGETHER, _LOCAL = 4, 8  # traces that share a response, and a source factor
_FARTHEST = 24  # trace spacings
_USUAL_QS = 20.0  # for a model that has none


def _slownesses(model: Model) -> tuple[Floats, dict[str, Floats]]:
    """The thickness of thin layers, and the reciprocal of each property as (x, layer)."""
    bottom = float(model.surface.min() - model.z[-1])
    edges = bottom * np.linspace(0, 1, _LAYERS * _SAMPLES + 1) ** 2.5
    grid = Grid(model.x, np.zeros(1), (edges[1:] + edges[:-1]) / 2, model.surface[None])
    held = {
        name: sample(model, name, grid)[0] for name in ("vp", "vs", "qp", "qs") if name in model
    }
    held.setdefault("qs", np.full_like(held["vs"], _USUAL_QS))
    held.setdefault("qp", rock.QP_OVER_QS * held["qs"])
    held["vp"] = np.maximum(held["vp"], rock.LEAST_VP_OVER_VS * held["vs"])
    shape = (-1, _LAYERS, _SAMPLES)
    return np.diff(edges[::_SAMPLES]), {n: (1 / v).reshape(shape).mean(2) for n, v in held.items()}


def _predicted(model: Model, side: Side, frequency: Complexes, love: bool) -> Complexes:
    (thickness, slowness), parts = _slownesses(model), []
    kind: Source = "y" if love else "z"
    for rows in np.array_split(np.arange(len(side.x)), max(len(side.x) // _TOGETHER, 1)):
        path = np.linspace(side.source, side.x[rows].mean(), 20)
        columns = np.abs(path[:, None] - model.x).argmin(axis=1)
        vp, vs, qp, qs = (1 / slowness[name][columns].mean(0) for name in ("vp", "vs", "qp", "qs"))
        layers = LossyLayers(thickness[:-1], vp, vs, rock.density_from(vs), qp, qs, REFERENCE)
        parts.append(LayeredResponse(side.distance[rows], kind, kind)(layers, frequency))
    return np.hstack(parts).T


def _fitted(observed: Complexes, predicted: Complexes) -> Floats:
    overlap = np.abs(np.sum(predicted.conj() * observed, axis=0)) ** 2
    return np.asarray(overlap / np.sum(np.abs(predicted) ** 2, axis=0))


def _spectra(
    waves: SurfaceWaves, shots: Iterable[int], octaves: Floats
) -> Iterator[tuple[Side, Complexes, Floats, Complexes, Floats]]:
    """Each side with its frequencies, their octaves, its weighted spectra and the weights."""
    hertz = log_frequencies(octaves[0], 1.99 * octaves[-1], 6)
    octave = octaves[np.searchsorted(octaves, 1.001 * hertz) - 1]
    for side in (side for shot in shots for side in waves.sides(shot)):
        near = side.distance <= max(_FARTHEST * waves.spreads.spacing, side.distance[:12].max())
        if len((side := side.select(near & side.gather.usable(clipped=False))).x) < _LOCAL:
            continue
        times, traces = side.gather.times, side.gather.traces
        frequency = hertz - 1j / times[-1] / np.pi
        kept = ramp(1 + times * octaves[0]) * ramp((times[-1] - times) * octaves[-1])
        observed = Fourier(times, frequency)((traces - traces.mean(axis=1, keepdims=True)) * kept)
        weight = (np.abs(observed) ** 2 @ (octave[:, None] == octave)) ** -0.5
        yield side, frequency, octave, weight * observed, weight


def _sums(octave: Floats, observed: Complexes, predicted: Complexes) -> pd.DataFrame:
    groups = np.array_split(np.arange(len(observed)), len(observed) // _LOCAL)
    local = sum(_fitted(observed[each], predicted[each]) for each in groups)
    energy, side = np.sum(np.abs(observed) ** 2, axis=0), _fitted(observed, predicted)
    return pd.DataFrame({"octave": octave, "energy": energy, "side": side, "local": local})


def _shares(sums: list[pd.DataFrame]) -> pd.DataFrame:
    total = pd.concat(sums).groupby("octave").sum()
    return total[["side", "local"]].div(total["energy"], axis=0)


def predicted_shares(
    model: Model, survey: Survey, shots: Iterable[int], octaves: Floats, love: bool
) -> pd.DataFrame:
    """Rows are the lower ends of the `octaves`; the columns are `side` and `local`."""
    sides = _spectra(SurfaceWaves(survey, model.line), shots, octaves)
    return _shares(
        [
            _sums(octave, observed, weight * _predicted(model, side, frequency, love))
            for side, frequency, octave, observed, weight in sides
        ]
    )


def layered_ceiling(survey: Survey, octaves: Floats) -> pd.Series:
    """About the most that any layers could predict of a few traces, from the records alone.

    Over layers, traces at equal offsets are alike, so each side is predicted by the nearest one
    that lies on other ground. Both hold what layers miss, hence the square root.
    """
    waves = SurfaceWaves(survey)
    sides, sums = list(_spectra(waves, range(len(survey)), octaves)), []
    for side, _, octave, observed, _ in sides:
        for other, _, _, theirs, _ in sorted(
            sides, key=lambda s: abs(s[0].x - side.x.mean()).mean()
        ):
            apart = np.abs(side.distance[:, None] - other.distance) / waves.spreads.spacing
            own, rows = np.nonzero(apart < 0.05)
            if (
                len(own) >= _LOCAL
                and np.abs(side.x[own] - other.x[rows]).mean() > _LOCAL * waves.spreads.spacing
            ):
                sums.append(_sums(octave, observed[own], theirs[rows]))
                break
    if not sums:
        return pd.Series(dtype=float)
    chance = 1 / _LOCAL
    beyond = ((_shares(sums)["local"] - chance) / (1 - chance)).clip(lower=0) ** 0.5
    return chance + (1 - chance) * beyond

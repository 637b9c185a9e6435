"""From the records of a line source on a mesh to those of the true source.

Over layers the answer is known exactly. So a record is `scale` times the section's 2-D record, plus
what that would miss over the section's mean layers. The second part is turned and damped as the
section turns and damps the waves around it. For layered ground the sum is exact, in the near field
and for every mode, and the mesh's own error cancels too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Floats, rock
from hpcseis.methods.waveform import constants as c
from hpcseis.numerics.spectra import Complexes
from hpcseis.physics.harmonic.mesh import interfaces
from hpcseis.physics.layered.response import LayeredResponse, LossyLayers

if TYPE_CHECKING:
    from hpcseis.methods.waveform.modelling import Ground2d, StretchTraces

_UNIT = 1e10  # of the displacement, so that single precision holds its square


def taps(traces: StretchTraces, column: int, room: float) -> tuple[Floats, Complexes]:
    """The x and the strength of the line forces that stand for each source, at most `room` from it.

    Beside a line, a point sends out each mode more strongly by the root of its wavenumber. Toward
    one side, two forces of opposite phase do nearly the same. Long waves are recorded in the near
    field, where one force is better.
    """
    x, _, side = traces.stations[0].T[..., None]
    wavelength = traces.slowest[column] / traces.frequency[column].real
    apart = np.array([-1, 1]) * c.TAPS_APART * wavelength
    if not traces.is_point or apart[1] >= room:
        return x, np.ones(x.shape, complex)
    shares = np.linspace(*c.WAVENUMBERS, 20)[:, None]
    waves = np.exp(2j * np.pi * shares * apart / wavelength) / shares**0.5
    return x + side * apart, np.tile(np.linalg.pinv(waves).sum(axis=1), (len(x), 1))


def far_field(traces: StretchTraces, column: int) -> Complexes:
    """The scale of each trace, up to a common factor, for one mode far from its source."""
    distance = np.abs(traces.receivers[:, 0] - traces.sources[:, 0])
    return _UNIT * distance ** (-0.5 * traces.is_point) + 0j


def mean_layers(ground: Ground2d, traces: StretchTraces, unknowns: Floats) -> LossyLayers:
    """Under the stations. They need not be close: their error is in both of the two solutions."""
    levels, sharp = ground.basis.levels[0], interfaces(ground.medium)[: c.MEAN_LAYERS]
    edges = np.geomspace(levels[1] / 2, 1.2 * levels[-1], c.MEAN_LAYERS)
    apart = np.abs(np.log(edges[:, None] / sharp)).min(axis=1, initial=1) > 0.05
    edges = np.unique([0, *edges[apart], *sharp])
    edges = edges[np.append(True, np.diff(edges) > 0.01 * edges[1:])]
    depth = np.linspace(edges, np.append(edges[1:], 1.1 * edges[-1]), 9)[1::2].T
    x = np.quantile(traces.receivers[:, 0], np.linspace(0.02, 0.98, 25))
    values = ground.at(x, depth.ravel(), unknowns).values

    def mean(each: Floats) -> Floats:
        return np.asarray(each.reshape(len(x), *depth.shape).mean(axis=(0, 2)))

    vp, vs, rho = (np.exp(mean(np.log(values[name]))) for name in ("vp", "vs", "rho"))
    qp, qs = (1 / (mean(values[f"inverse_{q}"]) + 1 / rock.ELASTIC_Q) for q in ("qp", "qs"))
    return LossyLayers(np.diff(edges), vp, vs, rho, qp, qs, traces.reference)


class LayeredRecords:
    """The exact records of layers, from every source to every receiver."""

    def __init__(self, traces: StretchTraces) -> None:
        self._traces, (sources, receivers) = traces, traces.stations
        self.depth = float(np.median(sources[:, 1]))
        offset = receivers[:, 0] - sources[:, :1]
        used = np.abs(offset[traces.pairs])
        self._is_used = (np.abs(offset) >= used.min()) & (np.abs(offset) <= used.max())
        self._is_used &= offset * sources[:, 2:] >= 0
        self._distance = np.abs(offset).clip(used.min(), used.max())
        self._spreading = self._distance ** (-0.5 * traces.is_point)
        # The layered response counts x away from the source.
        self._sign = np.sign(offset) ** [traces.source, traces.component].count("x")
        step = float((traces.slowest / traces.frequency.real).min()) / c.OFFSETS_PER_WAVELENGTH
        even = np.linspace(used.min(), used.max(), int(np.ptp(used) / step) + 6)
        even = np.append(np.geomspace(even[0], even[4], 12)[:-1], even[4:])
        self._offsets = min(np.unique(self._distance.round(5)), even, key=len)
        setting = traces.source, traces.component, self.depth, traces.is_point
        self._response = LayeredResponse(self._offsets, *setting)

    def __call__(self, layers: LossyLayers, columns: list[int]) -> dict[int, Complexes]:
        if not columns:
            return {}
        found = self._response(layers, self._traces.frequency[columns])
        degree = min(5, len(self._offsets) - 1)
        spline = make_interp_spline(self._offsets, found * self._offsets**0.5, degree, axis=1)
        exact = _UNIT * self._sign * spline(self._distance) / self._distance**0.5
        return dict(zip(columns, exact, strict=True))

    def corrections(
        self, exact: Complexes, flat: Complexes, section: Complexes
    ) -> tuple[Complexes, Complexes]:
        """The scale and the rest. `flat` and `section` are the mesh's records."""
        flat, section = flat * self._spreading, section * self._spreading

        def ratio(records: Complexes) -> Complexes:
            """To those of the layers, over a few receivers."""
            product, power = (
                gaussian_filter1d(self._is_used * each * flat.conj(), c.ALIKE_RECEIVERS, axis=1)
                for each in (records, flat)
            )
            return np.asarray(product / (power.real + 1e-300))

        scale = ratio(exact)
        return scale * self._spreading, ratio(section) * (exact - scale * flat)

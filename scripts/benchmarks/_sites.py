"""Hammer lines over random layered ground, whose truth is known.

The records come from a wavenumber integral, which shares nothing with the package's solvers.
They have an air wave, noise, clipping, unequal geophones and a dead channel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import j0, j1

from hpcseis import Gather
from hpcseis.data import Floats
from hpcseis.numerics.spectra import Complexes

KINDS = ("soil", "wet", "rock", "crust", "stiff", "soft")
REFERENCE = 30.0  # Hz, at which the velocities hold
CHANNELS, DT, T0 = 48, 0.0005, -0.02


@dataclass(frozen=True, eq=False)
class Site:
    """The last layer is the half-space."""

    seed: int
    thickness: Floats
    vp: Floats
    vs: Floats
    qp: Floats
    qs: Floats
    spacing: float
    corner: float  # Hz, of the blow's spectrum
    blow_order: int = 5  # how smoothly the blow starts
    geophone: float = 4.5  # Hz

    @property
    def rho(self) -> Floats:
        return np.asarray(1700 + 200 * np.log(self.vs / 100))

    @property
    def offsets(self) -> Floats:
        return self.spacing * (np.arange(CHANNELS + 2) + 0.5)

    def first_arrivals(self, offsets: Floats) -> Floats:
        """The ray times of the direct wave and the head waves."""
        times, vp = [offsets / self.vp[0]], self.vp
        for n in np.flatnonzero(vp[1:] > np.maximum.accumulate(vp)[:-1]) + 1:
            delay = 2 * self.thickness[:n] @ np.sqrt(vp[:n] ** -2.0 - vp[n] ** -2.0)
            times.append(offsets / vp[n] + delay)
        return np.asarray(np.min(times, axis=0))


def draw(seed: int) -> Site:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]

    def u(*limits: float) -> Floats:
        """One value for each pair of limits."""
        return np.array([random.uniform(*pair) for pair in np.reshape(limits, (-1, 2))])

    def rising(*limits: float) -> Floats:
        return np.cumprod(u(*limits))

    spacing, corner = 2.0, u(35, 60)
    if kind in ("soil", "wet"):
        thickness, vs = u(1.5, 3, 2, 5, 5, 9), rising(130, 200, 1.15, 1.4, 1.2, 1.5, 1.2, 1.6)
        vp = vs * u(1.8, 2.2)
        if kind == "wet":
            vp[2:] = u(1500, 1600, 1700, 1900)
    elif kind == "rock":
        thickness, vs, spacing = u(1, 2, 2, 4), u(100, 140, 180, 260, 900, 1400), 1.0
        vp = vs * [*u(1.8, 2.1, 2, 2.6), 1.9]
    elif kind == "crust":
        thickness = u(1.5, 2.5, 3, 5, 5, 8)
        vs = u(220, 280) * [1, *u(0.7, 0.8, 1.2, 1.4, 1.8, 2.2)]
        vp = vs * [1.8, 2.4, 2.2, 2.2]
    elif kind == "stiff":
        thickness, vs = u(4, 7, 8, 14, 12, 20), rising(320, 420, *[1.3, 1.6] * 3)
        vp, corner, spacing = vs * u(1.8, 2.1), u(25, 40), 5.0
    else:
        thickness, vs = u(1, 2, 3, 5, 4, 8), rising(75, 100, 1.1, 1.3, 1.2, 1.5, 1.3, 1.7)
        vp, corner, spacing = np.array([2.2 * vs[0], 1450, 1500, 1600]), u(25, 40), 1.0
    qs = rising(8, 20, *[1.1, 1.6] * len(thickness))
    return Site(seed, np.append(thickness, 0), vp, vs, qs * u(1.2, 2), qs, spacing, corner[0])


Matrix = tuple[complex, complex, complex, complex]  # 2 by 2, row by row


@numba.njit(cache=True)
def _times(a: Matrix, b: Matrix) -> Matrix:
    return (a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3],
            a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3])  # fmt: skip


@numba.njit(cache=True)
def _plus(a: Matrix, b: Matrix, sign: float) -> Matrix:
    return a[0] + sign * b[0], a[1] + sign * b[1], a[2] + sign * b[2], a[3] + sign * b[3]


@numba.njit(cache=True)
def _inverse(a: Matrix) -> Matrix:
    scale = 1 / (a[0] * a[3] - a[1] * a[2])
    return scale * a[3], -scale * a[1], -scale * a[2], scale * a[0]


@numba.njit(cache=True)
def _flexibility(
    wavenumbers: Floats,
    omega: complex,
    thickness: Floats,
    vp: Complexes,
    vs: Complexes,
    rho: Floats,
) -> Complexes:
    """The motion of the surface along a unit load: vertical, radial and transverse; and the
    radial motion under a vertical load.

    The impedance, which is stress over motion, is carried up from the half-space.
    """
    result = np.empty((4, len(wavenumbers)), np.complex128)
    for index, k in enumerate(wavenumbers + 0j):
        impedance, shear = (0j, 0j, 0j, 0j), 0j
        for n in range(len(vs) - 1, -1, -1):
            p, s = np.sqrt(k**2 - (omega / vp[n]) ** 2), np.sqrt(k**2 - (omega / vs[n]) ** 2)
            mu = rho[n] * vs[n] ** 2
            a, b, c = 2 * mu * k * p, 2 * mu * k * s, -mu * (k**2 + s**2)
            motion, stress = (k, s, p, k), (-a, c, c, -b)
            twist = np.tanh(s * thickness[n]) if n < len(vs) - 1 else 1.0
            shear = mu * s * (shear + mu * s * twist) / (mu * s + shear * twist)
            if n < len(vs) - 1:
                up_motion, up_stress = (k, -s, -p, k), (a, c, c, b)
                r = _times(
                    _inverse(_plus(up_stress, _times(impedance, up_motion), -1.0)),
                    _plus(_times(impedance, motion), stress, -1.0),
                )
                ep, es = np.exp(-p * thickness[n]), np.exp(-s * thickness[n])
                r = (ep * ep * r[0], ep * es * r[1], ep * es * r[2], es * es * r[3])
                motion = _plus(motion, _times(up_motion, r), 1.0)
                stress = _plus(stress, _times(up_stress, r), 1.0)
            impedance = _times(stress, _inverse(motion))
        along, across, _, down = _inverse(impedance)
        result[0, index], result[1, index], result[2, index] = -down, -along, 1 / shear
        result[3, index] = across
    return result


def clean_traces(site: Site, component: str = "z") -> Floats:
    """At `site.offsets`, as (offset, sample). The blow is vertical, except for component y."""
    samples = int((1.15 * site.spacing * (CHANNELS - 1) / (0.8 * site.vs.min()) + 0.2) / DT)
    span, radius = 2 * samples * DT, 0.12 * site.spacing
    frequencies, damping = np.fft.rfftfreq(2 * samples, DT), 4 / span
    step = 2 * np.pi / (site.offsets[-1] + 0.55 * site.vp.max() * span)
    k = np.arange(step / 2, 5.5 / radius, step)
    sparse = np.zeros(len(k), bool)
    sparse[np.geomspace(1, len(k), 60).astype(int) - 1] = True
    kr = np.outer(site.offsets, k)
    kernels = {1: j1(kr) / kr, 2: j0(kr) - j1(kr) / kr} if component == "y" else {0: j0(kr)}
    kernels = {3: j1(kr)} if component == "x" else kernels
    hankel = np.hstack([each * np.exp(-((k * radius) ** 2) / 4) for each in kernels.values()])
    hankel *= step / (2 * np.pi)
    used = frequencies[frequencies < 7 * site.corner]
    s, integrands = 2j * np.pi * used + damping, []
    powers = [np.arctan(1 / q) / np.pi for q in (site.qp, site.qs)]  # Kjartansson's constant Q
    for each in s:
        vp, vs = (
            v * np.cos(np.pi * power / 2) * (each / (2 * np.pi * REFERENCE)) ** power
            for v, power in zip((site.vp, site.vs), powers, strict=True)
        )
        nodes = k[sparse | (k < 1.6 * abs(each) / site.vs.min() + 40 * step)]  # dense at the poles
        values = _flexibility(nodes, each / 1j, site.thickness, vp, vs, site.rho)
        integrands.append(np.hstack([np.interp(k, nodes, values[n] * nodes) for n in kernels]))
    ground = (hankel @ np.ascontiguousarray(np.transpose(integrands)).view(float)).view(complex)
    natural = 2 * np.pi * site.geophone
    wavelet = s**3 / (s**2 + 1.4 * natural * s + natural**2) * np.exp(s * T0)
    wavelet *= (1 + s / (3.2 * np.pi * site.corner)) ** -site.blow_order
    wavelet *= np.clip(7 - used / site.corner, 0, 1)
    times = DT * np.arange(samples)
    traces = np.fft.irfft(ground * wavelet, 2 * samples)[:, :samples] * np.exp(damping * times)
    return np.asarray(traces * (times + T0 >= 0))


def shot_records(site: Site, clean: Floats, shots: int = 7, noisier: float = 1.0) -> list[Gather]:
    random, peak = np.random.default_rng([site.seed, 1]), np.abs(clean).max(axis=1)
    polarity, air = random.choice([-1, 1]), random.uniform(0.01, 0.08)
    noise = noisier * random.uniform(0.001, 0.004) * peak[-1]
    gains, dead = np.exp(random.normal(0, 0.15, (CHANNELS, 1))), random.integers(CHANNELS)
    offsets, samples = site.offsets[:, None], clean.shape[1]
    late = np.clip(T0 + DT * np.arange(samples) - offsets / 340, 0, None)
    blast = air * peak[20] * offsets[20] / offsets * np.sin(380 * np.pi * late) / np.exp(200 * late)
    x, gathers = site.spacing * np.arange(CHANNELS), []
    for source in site.spacing * (np.round(np.linspace(-2, CHANNELS, shots)) + 0.5):
        rows = (np.abs(x - source) / site.spacing).astype(int)
        traces = random.uniform(0.7, 1.3) * (clean + blast)[rows]
        hiss = random.normal(0, noise, (CHANNELS, samples))
        traces += [np.convolve(row, np.hanning(9) / 1.7, "same") for row in hiss]
        traces = polarity * np.clip(gains * traces / peak[2], -1, 1)
        traces[dead] = 0
        points = np.outer([source, *x], [1, 0, 0])
        gathers.append(Gather(traces=traces, dt=DT, t0=T0, source=points[0], receivers=points[1:]))
    return gathers

"""The motion of the ground per unit load, at given wavenumbers, and its adjoint derivatives.

This is the stiffness method (Kausel and Roesset 1981), with time as exp(i omega t). With vertical
decay rates p and s, a half-space has the stiffness

    K(p, s) = rho omega² / (k² - p s) [[p, -k], [-k, s]] + 2 mu k [[0, 1], [1, 0]]

for the radial and the downward motion. A layer of thickness 2 d has K(p tanh pd, s coth sd) for
motion that is even about its middle, and K(p coth pd, s tanh sd) for odd motion. For SH these
are mu s, mu s tanh sd and mu s coth sd. The layers are condensed from the bottom up.

If the loads move the ground by u, and a unit load at the receiver moves it by v, then a change
dK changes the record by -v . dK u.

Node n is the top of layer n. `medium` has the rows thickness, omega / vp, omega / vs and
rho omega². `loads` has a row for each node: a horizontal force, a downward force, and a radial
force that grows with k. `out` is shaped (wavenumber, value). Its values are the motion and, if
there is room, for each layer the derivatives by log vp, log vs, log rho and thickness.
"""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.jit import inlined, kernel, simd
from hpcseis.jit.complex_simd import FLOATS, LANES, join, load, split, sqrt, store
from hpcseis.jit.simd import Packed
from hpcseis.numerics.spectra import Complexes

Symmetric = tuple[Packed, Packed, Packed]  # xx, xz, zz
_HALVINGS = 10  # the series below then holds 11 digits for layers up to 30 wavelengths thick
_OPAQUE = 40.0  # exp(-40) is nothing in double precision
_SLOTS = 12  # packs that a layer keeps for the way down


@inlined
def _tanh_of_half(z: Packed) -> Packed:
    """For a real part that is not negative. It goes by exp(-z) - 1, so thin layers lose nothing."""
    real, imag = split(z)
    x = join(simd.where(real > _OPAQUE, _OPAQUE, real), simd.where(real > _OPAQUE, 0.0, imag))
    x = x * (-1 / 2**_HALVINGS)
    square = x * x
    high = (1 / 120 + x * (1 / 720)) + square * (1 / 5040 + x * (1 / 40320))
    y = x * ((1 + x * 0.5) + square * ((1 / 6 + x * (1 / 24)) + square * high))
    for _ in range(_HALVINGS):
        y = y * (y + 2)
    return -y / (y + 2)


@inlined
def _stiffness(k: Packed, p: Packed, s: Packed, inertia: complex, mu: complex) -> Symmetric:
    scale = inertia / (k * k - p * s)
    return scale * p, k * (2 * mu - scale), scale * s


@inlined
def _form(
    k: Packed, p: Packed, s: Packed, inertia: complex, mu: complex, pairs: Symmetric
) -> tuple[Packed, Packed, Packed, Packed]:
    """v . K(p, s) u, its derivatives by p and by s, and its part that holds mu."""
    xx, xz, zz = pairs
    inverse = 1 / (k * k - p * s)
    ratio, scale, shear = (p * xx - k * xz + s * zz) * inverse, inertia * inverse, 2 * mu * k * xz
    return inertia * ratio + shear, scale * (xx + ratio * s), scale * (zz + ratio * p), shear


@inlined
def _pairs(vx: Packed, vz: Packed, ux: Packed, uz: Packed) -> Symmetric:
    return vx * ux, vx * uz + vz * ux, vz * uz


@inlined
def _inverse(xx: Packed, xz: Packed, zz: Packed) -> Symmetric:
    scale = 1 / (xx * zz - xz * xz)
    return scale * zz, -scale * xz, scale * xx


@inlined
def _write(out: Complexes, first: int, column: int, value: Packed, spare: Floats) -> None:
    store(spare, 0, value)
    for lane in range(LANES):
        out[first + lane, column] = complex(spare[lane], spare[LANES + lane])


@kernel
def psv_flexibility(
    wavenumbers: Floats, medium: Complexes, loads: Floats, vertical: bool, out: Complexes
) -> None:
    """The downward or the radial motion of the surface."""
    last = medium.shape[1] - 1
    kept, spare = np.empty(FLOATS * _SLOTS * (last + 1)), np.empty(FLOATS)
    for index in range(len(wavenumbers) // FLOATS):
        k, first = load(wavenumbers, index), index * LANES
        kp, ks, inertia = medium[1, last], medium[2, last], medium[3, last]
        deep_p, deep_s = sqrt(k * k - kp * kp), sqrt(k * k - ks * ks)
        xx, xz, zz = _stiffness(k, deep_p, deep_s, inertia, inertia / (ks * ks))
        fx, fz = loads[last, 0] + k * loads[last, 2], 0.0 * k + loads[last, 1]
        # The bottom of a layer mirrors its top, so its vertical motion and force change sign.
        for n in range(last - 1, -1, -1):
            h, kp, ks, inertia = medium[0, n].real, medium[1, n], medium[2, n], medium[3, n]
            p, s, mu = sqrt(k * k - kp * kp), sqrt(k * k - ks * ks), inertia / (ks * ks)
            tp, ts = _tanh_of_half(p * h), _tanh_of_half(s * h)
            cp, cs = 1 / tp, 1 / ts
            e0, e1, e2 = _stiffness(k, p * tp, s * cs, 0.5 * inertia, 0.5 * mu)
            o0, o1, o2 = _stiffness(k, p * cp, s * ts, 0.5 * inertia, 0.5 * mu)
            a0, a1, a2, b0, b1, b2 = e0 + o0, e1 + o1, e2 + o2, e0 - o0, e1 - o1, e2 - o2
            g0, g1, g2 = _inverse(a0 + xx, a1 - xz, a2 + zz)
            t0, t1, t2, t3 = (
                g0 * b0 + g1 * b1,
                g0 * b1 + g1 * b2,
                g1 * b0 + g2 * b1,
                g1 * b1 + g2 * b2,
            )
            wx, wz = g0 * fx - g1 * fz, g1 * fx - g2 * fz
            xx, xz, zz = a0 - b0 * t0 - b1 * t2, a1 - b0 * t1 - b1 * t3, a2 - b1 * t1 - b2 * t3
            fx = loads[n, 0] + k * loads[n, 2] - b0 * wx - b1 * wz
            fz = loads[n, 1] - b1 * wx - b2 * wz
            for slot, value in enumerate((p, s, tp, ts, cp, cs, t0, t1, t2, t3, wx, wz)):
                store(kept, _SLOTS * n + slot, value)
        g0, g1, g2 = _inverse(xx, xz, zz)
        ux, uz = g0 * fx + g1 * fz, g1 * fx + g2 * fz
        vx, vz = (g1, g2) if vertical else (g0, g1)
        _write(out, first, 0, uz if vertical else ux, spare)
        if out.shape[1] == 1:
            continue
        for n in range(last):
            h, kp, ks, inertia = medium[0, n].real, medium[1, n], medium[2, n], medium[3, n]
            at, mu = _SLOTS * n, inertia / (ks * ks)
            p, s, tp, ts = (
                load(kept, at),
                load(kept, at + 1),
                load(kept, at + 2),
                load(kept, at + 3),
            )
            cp, cs, t0 = load(kept, at + 4), load(kept, at + 5), load(kept, at + 6)
            t1, t2, t3 = load(kept, at + 7), load(kept, at + 8), load(kept, at + 9)
            lx = load(kept, at + 10) - t0 * ux - t1 * uz
            lz = load(kept, at + 11) - t2 * ux - t3 * uz
            mx, mz = -t0 * vx - t1 * vz, -t2 * vx - t3 * vz
            even, odd = (
                _pairs(vx + mx, vz + mz, ux + lx, uz + lz),
                _pairs(vx - mx, vz - mz, ux - lx, uz - lz),
            )
            e, ep, es, e_mu = _form(k, p * tp, s * cs, -0.5 * inertia, -0.5 * mu, even)
            o, op, os, o_mu = _form(k, p * cp, s * ts, -0.5 * inertia, -0.5 * mu, odd)
            p_bend = 0.5 * (ep * (1 - tp * tp) + op * (1 - cp * cp))
            s_bend = 0.5 * (es * (1 - cs * cs) + os * (1 - ts * ts))
            by_vp = kp * kp * ((ep * tp + op * cp) / p + h * p_bend)
            by_vs = ks * ks * ((es * cs + os * ts) / s + h * s_bend) + 2 * (e_mu + o_mu)
            for column, value in enumerate((by_vp, by_vs, e + o, p * p * p_bend + s * s * s_bend)):
                _write(out, first, 1 + 4 * n + column, value, spare)
            ux, uz, vx, vz = lx, -lz, mx, -mz
        kp, ks, inertia = medium[1, last], medium[2, last], -medium[3, last]
        e, ep, es, e_mu = _form(
            k, deep_p, deep_s, inertia, inertia / (ks * ks), _pairs(vx, vz, ux, uz)
        )
        by_vp, by_vs = kp * kp * ep / deep_p, ks * ks * es / deep_s + 2 * e_mu
        for column, value in enumerate((by_vp, by_vs, e, 0.0 * e)):
            _write(out, first, 1 + 4 * last + column, value, spare)


@kernel
def sh_flexibility(wavenumbers: Floats, medium: Complexes, loads: Floats, out: Complexes) -> None:
    """The motion across the direction of travel, under the horizontal forces."""
    last = medium.shape[1] - 1
    kept, spare = np.empty(FLOATS * _SLOTS * (last + 1)), np.empty(FLOATS)
    for index in range(len(wavenumbers) // FLOATS):
        k, first = load(wavenumbers, index), index * LANES
        ks = medium[2, last]
        deep_s, deep_mu = sqrt(k * k - ks * ks), medium[3, last] / (ks * ks)
        below, force = deep_mu * deep_s, 0.0 * k + loads[last, 0]
        for n in range(last - 1, -1, -1):
            ks = medium[2, n]
            s = sqrt(k * k - ks * ks)
            t, half = _tanh_of_half(s * medium[0, n].real), 0.5 * medium[3, n] / (ks * ks) * s
            c = 1 / t
            a, b = half * (t + c), half * (t - c)
            g = 1 / (a + below)
            for slot, value in enumerate((s, t, c, g * b, g * force)):
                store(kept, _SLOTS * n + slot, value)
            below, force = a - g * b * b, loads[n, 0] - g * b * force
        v = 1 / below
        u = v * force
        _write(out, first, 0, u, spare)
        if out.shape[1] == 1:
            continue
        for n in range(last):
            h, ks, at = medium[0, n].real, medium[2, n], _SLOTS * n
            s, t, c = load(kept, at), load(kept, at + 1), load(kept, at + 2)
            passed, scale = load(kept, at + 3), -0.5 * medium[3, n] / (ks * ks)
            lower_u, lower_v = load(kept, at + 4) - passed * u, -passed * v
            even = scale * (v + lower_v) * (u + lower_u)
            odd = scale * (v - lower_v) * (u - lower_u)
            by_s, bend = even * t + odd * c, 0.5 * (even * (1 - t * t) + odd * (1 - c * c))
            by_vs = 2 * s * by_s + ks * ks * (by_s / s + h * bend)
            for column, value in enumerate((0.0 * s, by_vs, s * by_s, s * s * bend)):
                _write(out, first, 1 + 4 * n + column, value, spare)
            u, v = lower_u, lower_v
        ks, by_s = medium[2, last], -deep_mu * u * v
        by_vs = by_s * (2 * deep_s + ks * ks / deep_s)
        for column, value in enumerate((0.0 * k, by_vs, deep_s * by_s, 0.0 * k)):
            _write(out, first, 1 + 4 * last + column, value, spare)

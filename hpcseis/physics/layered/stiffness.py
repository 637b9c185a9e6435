"""The dynamic stiffness of one layer, and its derivatives.

Lengths are in units of 1 / wavenumber. With c the phase velocity, a2 = 1 - (c / vp)^2,
b2 = 1 - (c / vs)^2, and d is half the thickness. A layer's motion splits into a part that is
even about its middle and one that is odd; each has a symmetric 2 x 2 stiffness, held as the
tuple (xx, xz, zz). Only tanh, sin and cos appear, so nothing overflows. Love waves use the
xx entry alone, beside a zz entry that is a positive constant.
"""

from __future__ import annotations

import math

from hpcseis.jit import inlined

Matrix = tuple[float, float, float]
Vector = tuple[float, float]
Wave = tuple[float, float, float]  # squared decay rate, cosh-like and sinh-like terms


@inlined
def vertical(squared: float, d: float) -> Wave:
    """cosh(q d) and sinh(q d) / q for q^2 = `squared`, both over cosh(q d) if q is real."""
    q = math.sqrt(abs(squared))
    if squared < 0:
        return squared, math.cos(q * d), math.sin(q * d) / q
    if q * d > 19:
        return squared, 1.0, 1 / q
    if q * d < 1e-8:
        return squared, 1.0, d
    less = math.exp(-2 * q * d) - 1 if q * d > 0.25 else math.expm1(-2 * q * d)
    return squared, 1.0, -less / ((2 + less) * q)


@inlined
def _half_waves(squared: float, d: float) -> int:
    """Whole vertical half wavelengths in the layer."""
    return int(2 * d * math.sqrt(-squared) / math.pi) if squared < 0 else 0


@inlined
def layer(
    love: bool, a2: float, e: float, d: float, mu: float
) -> tuple[Matrix, Matrix, int, float]:
    """Even and odd stiffness, the clamped layer's modes below c, and what cancels their poles.

    `e` is (c / vs)^2.
    """
    b2, cb, sb = vertical(1 - e, d)
    if love:
        even, odd = (mu * b2 * sb / cb, 0.0, 1.0), (mu * cb / sb, 0.0, 1.0)
        return even, odd, _half_waves(b2, d), cb * sb / mu
    _, ca, sa = vertical(a2, d)
    even_pole, odd_pole = ca * sb - a2 * sa * cb, sa * cb - b2 * sb * ca
    s, t = mu * e / even_pole, mu * e / odd_pole
    even = (s * a2 * sa * sb, s * ca * sb - 2 * mu, s * ca * cb)
    odd = (t * ca * cb, t * sa * cb - 2 * mu, t * b2 * sa * sb)
    # Between sliding walls P and S do not mix, so those modes are easy to count. Clamping the
    # walls takes away one for each negative xx entry (Wittrick and Williams).
    sliding = _half_waves(b2, d) + _half_waves(a2, d) + (a2 < 0)
    return even, odd, sliding - (even[0] < 0) - (odd[0] < 0), 1 / (s * t)


@inlined
def half_space(love: bool, a2: float, e: float, mu: float) -> Matrix:
    b = math.sqrt(max(1 - e, 0.0))
    if love:
        return mu * b, 0.0, 1.0
    a = math.sqrt(a2)
    s = mu * e / (1 - a * b)
    return s * a, 2 * mu - s, s * b


@inlined
def faces(even: Matrix, odd: Matrix) -> tuple[Matrix, Matrix]:
    """The stiffness of the bottom face, and its coupling to the mirrored top face."""
    return (
        (0.5 * (even[0] + odd[0]), 0.5 * (even[1] + odd[1]), 0.5 * (even[2] + odd[2])),
        (0.5 * (even[0] - odd[0]), 0.5 * (even[1] - odd[1]), 0.5 * (even[2] - odd[2])),
    )


@inlined
def determinant(m: Matrix) -> float:
    """Never exactly zero, so that it can be divided by."""
    value = m[0] * m[2] - m[1] * m[1]
    return value if value != 0 else 1e-17 * abs(m[0] * m[2]) + 1e-150


@inlined
def negative_eigenvalues(m: Matrix) -> int:
    return 1 if determinant(m) < 0 else 2 * (m[0] + m[2] < 0)


@inlined
def plus(m: Matrix, n: Matrix) -> Matrix:
    return m[0] + n[0], m[1] + n[1], m[2] + n[2]


@inlined
def carried(pivot: Matrix, coupling: Matrix, u: Vector) -> Vector:
    """-pivot^-1 coupling u: how one face moves when the other moves by u."""
    x, z = coupling[0] * u[0] + coupling[1] * u[1], coupling[1] * u[0] + coupling[2] * u[1]
    scale = -1 / determinant(pivot)
    return scale * (pivot[2] * x - pivot[1] * z), scale * (pivot[0] * z - pivot[1] * x)


@inlined
def condensed(face: Matrix, coupling: Matrix, pivot: Matrix) -> Matrix:
    """The stiffness at a layer's far face, once the near one is eliminated."""
    x, z = carried(pivot, coupling, (1.0, 0.0)), carried(pivot, coupling, (0.0, 1.0))
    return (
        face[0] + coupling[0] * x[0] + coupling[1] * x[1],
        -(face[1] + coupling[0] * z[0] + coupling[1] * z[1]),
        face[2] + coupling[1] * z[0] + coupling[2] * z[1],
    )


@inlined
def _by_square(wave: Wave, d: float) -> Wave:
    """The derivative of a wave's three terms by the first."""
    squared, c, s = wave
    if abs(squared) * d * d < 1e-5:
        return 1.0, d * s / 2, d * d * s / 6 * (1 - squared * d * d / 15)
    return 1.0, d * s / 2, (d * c - s) / (2 * squared)


@inlined
def _part(p: Wave, s: Wave, dp: Wave, ds: Wave, x: float, z: float) -> Vector:
    """The even part's energy over mu (c / vs)^2, and its change. Swap the waves for the odd."""
    cc, dcc = p[1] * s[1], dp[1] * s[1] + p[1] * ds[1]
    cs, dcs = p[1] * s[2], dp[1] * s[2] + p[1] * ds[2]
    slope, dslope = p[0] * p[2], dp[0] * p[2] + p[0] * dp[2]
    pole, dpole = cs - slope * s[1], dcs - dslope * s[1] - slope * ds[1]
    value = (slope * s[2] * x * x + 2 * cs * x * z + cc * z * z) / pole
    change = (dslope * s[2] + slope * ds[2]) * x * x + 2 * dcs * x * z + dcc * z * z
    return value, (change - value * dpole) / pole


@inlined
def _energy(love: bool, p: Wave, s: Wave, dp: Wave, ds: Wave, even: Vector, odd: Vector) -> Vector:
    if love:
        ratio, dratio = s[2] / s[1], (ds[2] * s[1] - s[2] * ds[1]) / s[1] ** 2
        first, second = even[0] ** 2, odd[0] ** 2
        change = (ds[0] * ratio + s[0] * dratio) * first - dratio / ratio**2 * second
        return s[0] * ratio * first + second / ratio, change
    one, two = _part(p, s, dp, ds, even[0], even[1]), _part(s, p, ds, dp, odd[1], odd[0])
    both, e = one[0] + two[0], 1 - s[0]
    cross = 4 * (even[0] * even[1] + odd[0] * odd[1])
    return e * both - cross, e * (one[1] + two[1]) - ds[0] * both


@inlined
def layer_energy(
    love: bool, a2: float, b2: float, d: float, top: Vector, bottom: Vector
) -> tuple[float, float, float, float]:
    """u' K u / mu for these motions of the faces, and its derivatives by a2, b2 and d."""
    even = ((bottom[0] + top[0]) / 2, (bottom[1] - top[1]) / 2)
    odd = ((bottom[0] - top[0]) / 2, (bottom[1] + top[1]) / 2)
    p, s, still = vertical(a2, d), vertical(b2, d), (0.0, 0.0, 0.0)
    value, by_a2 = _energy(love, p, s, _by_square(p, d), still, even, odd)
    by_b2 = _energy(love, p, s, still, _by_square(s, d), even, odd)[1]
    by_d = _energy(love, p, s, (0.0, a2 * p[2], p[1]), (0.0, b2 * s[2], s[1]), even, odd)[1]
    return 2 * value, 2 * by_a2, 2 * by_b2, 2 * by_d


@inlined
def half_space_energy(
    love: bool, a2: float, b2: float, u: Vector
) -> tuple[float, float, float, float]:
    """As `layer_energy`."""
    x, z = u
    b = math.sqrt(max(b2, 1e-30))
    if love:
        return b * x * x, 0.0, x * x / (2 * b), 0.0
    a, e = math.sqrt(a2), 1 - b2
    pole = 1 - a * b
    part = (a * x * x - 2 * x * z + b * z * z) / pole
    by_a2 = e * (x * x + part * b) / (2 * a * pole)
    by_b2 = e * (z * z + part * a) / (2 * b * pole) - part
    return e * part + 4 * x * z, by_a2, by_b2, 0.0

"""Phase velocities of modes, found by counting them.

The negative pivots of the stack's stiffness matrix count the modes below a trial velocity
(Wittrick and Williams 1971), so roots are told apart however close they lie. A `stack` has
the rows thickness, vp, vs and shear modulus, and one column per layer.
"""

from __future__ import annotations

import math

import numpy as np

from hpcseis.data import Floats
from hpcseis.jit import inlined, kernel
from hpcseis.physics.layered import stiffness

Trial = tuple[float, int, float]  # velocity, the count there, log |secular function|

_TOLERANCE = 1e-12
# A Rayleigh mode whose energy runs backwards lowers the count, and so hides a forward one.
# Such modes are much faster than the slowest layer; that range is walked, and dips are probed.
_BACKWARD_ABOVE = 1.8
_STRIDE = 1.05
_DIP = 0.3


@kernel
def trial(stack: Floats, love: bool, omega: float, c: float) -> Trial:
    last = stack.shape[1] - 1
    below = stiffness.half_space(
        love, 1 - (c / stack[1, last]) ** 2, (c / stack[2, last]) ** 2, stack[3, last]
    )
    count, size, logarithm = 0, 1.0, 0.0
    for i in range(last - 1, -1, -1):
        a2, e, d = 1 - (c / stack[1, i]) ** 2, (c / stack[2, i]) ** 2, omega / c * stack[0, i] / 2
        even, odd, clamped, poles = stiffness.layer(love, a2, e, d, stack[3, i])
        face, coupling = stiffness.faces(even, odd)
        pivot = stiffness.plus(face, below)
        count += clamped + stiffness.negative_eigenvalues(pivot)
        size *= abs(stiffness.determinant(pivot) * poles)
        if not 1e-100 < size < 1e100:
            size, logarithm = 1.0, logarithm + math.log(size)
        below = stiffness.condensed(face, coupling, pivot)
    size *= abs(stiffness.determinant(below))
    return c, count + stiffness.negative_eigenvalues(below), logarithm + math.log(size)


@inlined
def _ratio(one: Trial, other: Trial) -> float:
    """Of the secular function at two trials."""
    size = math.exp(min(one[2] - other[2], 300.0))
    return -size if (one[1] - other[1]) % 2 else size


@inlined
def _next_share(new: Trial, far: Trial, old: Trial) -> float:
    """Chandrupatla's rule: how far from `new` to `far` to try next."""
    f, g = _ratio(far, new), _ratio(old, new)
    xi, phi = (new[0] - far[0]) / (old[0] - far[0]), (1 - f) / (g - f)
    if not (phi * phi < xi and (1 - phi) ** 2 < 1 - xi):
        return 0.5
    reach = (old[0] - new[0]) / (far[0] - new[0])
    return g / ((f - 1) * (f - g)) + reach * f / ((g - 1) * (g - f))


@kernel
def _first_root(
    stack: Floats, love: bool, omega: float, low: Trial, high: Trial
) -> tuple[float, Trial]:
    """The root at which the count leaves that of `low`, and a trial just above it."""
    share, new, far = 0.5, low, high
    while high[0] - low[0] > _TOLERANCE * high[0]:
        margin = 0.4 * _TOLERANCE * high[0] / (high[0] - low[0])
        share = min(max(share, margin), 1 - margin)
        new = trial(stack, love, omega, new[0] + share * (far[0] - new[0]))
        if new[1] == low[1]:
            old, low, far = low, new, high
        else:
            old, high, far = high, new, low
        alone = abs(high[1] - low[1]) == 1 and old[1] == new[1]
        share = _next_share(new, far, old) if alone else 0.5
        if not 0 <= share <= 1:
            share = 0.5
    return (low[0] + high[0]) / 2, high


@inlined
def _sag(left: Trial, middle: Trial, right: Trial) -> float:
    share = (middle[0] - left[0]) / (right[0] - left[0])
    return left[2] + share * (right[2] - left[2]) - middle[2]


@kernel
def _probe(stack: Floats, love: bool, omega: float, a: Trial, b: Trial, c: Trial) -> Trial:
    """A trial between a pair of roots that hides in a dip; `c` if there is none."""
    end = c
    while _sag(a, b, c) > _DIP and c[0] - a[0] > 1e-9 * c[0]:
        left = trial(stack, love, omega, (a[0] + b[0]) / 2)
        right = trial(stack, love, omega, (b[0] + c[0]) / 2)
        if left[1] != b[1] or right[1] != b[1]:
            return left if left[1] != b[1] else right
        sags = _sag(a, left, b), _sag(left, b, right), _sag(b, right, c)
        if sags[0] == max(sags):
            b, c = left, b
        elif sags[2] == max(sags):
            a, b = b, right
        else:
            a, c = left, right
    return end


@kernel
def find_roots(stack: Floats, love: bool, omegas: Floats, wanted: Floats, out: Floats) -> None:
    """Fill the first `wanted` rows of each column of `out`, as far as the modes exist."""
    slowest, fastest = np.min(stack[2]), stack[2, -1] * (1 - _TOLERANCE)
    for j, omega in enumerate(omegas):
        # The last two fundamentals suggest a narrow bracket, which the count then has to confirm.
        start, reach = 0.85 * slowest, 0.0
        if j >= 2 and 0 < out[0, j - 1] < (fastest if love else _BACKWARD_ABOVE * slowest):
            change = out[0, j - 1] - out[0, j - 2]
            guess, doubt = out[0, j - 1] + change, 0.5 * abs(change) + 1e-4 * slowest
            if start < guess - doubt and guess + doubt < fastest and doubt < 0.05 * guess:
                start, reach = guess - doubt, guess + doubt
        low = trial(stack, love, omega, start)
        if low[1] > 0 and reach > 0:
            low, reach = trial(stack, love, omega, 0.85 * slowest), start
        while low[1] > 0 and low[0] > 1e-3 * slowest:  # a heavy lid slows the fundamental
            low = trial(stack, love, omega, 0.7 * low[0])
        found, before = 0, low
        while found < wanted[j] and low[0] < fastest:
            ahead = fastest if love else max(_STRIDE * low[0], _BACKWARD_ABOVE * slowest)
            ahead = min(ahead, reach) if low[0] < reach else ahead
            high = trial(stack, love, omega, min(ahead, fastest))
            if before[0] < low[0] and before[1] == low[1] == high[1]:
                high = _probe(stack, love, omega, before, low, high)
                low = before if high[1] != low[1] else low
            before = low
            while low[1] != high[1] and found < wanted[j]:
                root, above = _first_root(stack, love, omega, low, high)
                for _ in range(min(abs(above[1] - low[1]), int(wanted[j]) - found)):
                    out[found, j] = root
                    found += 1
                low = above
            low = high

"""The derivative of every record by every unknown, from the strains of sources and receivers.

By reciprocity a record changes by minus the integral of the change of each modulus, times the
source's strain, times the receiver's. That is exact for the discrete equation.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.jit import kernel, simd
from hpcseis.jit.complex_simd import FLOATS, LANES, load, store
from hpcseis.jit.simd import aligned_full
from hpcseis.numerics.spectra import Complexes
from hpcseis.physics.harmonic.kernels import nothing, scaled, value_at
from hpcseis.physics.harmonic.solver import Factorisation, Loads


class Pattern(NamedTuple):
    """An unknown changes one field, by the product of its shape across and its row's shape down."""

    across: Floats  # (point across, unknown)
    down: Floats  # (row, point down)
    field: Any  # of each row
    unknowns: Any  # (point across, row, 2): the first and the stop of those that are not zero there
    points: Any  # (row, 2): the same, of the points down

    @classmethod
    def of(cls, across: Floats, down: Floats, row: Any, field: Any) -> Pattern:
        """`row` ascends, and says whose each unknown is."""

        def spans(held: Any) -> Any:
            ends = held.argmax(axis=-1), held.shape[-1] - held[..., ::-1].argmax(axis=-1)
            return np.stack(ends, axis=-1) * held.any(axis=-1, keepdims=True)

        starts = np.searchsorted(row, np.arange(len(down) + 1))
        parts = np.split(across != 0, starts[1:-1], axis=1)
        unknowns = np.stack([spans(each) for each in parts], axis=1) + starts[:-1, None]
        across, down = np.ascontiguousarray(across), np.ascontiguousarray(down)
        return cls(across, down, field, unknowns, spans(down != 0))


@kernel
def _correlate(
    source: Any, lane: int, receivers: Any, slopes: Any, p: Pattern, work: Any, sums: Any
) -> None:
    """For one source and a pack of receivers. `slopes` is (across, down, field, first or other)."""
    (columns, rows, fields, _), mode = slopes.shape, simd.flush_denormals()
    strains = len(source) // (FLOATS * columns * rows)
    sums[:] = 0
    for i in range(columns):
        for k in range(rows):
            at = strains * (i * rows + k)
            first = load(receivers, at) * value_at(source, at, lane)
            others = load(receivers, at + 1) * value_at(source, at + 1, lane)
            for n in range(at + 2, at + strains):
                others += load(receivers, n) * value_at(source, n, lane)
            for field in range(fields):
                both = first * slopes[i, k, field, 0] + others * slopes[i, k, field, 1]
                store(work, field * rows + k, both)
        for row in range(len(p.field)):
            total, start = nothing(work), p.field[row] * rows
            for k in range(p.points[row, 0], p.points[row, 1]):
                total += scaled(load(work, start + k), p.down[np.uintp(row), np.uintp(k)])
            for n in range(p.unknowns[i, row, 0], p.unknowns[i, row, 1]):
                store(sums, n, load(sums, n) + scaled(total, p.across[np.uintp(i), np.uintp(n)]))
    simd.restore_mode(mode)


@kernel
def _fill(
    sources: Any,
    receivers: Any,
    slots: Any,
    slopes: Any,
    p: Pattern,
    work: Any,
    sums: Any,
    out: Any,
) -> None:
    for pack in range(len(receivers)):
        for source in range(len(slots)):
            wanted = slots[source, LANES * pack : LANES * (pack + 1)]
            if wanted.max() < 0:
                continue
            own = sources[source // LANES]
            _correlate(own, source % LANES, receivers[pack], slopes, p, work, sums)
            for lane in range(len(wanted)):
                if wanted[lane] >= 0:
                    for n in range(p.across.shape[1]):
                        out[wanted[lane], n] = value_at(sums, n, lane)


def jacobian(
    solved: Factorisation,
    stations: tuple[Loads, Loads],
    slots: Any,
    moduli: tuple[Complexes, Complexes],
    pattern: Pattern,
    out: Complexes,
) -> None:
    """Into the rows `slots[source, receiver]` of `out`; a negative one is skipped.

    `moduli` are the derivatives of rho vp² and rho vs², as (point across, point down, field).
    """
    (p, s), (of_p, of_s) = moduli, solved.wave.first_modulus
    slopes = np.stack([of_p * p + of_s * s, s], axis=-1) * -solved.mesh.areas[..., None, None]
    sizes = slopes.shape[1] * slopes.shape[2], pattern.across.shape[1]
    work, sums = (aligned_full(FLOATS * size, 0, float) for size in sizes)
    _fill(*map(solved.strains, stations), slots, slopes, pattern, work, sums, out)

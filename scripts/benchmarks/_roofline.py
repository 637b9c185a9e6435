"""What one core can do at best: arithmetic in registers, and streaming through a cache."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from benchmarks._harness import best_time
from hpcseis.jit import kernel
from hpcseis.jit.simd import aligned_full, load, store, total

_LANES = 16


@kernel
def _multiply_and_add(values: Any, rounds: int) -> float:
    """Twelve chains hide the latency of each."""
    a, b, c, d = load(values, 0), load(values, 1), load(values, 2), load(values, 3)
    e, f, g, h = a + 1, b + 1, c + 1, d + 1
    i, j, k, m = a + 2, b + 2, c + 2, d + 2
    for _ in range(rounds):
        a, b, c, d = a * 0.9 + 1, b * 0.9 + 1, c * 0.9 + 1, d * 0.9 + 1
        e, f, g, h = e * 0.9 + 1, f * 0.9 + 1, g * 0.9 + 1, h * 0.9 + 1
        i, j, k, m = i * 0.9 + 1, j * 0.9 + 1, k * 0.9 + 1, m * 0.9 + 1
    return total(a + b + c + d + e + f + g + h + i + j + k + m)


@kernel
def _in_fewer_registers(values: Any, rounds: int) -> float:
    """Where a pack takes two of 16 registers, twelve chains would be held in memory."""
    a, b, c = load(values, 0), load(values, 1), load(values, 2)
    d, e, f = a + 1, b + 1, c + 1
    for _ in range(2 * rounds):
        a, b, c = a * 0.9 + 1, b * 0.9 + 1, c * 0.9 + 1
        d, e, f = d * 0.9 + 1, e * 0.9 + 1, f * 0.9 + 1
    return total(a + b + c + d + e + f)


@kernel
def _stream(changed: Any, read: Any, rounds: int) -> None:
    for _ in range(rounds):
        for at in range(0, len(read), _LANES):
            store(changed, at, load(changed, at) + load(read, at))


def peak_flops() -> float:
    values, rounds = aligned_full(2 * _LANES, 1, np.float32), 3_000_000
    loops = (partial(each, values, rounds) for each in (_multiply_and_add, _in_fewer_registers))
    return 2 * 12 * _LANES * rounds / min(best_time(each, 7)[0] for each in loops)


def bandwidth(size: int) -> float:
    """Bytes read and written per second, over a working set of `size` bytes."""
    changed, read = (aligned_full(size // 8, 0, np.float32) for _ in range(2))
    rounds = max(2**30 // size, 1)
    return 1.5 * size * rounds / best_time(lambda: _stream(changed, read, rounds), 5)[0]

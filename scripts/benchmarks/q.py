"""The accuracy of tstar, qtomo and qrayleigh: `q_arrivals` and `q_rayleigh` together."""

from __future__ import annotations

from benchmarks import q_arrivals, q_rayleigh
from benchmarks._harness import Row


def run() -> list[Row]:
    return q_arrivals.run() + q_rayleigh.run()

"""Askari's (2013, ch. 2) tests of propagation parameters, remade. Errors are in percent."""

from __future__ import annotations

import numpy as np

import hpcseis
from benchmarks._dispersed import CASES, Case
from benchmarks._harness import Row

_SEEDS = 5


def _row(name: str, case: Case, signal_to_noise: float, seeds: int) -> Row:
    results = [
        hpcseis.propagation(case.survey(signal_to_noise, seed), quiet=True) for seed in range(seeds)
    ]
    noise = f"signal-to-noise {signal_to_noise:g}, {seeds} seeds" if seeds > 1 else "no noise"
    row: Row = {"case": f"{name}, {noise}", "peer": None, "ratio": None}
    row["scales"] = sorted({result.summary["options"]["scale"] for result in results})
    for label, quantile in (("worst", 1.0), ("median", 0.5)):
        errors = [case.errors(result.tables, quantile) for result in results]
        for each in errors[0]:
            row[f"{each}_{label}"] = 100 * float(np.quantile([e[each] for e in errors], quantile))
    return row


def run() -> list[Row]:
    return [
        _row(name, case, *noise)
        for name, case in CASES.items()
        for noise in ((np.inf, 1), (5, _SEEDS))
    ]

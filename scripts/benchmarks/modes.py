"""Dispersion curves on one core against disba: speed, agreement, and completeness."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._harness import Row, best_time, one_core, peer_python, run_peer
from benchmarks._profiles import ASKARI
from benchmarks._secular import TROUBLESOME, random_medium, scan_agrees
from hpcseis.data.curves import WAVES
from hpcseis.data.grid import Floats
from hpcseis.physics.layered.modes import ElasticLayers, phase_sensitivity, phase_velocities

_REPEATS = 30
_RANDOM_MODELS = 200


def _disba(
    python: Path, ground: ElasticLayers, frequencies: Floats, wave: str, modes: int, repeats: int
) -> dict[str, Any]:
    """It is timed at its default step, and compared at a finer one."""
    return run_peer(
        python,
        "disba_modes.py",
        layers=np.array([np.append(ground.thickness, 1), *ground[1:]]),
        frequencies=frequencies,
        wave=wave,
        modes=modes,
        step=0.002 * ground.vs.min(),
        repeats=repeats,
    )


def _speed(python: Path, name: str, ground: ElasticLayers, wave: str, modes: int) -> list[Row]:
    frequencies = np.linspace(5, 60, 56)
    points = np.tile(frequencies, modes), np.repeat(np.arange(modes), len(frequencies))
    peer = _disba(python, ground, frequencies, wave, modes, _REPEATS)
    ours = {
        "curve": lambda: phase_velocities(ground, frequencies, modes, wave),
        "jacobian": lambda: phase_sensitivity(ground, *points, wave),
    }
    rows = []
    for task, action in ours.items():
        seconds, theirs = best_time(action, _REPEATS)[0], peer[f"{task}_seconds"]
        case = f"{name}, {wave}, {modes} mode{'s' * (modes > 1)}, 56 frequencies: {task}"
        times = {"our_ms": 1e3 * seconds, "their_ms": 1e3 * theirs}
        rows.append({"case": case, "peer": "disba", "ratio": theirs / seconds} | times)
    return rows


def _agreement(python: Path) -> Row:
    """A scan of an independent secular function says which of the two is right."""
    worst, roots, incomplete, disba_wrong = 0.0, 0, 0, 0
    for ground, frequencies in TROUBLESOME.values():
        for wave in WAVES:
            ours = phase_velocities(ground, frequencies, 3, wave)
            theirs = _disba(python, ground, frequencies, wave, 3, 0)["velocity"]
            incomplete += sum(
                not scan_agrees(ground, f, found, wave)
                for f, found in zip(frequencies, ours.T, strict=True)
            )
            off = np.abs(theirs / ours - 1)
            other = (off > 5e-4) | (np.isnan(ours) != np.isnan(theirs))
            worst = max(worst, np.nanmax(off[~other], initial=0))
            roots, disba_wrong = roots + np.isfinite(ours).sum(), disba_wrong + other.sum()
    return {
        "case": "troublesome models, modes 0-2, both waves",
        "peer": None,
        "ratio": None,
        "roots": roots,
        "frequencies_failing_the_scan": incomplete,
        "roots_where_disba_differs": disba_wrong,
        "worst_percent_elsewhere": 100 * worst,
    }


def _completeness() -> Row:
    failing = 0
    for seed in range(_RANDOM_MODELS):
        ground, frequency = random_medium(seed), np.random.default_rng(seed).uniform(3, 80)
        for wave in WAVES:
            roots = phase_velocities(ground, frequency, 8, wave)[:, 0]
            failing += not scan_agrees(ground, frequency, roots, wave, 1000)
    case = f"{_RANDOM_MODELS} random models with slow layers, modes 0-7, both waves"
    return {"case": case, "peer": None, "ratio": None, "failing_the_scan": failing}


def speeds(python: Path) -> list[Row]:
    six = TROUBLESOME["six layers"][0]
    cases = [("10 layers", ASKARI, "rayleigh", 1), ("10 layers", ASKARI, "rayleigh", 3)]
    cases += [("10 layers", ASKARI, "love", 1), ("6 layers", six, "rayleigh", 1)]
    with one_core():
        return [row for case in cases for row in _speed(python, *case)]


def run() -> list[Row]:
    python = peer_python("disba", "disba==0.7.0")
    return [*speeds(python), _agreement(python), _completeness()]

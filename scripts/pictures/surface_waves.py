"""Dispersion curves and what is made of them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import hpcseis
from benchmarks import _noise, _sites
from benchmarks._dispersed import CASES
from benchmarks._profiles import noisy_curves
from benchmarks._q_layers import THREE_LAYERS, elastic, layered_survey
from benchmarks._secular import medium
from pictures._kit import picture


@picture
def dispersion(folder: Path) -> Path:
    site = _sites.draw(1)
    shots = _sites.shot_records(site, _sites.clean_traces(site), shots=2)
    hpcseis.dispersion(shots, output=folder, quiet=True)
    return folder / "images.png"


@picture
def propagation(folder: Path) -> Path:
    survey = CASES["hammer line, 24 at 2 m"].survey(signal_to_noise=10)
    hpcseis.propagation(survey, output=folder, quiet=True)
    return folder / "parameters.png"


@picture
def passive(folder: Path) -> Path:
    noise = _noise.noise(_noise.stations("triangle"), _noise.SIDES["two sides"])
    hpcseis.passive(noise, output=folder, quiet=True)
    return folder / "rayleigh_1.png"


@picture
def vs(folder: Path) -> Path:
    shear = np.array([160.0, 240, 380, 520])
    ground = medium([3, 5, 9], 2.4 * shear, shear, np.full(4, 1900.0))
    hpcseis.vs(noisy_curves(ground, np.geomspace(6, 60, 40), 0), output=folder, quiet=True)
    return folder / "profiles.png"


@picture
def qrayleigh(folder: Path) -> Path:
    survey = layered_survey(THREE_LAYERS, noise=0.01)
    hpcseis.qrayleigh(survey, model=elastic(THREE_LAYERS), output=folder, quiet=True)
    return folder / "profiles.png"

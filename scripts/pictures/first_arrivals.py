"""Pictures of picking, tomography, Q tomography and statics."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

import hpcseis
from benchmarks import _hillside, _q_models, _q_waves, _sites
from pictures._kit import picture


@picture
def pick(folder: Path) -> Path:
    site = _sites.draw(1)
    gathers = _sites.shot_records(site, _sites.clean_traces(site), shots=4)
    hpcseis.pick(gathers, output=folder, quiet=True)
    return folder / "gathers_1.png"


@picture
def tomo(folder: Path) -> Path:
    exact = hpcseis.traveltime(_hillside.true_model(), _hillside.survey(24, 96), quiet=True)
    hpcseis.tomo(_hillside.with_noise(exact.tables["picks"], 0.0005), output=folder, quiet=True)
    return folder / "model.png"


@picture
def tomo_volume(folder: Path) -> Path:
    """The lossy body of the Q benchmark becomes a slow one."""
    lossy = _q_models.volume_model(5.0)
    truth = replace(lossy, properties={"vp": lossy["vp"] * (1.1 - 10 / lossy["qp"])})
    pairs = _q_models.area_survey()
    offsets = np.hypot(*(pairs[f"source_{axis}"] - pairs[f"receiver_{axis}"] for axis in "xy"))
    exact = hpcseis.traveltime(truth, pairs[offsets < 180], quiet=True)
    picks = _hillside.with_noise(exact.tables["picks"], 0.001)
    hpcseis.tomo(picks, sampling="sa", fraction=0.25, output=folder, quiet=True)
    return folder / "model.png"


@picture
def qtomo(folder: Path) -> Path:
    pairs = _q_models.line_survey(
        np.arange(5.0, 200, 10), np.arange(0.0, 201, 2), np.zeros_like, 200
    )
    truth = _q_models.gradient_model(1.0, _q_models.lossy_body)
    picks = hpcseis.traveltime(truth, pairs, quiet=True).tables["picks"]
    records, velocity = _q_waves.first_arrival_survey(picks, 120, 0.02), _q_models.only(truth, "vp")
    measured = hpcseis.tstar(records, model=velocity, quiet=True).tables["tstar"]
    hpcseis.qtomo(measured, model=velocity, output=folder, quiet=True)
    return folder / "model.png"


@picture
def statics(folder: Path) -> Path:
    """The slow body slows S waves more than P waves, as soft wet sediment does."""
    hill = _hillside.true_model()
    slow = np.exp(-(_hillside.inside("slow", hill.x, hill.surface - hill.z[:, None]) ** 2))
    model = replace(hill, properties={"vp": hill["vp"], "vs": hill["vp"] / (2 + slow)})
    hpcseis.statics(model, datum=100, base_depth=30, output=folder, quiet=True)
    return folder / "statics.png"

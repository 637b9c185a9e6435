"""The Qs test of Li, Dutta and Schuster (2017) on a model of our own, and WQs beside Q-FWI."""

from __future__ import annotations

import json
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter

import hpcseis
from benchmarks._harness import ROOT, Row
from benchmarks._surface_waves import flat_model, noisy_records, plain_row
from benchmarks._wave_taylor import taylor_rows
from hpcseis import Model, Survey
from hpcseis.io.model import write_model
from hpcseis.io.survey import store_survey
from hpcseis.methods.waveform.constants import FIELDS
from hpcseis.parallel.world import World

X, DEPTH = np.arange(-10, 150.1, 0.5), np.arange(0, 30.1, 0.5)[:, None]
_BODIES = {
    15: np.hypot((X - 40) / 14, (DEPTH - 3.5) / 3.5) < 1,
    20: np.hypot((X - 98) / 16, (DEPTH - 5) / 4) < 1,
}
_HOST = 60.0
_SENSED = (DEPTH <= 10) & (X >= 0) & (X <= 138)  # half a wavelength at the band's low side
_VS = (
    400
    + 9 * DEPTH
    + 70 * (5 + 1.5 * np.sin(X / 16) < DEPTH)
    + 90 * (13 + 2 * np.cos(X / 25) < DEPTH)
)
_QS = np.select(list(_BODIES.values()), list(_BODIES), _HOST)
_SMOOTH = 1 / gaussian_filter(1 / _VS, 2, mode="nearest")
_SETTING = {"spacing": 1, "reference_frequency": 35, "iterations": 21}


def _model(vs: Any, **more: Any) -> Model:
    return flat_model(X, DEPTH[:, 0], vs=vs, vp=1.9 * vs, rho=1900.0, **more)


def records() -> Survey:
    truth, stations = (
        _model(_VS, qs=_QS, qp=2 * _QS),
        (np.linspace(0, 138, 40), 2.0 * np.arange(70)),
    )
    return noisy_records(truth, *stations, frequency=35, duration=0.5, spacing=0.6, depth=30)


def _loss_error(model: Model) -> float:
    """The RMS error of 1 / Qs, over its RMS."""
    return float(
        np.linalg.norm((1 / model["qs"] - 1 / _QS)[_SENSED]) / np.linalg.norm(1 / _QS[_SENSED])
    )


def _scores(model: Model, summary: dict[str, Any]) -> dict[str, Any]:
    loss, fit = 1 / model["qs"], summary["inverted"]
    return {
        "iterations": summary["iterations"],
        "rms_before_hz": fit["rms_before"],
        "rms_after_hz": fit["rms_after"],
        "rms_fall": 1 - fit["rms_after"] / fit["rms_before"],
        "correlation": np.corrcoef(loss[_SENSED], 1 / _QS[_SENSED])[0, 1],
    } | {f"body_of_{q}": 1 / loss[inside].mean() for q, inside in _BODIES.items()}


def on_two_ranks(survey: Survey) -> Row:
    with tempfile.TemporaryDirectory() as name:
        folder, shots = Path(name), ((n, [survey.gather(n)]) for n in range(len(survey)))
        store_survey(folder / "survey.h5", survey.shots, shots, World(), source_type="line")
        write_model(folder / "start.h5", _model(_SMOOTH), World())
        options = _SETTING | {
            "start_q": _HOST,
            "model": folder / "start.h5",
            "output": folder / "q",
        }
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        command = [ROOT / "scripts" / "run", "-n", "2", "wqs", folder / "survey.h5", *flags]
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        summary = json.loads((folder / "q" / "summary.json").read_text())
        scores = _scores(hpcseis.read_model(folder / "q" / "model.h5"), summary)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**10
    case = f"40 shots from Qs = {_HOST:g}, on 2 ranks"
    return plain_row(case, **scores, seconds=summary["seconds"], mib_per_rank=peak)


def from_no_attenuation(survey: Survey) -> Row:
    result = hpcseis.wqs(survey, model=_model(_SMOOTH), start_q=1000, **_SETTING)
    return plain_row("40 shots from Qs = 1000", **_scores(result.model, result.summary))


def beside_waveforms(survey: Survey) -> list[Row]:
    rows = []
    fewer = Survey.from_gathers([survey.gather(n) for n in range(1, len(survey), 4)], "line")
    setting = _SETTING | {"iterations": 10, "start_q": _HOST, "quiet": True}
    for wrong in (0, 3, 5, 10):
        start = _model(_VS * (1 + wrong / 100))
        ours, theirs = (
            _loss_error(invert(fewer, model=start, **setting).model)
            for invert in (hpcseis.wqs, hpcseis.qfwi)
        )
        with patch.dict(FIELDS, qfwi={"qs": 1.5}):  # as in the paper, which holds the velocities
            paper = _loss_error(hpcseis.qfwi(fewer, model=start, check=False, **setting).model)
        case = f"Error of 1 / Qs, 10 shots, velocities {wrong} % too high"
        errors = {"start": _loss_error(_model(_VS, qs=_HOST)), "wqs": ours, "qfwi": theirs}
        errors["qfwi_with_velocities_held"] = paper
        rows.append({"case": case, "peer": "the paper's Q-FWI", "ratio": paper / ours} | errors)
    return rows


def run() -> list[Row]:
    survey = records()
    return [
        *taylor_rows("wqs", "wqs centroid", "wqs y", "qfwi"),
        on_two_ranks(survey),
        from_no_attenuation(survey),
        *beside_waveforms(survey),
    ]

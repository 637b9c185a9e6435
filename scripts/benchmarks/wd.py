"""WD on a sharp lateral change (Li and Hanafy, 2016), and `wd` then `wqs` on two field lines."""

from __future__ import annotations

from typing import Any

import numpy as np

import hpcseis
from benchmarks._harness import Row
from benchmarks._surface_waves import field_line, flat_model, noisy_records, plain_row
from benchmarks._wave_taylor import taylor_rows
from hpcseis import Model, Result, Survey
from hpcseis.data.grid import Grid
from hpcseis.data.model import sample

X, DEPTH = np.arange(-10, 104.1, 0.5), np.arange(0, 30.1, 0.25)
_JUDGED = Grid(np.arange(0, 94.1, 0.5), np.zeros(1), np.arange(0, 15.1, 0.25), np.zeros((1, 189)))
_HELD_OUT = {"refrapy-02": 1 / 3, "soda-lakes-3d": 5 / 6}


def _model(vs: Any, **more: Any) -> Model:
    return flat_model(X, DEPTH, vs=vs, vp=2 * vs, rho=1900.0, **more)


_BELOW = DEPTH[:, None]
_TRUTH = _model(
    np.select([_BELOW < 4, _BELOW < 10], [300.0, np.where(X < 47, 200.0, 450.0)], 600.0),
    qs=40,
    qp=80,
)
_GRADIENT = _model(np.minimum(280 + 16 * _BELOW, 600.0))


def _error(model: Model) -> float:
    """The RMS relative error of Vs, in the top 15 m under the receivers."""
    found, true = (sample(each, "vs", _JUDGED) for each in (model, _TRUTH))
    return float(np.sqrt(np.mean((found / true - 1) ** 2)))


def records() -> Survey:
    stations = np.linspace(0, 94, 8), 2.0 * np.arange(48)
    return noisy_records(_TRUTH, *stations, frequency=20, duration=0.75, spacing=0.5, depth=30)


def _fit(result: Result) -> dict[str, Any]:
    return {"vs_error": _error(result.model)} | result.summary["inverted"]


def lateral_change(survey: Survey) -> list[Row]:
    """Every method is told the true Vp / Vs and density."""
    curves = hpcseis.dispersion(survey).tables["curves"]
    stitched = _error(hpcseis.vs(curves, poisson=1 / 3, density=1900, ensemble=0).model)
    setting = {"model": _GRADIENT, "tie_vp": True}
    results = {
        "wd": hpcseis.wd(survey, **setting),
        "wd --jacobian layered": hpcseis.wd(survey, jacobian="layered", iterations=5, **setting),
        "qfwi --update vs": hpcseis.qfwi(survey, update="vs", iterations=15, **setting),
    }
    rows = [plain_row("Errors of Vs", gradient_start=_error(_GRADIENT), stitched_1d=stitched)]
    for case, result in results.items():
        ratio = stitched / _error(result.model)
        row = {"case": f"{case}, from the gradient", "peer": "stitched 1-D", "ratio": ratio}
        rows.append(row | _fit(result))
    return rows


def in_the_field(name: str) -> list[Row]:
    if (line := field_line(name)) is None:
        return []
    files, setting = line[0], line[1] | {"hold_out": _HELD_OUT[name]}
    velocity = hpcseis.wd(files, **setting)
    setting |= {"model": velocity.model}
    results = {
        "wd": velocity,
        "wqs from the records' mean Q": hpcseis.wqs(files, **setting),
        "wqs from Qs = 1000": hpcseis.wqs(files, start_q=1000, **setting),
    }
    rows = []
    for case, result in results.items():
        held = result.summary["held_out"]
        fall = 1 - held["misfit_after"] / held["misfit_before"]
        rows.append(plain_row(f"{name}, held-out shots: {case}", misfit_fall=fall, **held))
    return rows


def run() -> list[Row]:
    field = [row for name in _HELD_OUT for row in in_the_field(name)]
    return [*taylor_rows("wd", "wd y"), *lateral_change(records()), *field]

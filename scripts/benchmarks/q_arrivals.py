"""t* and Q tomography against known answers, after Huang (2021, ch. 4)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _q_models as models
from benchmarks._harness import Row, public_file
from benchmarks._q_layers import Table, elastic, layered_traces
from benchmarks._q_waves import TWO_LAYERS, first_arrival_survey, gather_of, two_layer_shot
from hpcseis.data.grid import Floats
from hpcseis.data.model import Model
from hpcseis.data.survey import Survey
from hpcseis.geometry.medium import place_in_medium
from hpcseis.io.picks import read_pairs
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes

_NOISE = 0.02  # of the peak of a first arrival


def row(case: str, **figures: Any) -> Row:
    return {"case": case, "peer": None, "ratio": None} | figures


def _two_layers() -> Row:
    """Errors are relative, over the traces whose t* exceeds 1 ms."""
    survey, truth = two_layer_shot(_NOISE)
    figures: Row = {}
    for head_waves, name in ((True, ""), (False, "_as_direct")):
        result = hpcseis.tstar(survey, model=TWO_LAYERS, head_waves=head_waves, quiet=True)
        table = result.tables["tstar"].merge(truth)
        error = 100 * (table["tstar"] / table["true_tstar"] - 1).abs()[table["true_tstar"] > 1e-3]
        for wave in ("direct", "head")[not head_waves :]:
            mine = error[table["true_wave"] == wave]
            figures |= {f"{wave}{name}_median_%": mine.median(), f"{wave}{name}_most_%": mine.max()}
        if head_waves:
            figures["right_type_%"] = 100 * (table["wave"] == table["true_wave"]).mean()
            figures["traces_kept"] = f"{len(table)} of {len(truth)}"
    return row("two layers, analytic direct, reflected and head waves", **figures)


def _operator() -> Row:
    pairs = models.line_survey(np.arange(5.0, 200, 10), np.arange(0.0, 201, 4), np.zeros_like, 200)
    model = models.gradient_model(1.0, models.lossy_body)
    ours = hpcseis.traveltime(model, pairs, quiet=True).tables["picks"]["tstar"]
    error = np.abs(ours / models.along_arcs(pairs, models.lossy_body) - 1)
    layout, grid, velocity = place_in_medium(read_pairs(pairs), model, "vp")
    rows = np.flatnonzero(layout.shot < 8)
    pack = ShotPack(
        EikonalMesh(grid, np.float64), layout.shots[:8], layout.receivers[rows], layout.shot[rows]
    )
    solved, rng = Traveltimes(pack, 1 / velocity), np.random.default_rng(0)
    change, weights = rng.normal(size=grid.shape), rng.normal(size=len(solved.times))
    back = np.sum(solved.transpose(weights) * change[pack.window])
    dot = abs(back / (solved.forward(change) @ weights) - 1)
    return row("grid t* against circular rays", **{"most_%": 100 * error.max(), "dot_test": dot})


def _picks(truth: Model, pairs: pd.DataFrame, spacing: float | None = None) -> pd.DataFrame:
    return hpcseis.traveltime(truth, pairs, spacing=spacing, quiet=True).tables["picks"]


def _from_records(picks: pd.DataFrame, velocity: Model, frequency: float) -> hpcseis.Result:
    """Each shot has its own wavelet, which `tstar` is not told."""
    survey = first_arrival_survey(picks, frequency, _NOISE)
    table = hpcseis.tstar(survey, model=velocity, quiet=True).tables["tstar"]
    return hpcseis.qtomo(table, model=velocity, quiet=True)


def _ellipses() -> list[Row]:
    pairs = models.line_survey(
        np.arange(100.0, 10_000, 200), np.arange(0.0, 10_001, 40), models.hills, 3000
    )
    picks = _picks(models.ellipse_model(10.0), pairs)
    noisy = pairs.assign(time=picks["time"] + np.random.default_rng(0).normal(0, 0.001, len(pairs)))
    tomogram = hpcseis.tomo(noisy, error=0.001, quiet=True).model
    rows = []
    for name, velocity in (("true", models.ellipse_model(20.0)), ("tomo's", tomogram)):
        result = _from_records(picks, models.only(velocity, "vp"), 25)
        model, figures = result.model, {}
        loss, depth = np.nan_to_num(1 / model["qp"]), model.surface - model.z[:, None]
        elsewhere = model["qp_coverage"] > 1
        for side, (at, down) in zip(("left", "right"), models.ELLIPSES, strict=True):
            half = loss * (np.abs(model.x - at) < 1500) * (model["qp_coverage"] > 1)
            k, i = np.unravel_index(half.argmax(), half.shape)
            figures[f"{side}_peak_error_%"] = 100 * (half.max() / models.PEAK - 1)
            figures[f"{side}_peak_off_m"] = np.hypot(model.x[i] - at, depth[k, i] - down)
            elsewhere &= np.abs(model.x - at) > 500
        figures["most_elsewhere_%_of_peak"] = 100 * loss[elsewhere].max() / models.PEAK
        rows.append(row(f"two ellipses under hills, {name} velocity", **figures))
    return rows


def _agreement(case: str, truth: Floats, result: hpcseis.Result) -> Row:
    """Of 1/Q, where rays pass."""
    seen = result.model["qp_coverage"] > 1
    found, truth = 1 / result.model["qp"][seen], truth[seen]
    figures = {
        "correlation": np.corrcoef(found, truth)[0, 1] if np.ptp(truth) else None,
        "rms_error_%": 100 * np.linalg.norm(found - truth) / np.linalg.norm(truth),
        "most_error_%": 100 * np.abs(found / truth - 1).max(),
        "peak_error_%": 100 * (found.max() / truth.max() - 1),
        "stated_error_%": 100 * result.summary["q_relative_error"],
    }
    return row(case, **figures)


def _marmousi() -> list[Row]:
    if not (path := public_file("models/marmousi2/marmousi_II_marine.vp")):
        return []
    truth = models.marmousi_model(path)
    shots, receivers = np.arange(100.0, 9980, 200), np.arange(0.0, 9980, 40)
    picks = _picks(truth, models.line_survey(shots, receivers, np.zeros_like, 4000), 10.0)
    result = _from_records(picks, models.only(truth, "vp"), 12)
    return [_agreement("Marmousi-II", 1 / truth["qp"], result)]


def _volume() -> Row:
    truth, picks = models.volume_model(10.0), _picks(models.volume_model(5.0), models.area_survey())
    result = _from_records(picks, models.only(truth, "vp"), 60)
    return _agreement("a body in 3-D", 1 / truth["qp"], result)


def _uniform() -> list[Row]:
    pairs = models.line_survey(np.arange(5.0, 200, 10), np.arange(0.0, 201, 4), np.zeros_like, 200)
    velocity = models.gradient_model(2.0)
    picks = pairs.assign(time=models.along_arcs(pairs, lambda x, depth: 1 + 0 * x))
    lossy, lossless = (
        _from_records(picks.assign(tstar=picks["time"] * loss), velocity, 80)
        for loss in (1 / 30, 0)
    )
    return [
        _agreement("Q = 30 everywhere", np.full(velocity["vp"].shape, 1 / 30), lossy),
        row("no attenuation", measurable=lossless.summary["measurable"]),
    ]


def _whole_wavefields() -> list[Row]:
    """What rays leave out: the near field, the free surface and thin layers."""
    speeds, x, rows = np.linspace(1500, 3600, 14), np.arange(20, 1501, 20.0), []
    grounds: dict[str, Table] = {
        "a gradient": {"thickness": [30] * 14, "vp": speeds, "vs": speeds / 2},
        "60 m of soil on rock": {"thickness": [60, 0], "vp": [1500, 3500], "vs": [600, 1900]},
        "a half-space, vp/vs 1.8": {"thickness": [0], "vp": [2000], "vs": [1111]},
        "a half-space, vp/vs 2.2": {"thickness": [0], "vp": [2000], "vs": [909]},
    }
    for name, ground in grounds.items():
        same = {"rho": 2000, "qp": 30, "qs": 30}
        layers = ground | {key: [value] * len(ground["vp"]) for key, value in same.items()}
        found = []
        for each in (layers, elastic(layers)):
            times, traces = layered_traces(each, x, 25, 1.2)
            gather = gather_of(traces, times, pd.DataFrame({"source_x": 0.0, "receiver_x": x}))
            found.append(hpcseis.tstar(Survey.from_gathers([gather]), model=ground, quiet=True))
        lossy, lossless = (each.summary for each in found)
        quality = 1 / lossy["mean_inverse_q"] if lossy["measurable"] else "not measurable"
        case = f"whole wavefield of {name}, Q = 30"
        rows.append(row(case, mean_q=quality, measurable_if_elastic=lossless["measurable"]))
    return rows


def run() -> list[Row]:
    rows = [_two_layers(), _operator(), *_uniform(), *_ellipses(), *_marmousi(), _volume()]
    return rows + _whole_wavefields()

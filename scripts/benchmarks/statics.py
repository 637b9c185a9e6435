"""Statics and Q compensation from our own models of a line over a channel, against the truth."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import segyio

import hpcseis
from benchmarks import _channel_line
from benchmarks._harness import Row
from hpcseis.data.grid import Floats
from hpcseis.data.model import Model
from hpcseis.data.survey import Gather
from hpcseis.methods.statics.filters import centroid_frequency

_BASE, _REFLECTOR = 16.0, -60.0  # depth, and elevation
_SETTING = {"datum": 100, "base_depth": _BASE, "replacement_vp": 1500, "replacement_vs": 480}
_DT, _TIMES = 0.001, 0.001 * np.arange(900)
_PAIRS = _channel_line.stations(36)
_X = np.unique(_PAIRS[["source_x", "receiver_x"]])
_STATIONS = pd.DataFrame({"x": _X, "z": _channel_line.ground(_X)})


def _true_statics(wave: str) -> Floats:
    """By quadrature of the formula of the model, which shares no code with `statics`."""
    depth = (np.arange(2000)[:, None] + 0.5) * _BASE / 2000
    delay = _BASE * np.mean(1 / _channel_line.true_values(f"v{wave}", _X, depth), axis=0)
    return (_SETTING["datum"] - _channel_line.ground(_X) + _BASE) / _SETTING[
        f"replacement_v{wave}"
    ] - delay


def _recorded(name: str) -> list[Gather]:
    setting = _channel_line.simulation(name)
    clean = hpcseis.simulate(_channel_line.true_model(), _channel_line.stations(), **setting).survey
    return [_channel_line.with_noise(clean.gather(n), n) for n in range(len(clean))]


def _inverted(records: list[list[Gather]], step: int) -> dict[str, Model]:
    """From every `step`-th geophone."""
    hammer, survey = (
        hpcseis.Survey.from_gathers([g.select(slice(None, None, step)) for g in each], "line")
        for each in records
    )
    tomogram = hpcseis.tomo(hpcseis.pick(hammer, quiet=True).tables["picks"], quiet=True).model
    curves = hpcseis.dispersion(survey, quiet=True).tables["curves"]
    profiles = hpcseis.vs(curves, model=tomogram, quiet=True).model
    return {"vs": profiles, "wd": hpcseis.wd(survey, model=profiles, quiet=True).model}


def _converted_times() -> Floats:
    """Down as P and up as S from a flat reflector, along the fastest bent rays."""
    x, z = np.arange(-10, _channel_line.LENGTH + 10.1, 1.0), np.arange(105, _REFLECTOR - 2, -0.5)
    ground = _channel_line.ground(x)
    legs = []
    for wave, end in (("p", "source"), ("s", "receiver")):
        velocity = _channel_line.true_values(f"v{wave}", x, ground - z[:, None])
        model = Model(x=x, z=z, surface=ground, properties={"vp": velocity})
        stations, number = np.unique(_PAIRS[f"{end}_x"], return_inverse=True)
        top, below = (part.ravel() for part in np.meshgrid(stations, x, indexing="ij"))
        table = {"source_x": top, "source_z": _channel_line.ground(top), "receiver_x": below}
        table["receiver_z"] = np.full(len(top), _REFLECTOR)
        times = hpcseis.traveltime(model, table, quiet=True).tables["picks"]["time"]
        legs.append(times.to_numpy().reshape(len(stations), -1)[number])
    return (legs[0] + legs[1]).min(axis=1)


def _roughness(arrivals: Floats, statics: pd.DataFrame | None, folder: Path) -> float:
    """The RMS scatter in ms of the reflector about its best moveout curve, after `correct`."""
    square = (np.pi * 25 * (_TIMES - arrivals[:, None])) ** 2
    traces = (1 - 2 * square) * np.exp(-square)
    if statics is not None:
        gathers = [
            Gather(
                traces=traces[rows],
                dt=_DT,
                source=np.array([x, 0, _channel_line.ground(x)]),
                receivers=np.insert(_PAIRS.iloc[rows, 2:].to_numpy(), 1, 0, axis=1),
            )
            for x, rows in _PAIRS.groupby("source_x").indices.items()
        ]
        hpcseis.correct(
            gathers, statics=statics, wave="ps", output=folder, figures=False, quiet=True
        )
        traces = _read(folder)
    weights = np.maximum(traces, 0) ** 4
    peaks = weights @ _TIMES / weights.sum(axis=1)
    offsets = (_PAIRS["receiver_x"] - _PAIRS["source_x"]).to_numpy() ** 2
    return 1e3 * float(np.std(peaks - np.polyval(np.polyfit(offsets, peaks, 2), offsets)))


def _read(folder: Path) -> Any:
    with segyio.open(str(folder / "corrected.sgy"), ignore_geometry=True) as file:
        return file.trace.raw[:]


def _row(case: str, statics: pd.DataFrame, arrivals: Floats, folder: Path) -> Row:
    row: Row = {"case": case, "peer": None, "ratio": None}
    for wave in "ps":
        error = 1e3 * (statics[f"{wave}_static"] - _true_statics(wave))
        row |= {f"{wave}_rms_ms": float(np.sqrt(np.mean(error**2)))}
        row |= {f"{wave}_rms_about_the_mean_ms": float(error.std(ddof=0))}
    return row | {"reflector_scatter_ms": _roughness(arrivals, statics, folder)}


def _compensation(folder: Path) -> Row:
    """A reflection from under a lossy layer, simulated with and without its attenuation."""
    layers = {"thickness": [25, 95, 0], "vp": [800, 1800, 3000], "vs": [400, 950, 1700]}
    layers["rho"] = [1800, 2000, 2400]
    lossy = layers | {"qp": [12, np.inf, np.inf], "qs": [12, np.inf, np.inf]}
    table = {"source_x": [0] * 4, "source_z": [0] * 4, "receiver_z": [0] * 4}
    table["receiver_x"] = [2, 4, 6, 8]
    setting = {"frequency": 40, "duration": 0.3, "spacing": 0.6, "depth": 150, "quiet": True}

    def reflection(model: dict[str, Any]) -> Gather:
        """Less the records without the reflector, so that it stands alone."""
        without = model | {name: [*model[name][:2], model[name][1]] for name in ("vp", "vs", "rho")}
        full, rest = (
            hpcseis.simulate(each, table, time_step=8e-5, **setting).survey.gather(0)
            for each in (model, without)
        )
        primary = np.exp(-(((full.times - 2 * (25 / 800 + 95 / 1800)) / 0.035) ** 6))
        return full.shot.with_traces((full.traces - rest.traces) * primary)

    elastic, attenuated = reflection(layers), reflection(lossy)
    hpcseis.correct(
        [attenuated], model=lossy, base_depth=25, output=folder, figures=False, quiet=True
    )
    traces = {
        "elastic": elastic.traces,
        "attenuated": attenuated.traces,
        "compensated": _read(folder),
    }
    centroids = {
        f"{name}_hz": centroid_frequency(each, elastic.dt) for name, each in traces.items()
    }
    return {"case": "centroid of a reflection", "peer": None, "ratio": None} | centroids


def run() -> list[Row]:
    records = [_recorded(name) for name in _channel_line.RECORDINGS]
    arrivals = _converted_times()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        true = _STATIONS.assign(p_static=_true_statics("p"), s_static=_true_statics("s"))
        rows = [_row("true statics", true, arrivals, folder)]
        rows[0]["scatter_without_statics_ms"] = _roughness(arrivals, None, folder)
        for step in (1, 4):
            models = _inverted(records, step)
            for command, model in models.items():
                inside = _STATIONS.assign(x=_X.clip(*model.x[[0, -1]]))
                found = hpcseis.statics(model, geometry=inside[["x"]], quiet=True, **_SETTING)
                table = found.tables["statics"]
                statics = _STATIONS.assign(
                    **{
                        key: np.interp(_X, table["x"], table[key])
                        for key in ("p_static", "s_static")
                    }
                )
                rows.append(
                    _row(f"{2 * step} m geophones, tomo and {command}", statics, arrivals, folder)
                )
            if step == 1:
                # The ratio that suits the true S statics best, which no user would know.
                ratio = statics["p_static"] @ true["s_static"] / (statics["p_static"] ** 2).sum()
                scaled = statics.assign(s_static=ratio * statics["p_static"])
                rows.append(_row(f"P statics times {ratio:.2f}", scaled, arrivals, folder))
        return [*rows, _compensation(folder)]

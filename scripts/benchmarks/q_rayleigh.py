"""Rayleigh attenuation and its inversion against known answers, after Xia et al. (2010)."""

from __future__ import annotations

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._harness import Row
from benchmarks._q_layers import SIX_LAYERS, THREE_LAYERS, Table, elastic, layered_survey, theory
from benchmarks.q_arrivals import row
from hpcseis.data.survey import Survey
from hpcseis.methods.profiles.layered_q import LayeredQ, chosen_damping
from hpcseis.physics.layered.modes import ElasticLayers, attenuation_kernel

_FREQUENCIES = np.linspace(5, 70, 40)
_DRAWS = 50
_FIRM = 0.1  # the stated relative error of a coefficient that the data tell well
_CASES = {
    "three layers": THREE_LAYERS,
    "six layers": SIX_LAYERS,
    "six layers, one of low Q": SIX_LAYERS
    | {"qs": [20, 8, 30, 25, 40, 60], "qp": [40, 16, 60, 50, 80, 120]},
}


def _exact(name: str, layers: Table) -> Row:
    table = {"frequency": _FREQUENCIES, "alpha": (alpha := theory(layers, _FREQUENCIES))}
    result = hpcseis.qrayleigh(table | {"error": 0.01 * alpha}, model=elastic(layers), quiet=True)
    profile = result.tables["profiles"]
    error = 100 * np.abs(profile["qs"] / layers["qs"] - 1).max()
    return row(f"exact alpha, {name}", **{"most_%": error, "resolved": profile["resolved"].sum()})


def damping_ratios(layers: Table, draws: int) -> pd.DataFrame:
    """The error of 1/Qs by each rule, over the least of any damping, for each draw of noise."""
    thickness, vp, vs, rho = (np.array(values, float) for values in elastic(layers).values())
    kernel = attenuation_kernel(ElasticLayers(thickness[:-1], vp, vs, rho), _FREQUENCIES)
    alpha, truth = theory(layers, _FREQUENCIES), 1 / np.array(layers["qs"])
    rules, ratios = ("likelihood", "l-curve", "l-value"), []
    for noise in np.random.default_rng(0).normal(0, 0.1, (draws, len(alpha))):
        problem = LayeredQ(kernel, vs > 0.45 * vp, alpha * (1 + noise), 0.1 * alpha, 1e-3)
        curve = problem.tradeoff()
        errors = {each: np.linalg.norm(problem.solve(each).s - truth) for each in curve.damping}
        ratios.append([errors[chosen_damping(curve, r)] / min(errors.values()) for r in rules])
    return pd.DataFrame(ratios, columns=rules)


def _damping(name: str, layers: Table) -> Row:
    figures: Row = {}
    for rule, each in damping_ratios(layers, _DRAWS).items():
        figures |= {
            f"{rule}_median": np.median(each),
            f"{rule}_under_1.5_%": 100 * np.mean(each < 1.5),
        }
    return row(f"damping with 10 % noise, {name}", **figures)


def _measured(case: str, survey: Survey, layers: Table) -> Row:
    result = hpcseis.qrayleigh(survey, model=elastic(layers), quiet=True)
    if "qs" not in layers:
        return row(case, measurable=result.summary["measurable"])
    table = result.tables["attenuation"]
    expected = theory(layers, table["frequency"].to_numpy())
    error, firm = 100 * np.abs(table["alpha"] / expected - 1), table["error"] < _FIRM * expected
    figures = {
        "band_hz": f"{table['frequency'].min():.0f} to {table['frequency'].max():.0f}",
        "median_%": error.median(),
        "within_10_%": f"{(error < 10).sum()} of {len(error)}",
        "most_where_firm_%": error[firm].max(),
        "qs": " ".join(f"{q:.1f}" for q in result.tables["profiles"]["qs"]),
        "true_qs": " ".join(map(str, layers["qs"])),
    }
    return row(case, **figures)


def _simulated(layers: Table) -> Survey:
    pairs = pd.DataFrame({"source_x": 0.0, "receiver_x": np.arange(4, 99, 2.0)})
    pairs = pairs.assign(source_z=0.0, receiver_z=0.0)
    options = {"frequency": 25, "duration": 0.9, "mechanisms": 3, "spacing": 0.3}
    return hpcseis.simulate(layers, pairs, quiet=True, **options).survey


def run() -> list[Row]:
    rows = [case(*each) for case in (_exact, _damping) for each in _CASES.items()]
    uniform = THREE_LAYERS | {"qs": [25] * 3, "qp": [50] * 3}
    grounds = {"three layers": THREE_LAYERS, "one Q": uniform, "elastic": elastic(THREE_LAYERS)}
    rows += [_measured(f"simulate, {name}", _simulated(g), g) for name, g in grounds.items()]
    half = {"thickness": [0], "vp": [600], "vs": [300], "rho": [1800], "qp": [40], "qs": [20]}
    for name, layers in (grounds | {"six layers": SIX_LAYERS, "half-space": half}).items():
        survey = layered_survey(layers, noise=0.01)
        rows.append(_measured(f"point source with noise, {name}", survey, layers))
    return rows

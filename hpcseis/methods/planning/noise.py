"""`auto` for records of noise: telling them from shots, and choosing their steps."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Survey
from hpcseis.io.traces import Traces
from hpcseis.methods.passive.array import Array
from hpcseis.methods.planning.auto import Steps
from hpcseis.methods.records.continuous import are_repeats, find_onsets, scouted

_SHORTEST = 8.0  # s; shots are recorded for less, and noise for more
_BURST, _IN_BURST = 0.1, 0.8  # a share of the time, and of the energy; a blow has more in less


def is_noise(traces: Traces) -> bool:
    """By its first record, which is long, and holds neither one blow nor several that are alike."""
    rows = np.flatnonzero((traces.records() == 0) & (traces.component >= 0))
    if not len(rows) or np.median(traces.samples[rows] * traces.dt[rows]) < _SHORTEST:
        return False
    values, dt = scouted(traces, rows), float(traces.dt[rows[0]])
    if are_repeats(values, find_onsets(values, dt), dt):
        return False
    if not np.isfinite(traces.sources[rows, 0]).any() or traces.is_station[rows].all():
        return True
    power = np.median(np.square(values), axis=0)  # of what most receivers hear
    return bool(power[: int(_BURST * len(power)) + round(2 / dt)].sum() < _IN_BURST * power.sum())


def choose_noise_steps(steps: Steps, noise: Survey, **reading: object) -> None:
    """Collective. `reading` holds the options with which the files are read."""
    plan = np.unique(np.vstack([shot.receivers for shot in noise.shots])[:, :2], axis=0)
    on_line = len(plan) > 2 and Array(plan - plan.mean(axis=0)).is_flat
    shape = "lie on a line" if on_line else "make an array"
    steps.note(
        f"The records are of noise, and their {len(plan)} stations {shape}. If they are shots, "
        "pass --no-passive."
    )
    if on_line:
        curves = steps.attempt("correlate", "Virtual shots.", **reading) and steps.attempt(
            "dispersion", "Their curves."
        )
    else:
        curves = steps.attempt(
            "passive", "Curves of the noise, from whatever side it comes.", **reading
        )
    if curves:
        steps.attempt("vs", "Vs from the curves.")

"""`modes`: theoretical dispersion curves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data.curves import KINDS, WAVES, curve_rows
from hpcseis.data.layers import Layers
from hpcseis.errors import InputError
from hpcseis.io.model import load_model
from hpcseis.io.table import TableSource
from hpcseis.messages import say, warn
from hpcseis.options.modes import COMMAND, ModesOptions
from hpcseis.physics.layered.modes import (
    Medium,
    Sensitivity,
    group_sensitivity,
    phase_sensitivity,
    phase_velocities,
)
from hpcseis.report.curves import theory_figure
from hpcseis.runtime.run import Run, step

_MOST_VALUES = 20_000_000  # frequencies x modes x layers


@step(COMMAND)
def modes(run: Run, options: ModesOptions, layers: TableSource) -> None:
    medium = _medium(layers)
    frequencies = np.array(options.frequency_list)
    if (size := len(frequencies) * options.modes * len(medium.vs)) > _MOST_VALUES:
        raise InputError(
            f"frequencies x modes x layers is {size}; the limit is {_MOST_VALUES}. Ask for fewer."
        )
    curves, derivatives = [], []
    for wave in [options.wave] if options.wave else WAVES:
        exists = np.isfinite(phase_velocities(medium, frequencies, options.modes, wave))
        _tell_what_is_absent(wave, exists, frequencies, medium)
        mode, column = np.nonzero(exists)
        for kind in [options.kind] if options.kind else KINDS:
            solve = group_sensitivity if kind == "group" else phase_sensitivity
            solution = solve(medium, frequencies[column], mode, wave)
            velocity = getattr(solution, kind)
            curves.append(curve_rows(0, wave, mode, kind, frequencies[column], velocity, 0.0))
            if options.derivatives:
                derivatives.append(_derivative_rows(curves[-1], solution))
    table = pd.concat(curves, ignore_index=True)
    run.keep_table("curves", table)
    if options.derivatives:
        run.keep_table("derivatives", pd.concat(derivatives, ignore_index=True))
    run.keep_figure("curves", lambda: theory_figure(table, medium))


def _medium(source: TableSource) -> Medium:
    layers = load_model(source, needs=("vp", "vs", "rho"))
    if not isinstance(layers, Layers):
        raise InputError(f"{layers.origin}: this is a gridded model. Give a layers table.")
    medium = Medium(layers.thickness, *(layers.properties[name] for name in ("vp", "vs", "rho")))
    if (unstable := 3 * medium.vp**2 <= 4 * medium.vs**2).any():
        i = unstable.argmax()
        raise InputError(
            f"{layers.origin}, layer {i + 1}: vp {medium.vp[i]:g} must exceed 1.155 times vs "
            f"{medium.vs[i]:g}, or the bulk modulus is negative. Are the columns swapped?"
        )
    return medium


def _tell_what_is_absent(
    wave: str, exists: np.ndarray, frequencies: np.ndarray, medium: Medium
) -> None:
    counts = exists.sum(axis=1)
    told = [f"mode {n} at {count}" for n, count in enumerate(counts[:8]) if count] or ["no mode"]
    say(f"{wave.title()}: {', '.join(told)} of {len(frequencies)} frequencies.")
    if not exists[0].all() and medium.vs.max() > medium.vs[-1]:
        absent = frequencies[~exists[0]]
        warn(
            f"No {wave.title()} mode is trapped at {len(absent)} frequencies from "
            f"{absent.min():g} to {absent.max():g} Hz: a layer is faster than the half-space, "
            "so the wave leaks into it."
        )


def _derivative_rows(curves: pd.DataFrame, solution: Sensitivity) -> pd.DataFrame:
    layers = solution.vs.shape[1]
    rows = curves.loc[curves.index.repeat(layers), ["wave", "mode", "kind", "frequency"]]
    return rows.assign(
        layer=np.tile(np.arange(layers) + 1, len(curves)),
        by_thickness=np.pad(solution.thickness, ((0, 0), (0, 1))).ravel(),
        **{f"by_{name}": getattr(solution, name).ravel() for name in ("vp", "vs", "rho")},
    )

"""`modes`: theoretical dispersion curves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data import Layers, Model, rock
from hpcseis.data.curves import KINDS, WAVES, curve_rows
from hpcseis.errors import InputError
from hpcseis.messages import say, warn
from hpcseis.methods.profiles import constants as c
from hpcseis.options.modes import ModesOptions
from hpcseis.physics.layered.modes import (
    ElasticLayers,
    Sensitivity,
    group_sensitivity,
    phase_sensitivity,
    phase_velocities,
)


def theoretical_curves(options: ModesOptions, medium: ElasticLayers) -> dict[str, pd.DataFrame]:
    """The table `curves`, and on request `derivatives`, by layer at fixed frequency. In SI units.

    A mode's phase velocity c solves det K(f, c) = 0, for the dynamic stiffness K of the layers.
    Its group velocity is c / (1 - f / c dc/df).
    """
    frequencies = np.array(options.frequency_list)
    if (size := len(frequencies) * options.modes * len(medium.vs)) > c.MOST_MODAL_VALUES:
        raise InputError(
            f"frequencies x modes x layers is {size}; the limit is {c.MOST_MODAL_VALUES}. Ask for "
            "fewer."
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
    tables = {"curves": curves, "derivatives": derivatives}
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items() if parts}


def elastic_layers(layers: Model | Layers) -> ElasticLayers:
    if not isinstance(layers, Layers):
        raise InputError(f"{layers.origin}: this is a gridded model. Give a layers table.")
    vp, vs, rho = (layers.properties[name] for name in ("vp", "vs", "rho"))
    if (unstable := vp <= rock.UNSTABLE_VP_OVER_VS * vs).any():
        i = unstable.argmax()
        raise InputError(
            f"{layers.origin}, layer {i + 1}: vp {vp[i]:g} must exceed "
            f"{rock.UNSTABLE_VP_OVER_VS:.4g} times vs {vs[i]:g}, or the bulk modulus is "
            "negative. Are the columns swapped?"
        )
    return ElasticLayers(layers.thickness, vp, vs, rho)


def _tell_what_is_absent(
    wave: str, exists: np.ndarray, frequencies: np.ndarray, medium: ElasticLayers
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

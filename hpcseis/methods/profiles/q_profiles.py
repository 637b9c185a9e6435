"""The Q profile at one place, from its attenuation coefficients and the velocities under it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Layers, Model, Profile, rock
from hpcseis.messages import warn
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.layered_q import (
    LayeredQ,
    Solution,
    Tradeoff,
    chosen_damping,
    uniform_fit,
)
from hpcseis.methods.profiles.section import layer_values
from hpcseis.options.qrayleigh import QrayleighOptions
from hpcseis.physics.layered.modes import (
    AttenuationKernel,
    ElasticLayers,
    attenuation_kernel,
    phase_velocity,
)


@dataclass(frozen=True, eq=False)
class QSite:
    """What the data at one x tell. Where they show no attenuation, there is no profile."""

    x: float
    rows: pd.DataFrame  # of the attenuation table, with `predicted`
    mean: float = np.nan  # 1/Qs of uniform ground
    mean_error: float = np.nan
    profile: Profile | None = None
    tradeoff: Tradeoff | None = None
    damping: float = np.nan
    reach: float = 0.0  # the depth that the longest wave sees
    y: float | None = None  # on a map


def _slices(model: Model | Layers) -> Floats:
    if isinstance(model, Layers):
        return model.thickness
    depth = float(np.median(model.surface) - model.z[-1])
    first = max(float(-np.diff(model.z).max()), depth / 1000)
    count = np.log(1 + depth / first * (c.SLICE_GROWTH - 1)) / np.log(c.SLICE_GROWTH)
    return first * c.SLICE_GROWTH ** np.arange(max(1, int(count)))


def medium_under(model: Model | Layers, x: float) -> ElasticLayers:
    """Only contrasts of density matter, so a model may have none."""
    thickness = _slices(model)
    vp, vs = (layer_values(model, name, x, thickness) for name in ("vp", "vs"))
    rho = layer_values(model, "rho", x, thickness) if "rho" in model.properties else 1 + 0 * vs
    return ElasticLayers(thickness, rock.solid_vp(vp, vs, model.origin), vs, rho)


def _first_slices(medium: ElasticLayers, wavelengths: Floats) -> NDArray[np.intp]:
    """Of each layer of Q: they thicken down to half the longest wavelength."""
    top, bottom = wavelengths.min() / 4, wavelengths.max() / 2
    count = int(np.clip(2 * np.log2(bottom / top), 2, c.MOST_Q_LAYERS - 1))
    depths = np.append(0, np.cumsum(medium.thickness))
    wanted = np.append(0, np.geomspace(top, bottom, count))
    return np.unique(np.abs(np.subtract.outer(wanted, depths)).argmin(axis=1))


def _errors(rows: pd.DataFrame, column: Floats) -> Floats:
    """A missing error is the usual share of the alpha of uniform ground."""
    errors = rows["error"].to_numpy()
    if np.isfinite(errors).any():
        return np.where(np.isfinite(errors), errors, np.nanmedian(errors / column) * column)
    return c.GUESSED_ALPHA_ERROR * column * max(np.median(rows["alpha"].abs() / column), 1e-6)


def _columns(solution: Solution, kernel: AttenuationKernel, max_q: float) -> dict[str, Floats]:
    """Those of profiles.csv. The error is symmetric in 1/Q, so Q gets a range as well."""
    columns: dict[str, Floats] = {}
    for name, value, error, resolution in (("qs", *solution[:3]), ("qp", *solution[3:6])):
        inverse = np.clip([value, value + error, value - error], 1 / max_q, 1 / c.LEAST_Q)
        best, low, high = 1 / inverse
        columns |= {
            name: best,
            f"{name}_error": np.minimum(error * best**2, high - low),
            f"{name}_low": low,
            f"{name}_high": high,
            f"{name}_resolution": np.nan_to_num(resolution),
        }
    columns["qp"] = np.where(np.isnan(solution.p), rock.QP_OVER_QS * columns["qs"], columns["qp"])
    share = kernel.s / kernel.s.sum(axis=1, keepdims=True)
    resolved = (solution.s_resolution >= c.RESOLVED) & (solution.s_error < c.RESOLVED * solution.s)
    return columns | {"qs_share": np.maximum(share.max(axis=0), 0), "resolved": 1.0 * resolved}


def invert_place(
    options: QrayleighOptions, model: Model | Layers, x: float, rows: pd.DataFrame
) -> QSite:
    medium, rows = medium_under(model, x), rows.sort_values("frequency", kind="stable")
    fine = attenuation_kernel(medium, rows["frequency"].to_numpy())
    trapped = np.isfinite(fine.s).all(axis=1)
    if not trapped.all():
        warn(
            f"{model.origin} traps no Rayleigh wave at some frequencies, as its base is slower "
            "than the ground above. They are left out, and have a blank `predicted`."
        )
    rows, used = rows.assign(predicted=np.nan), rows[trapped]
    frequencies, alpha = used["frequency"].to_numpy(), used["alpha"].to_numpy()
    if not len(used) or (len(np.unique(frequencies)) < c.FEWEST_ALPHAS and len(medium.thickness)):
        return QSite(x, rows)
    fine = AttenuationKernel(fine.p[trapped], fine.s[trapped])
    column = (fine.s + fine.p / rock.QP_OVER_QS).sum(axis=1)
    errors = _errors(used, column)
    mean, mean_error = uniform_fit(column, alpha, errors, frequencies)
    if not mean > max(c.SIGNIFICANT * mean_error, 1 / options.max_q):
        return QSite(x, rows, mean, mean_error)

    is_layered = isinstance(model, Layers)
    wavelengths = phase_velocity(medium, frequencies) / frequencies
    first = np.arange(len(medium.vs)) if is_layered else _first_slices(medium, wavelengths)
    thickness = np.diff(np.append(0, np.cumsum(medium.thickness))[first])
    held = [name for name in ("vp", "vs", "rho", "qp") if name in model.properties]
    kept = {name: layer_values(model, name, x, thickness) for name in held}
    kernel = AttenuationKernel(*(np.add.reduceat(part, first, axis=1) for part in fine))
    known = np.zeros(len(alpha))
    if "qp" in kept:
        known = fine.p @ (1 / layer_values(model, "qp", x, medium.thickness))
        if np.median(known / column) < mean / 2:
            kernel = kernel._replace(p=0 * kernel.p)
        else:
            known *= 0
            warn(
                f"the qp of {model.origin} would cause most of the Rayleigh attenuation. It is "
                "kept, but Qs is solved for without it."
            )
    free = (kept["vs"] > c.QP_SHOWS * kept["vp"]) & kernel.p.any(axis=0)
    stated = bool(used["error"].notna().any())
    problem = LayeredQ(kernel, free, alpha - known, errors, 1 / options.max_q, stated)
    tradeoff = problem.tradeoff()
    damping = options.damping or chosen_damping(tradeoff, options.rule)
    solution = problem.solve(damping)
    rows.loc[trapped, "predicted"] = solution.predicted + known
    found = _columns(solution, kernel, options.max_q)
    if "qp" in kept:
        found = {name: values for name, values in found.items() if not name.startswith("qp")}
    profile = Profile(x, Layers(thickness, kept | found))
    return QSite(x, rows, mean, mean_error, profile, tradeoff, damping, wavelengths.max() / 2)

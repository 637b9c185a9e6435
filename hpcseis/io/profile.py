"""The layers under one place, from a model or from profiles.csv, as a table or for Geopsy."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis._version import __version__
from hpcseis.data import Floats, Layers, Model, rock
from hpcseis.data.layers import VS30_DEPTH, time_average
from hpcseis.data.model import PHYSICAL, UNITS
from hpcseis.data.seen import SEEN
from hpcseis.errors import InputError
from hpcseis.geometry.blocking import blocked, ending_at
from hpcseis.io.files import write_text
from hpcseis.io.layers import read_layers
from hpcseis.io.table import Table, TableKind, TableSource, load_table, write_table
from hpcseis.messages import listing, say, warn

GEOPSY_SUFFIX = ".txt"
_COVERAGES = tuple(f"{name}_coverage" for name in PHYSICAL if name != "rho")
_PROFILES = TableKind(("x", "thickness"), ("y", *PHYSICAL, *_COVERAGES))
_SITES = TableKind(("x", "depth_of_investigation"), ("y",))


def _place_text(point: Sequence[float] | Floats) -> str:
    return ", ".join(
        f"{axis} = {round(value, 2):.10g}" for axis, value in zip("xy", point, strict=False)
    )


def _checked_place(at: Sequence[float], axes: int, origin: str) -> Floats:
    if len(at) != axes:
        shape = (
            "lies along a line, so give --at X" if axes == 1 else "covers an area: give --at X,Y"
        )
        raise InputError(f"{origin} {shape}.")
    return np.array(at)


def _unseen(origin: str, name: str, place: Floats) -> InputError:
    return InputError(
        f"{origin}: the data see no {name} at {_place_text(place)}. Choose another --at, or write "
        "the assumed values with --keep-unseen."
    )


def _leading(held: Sequence[str], name: str | None, origin: str) -> str:
    """The velocity whose data decide where the profile ends."""
    name = name or ("vs" if "vs" in held else "vp")
    if name not in ("vs", "vp") or name not in held:
        raise InputError(f"{origin}: a layered profile follows a vs or a vp that it holds.")
    return name


def _completed(layers: Layers) -> Layers:
    """With the Vp and density that a solver of dispersion needs."""
    held = dict(layers.properties)
    if "vs" in held and "vp" not in held:
        ratio = np.sqrt((2 - 2 * rock.USUAL_POISSON) / (1 - 2 * rock.USUAL_POISSON))
        held |= {"vp": ratio * held["vs"], "vp_coverage": 0 * held["vs"]}
        warn(f"{layers.origin} has no vp. Poisson's ratio is assumed to be {rock.USUAL_POISSON}.")
    if "vs" in held and "rho" not in held:
        held["rho"] = rock.density_from(held["vs"])
        warn(f"{layers.origin} has no rho. It is assumed from vs.")
    if "vs" in held:
        held["vp"] = rock.solid_vp(held["vp"], held["vs"], layers.origin)
    order = (*PHYSICAL, *_COVERAGES)
    return replace(layers, properties={name: held[name] for name in order if name in held})


def _write(path: Path, layers: Layers, name: str, place: Floats, reach: float | None) -> None:
    layers = _completed(layers)
    table = pd.DataFrame(
        {"depth": np.r_[0, layers.interfaces], "thickness": np.r_[layers.thickness, 0]}
        | layers.properties
    )
    notes = [f"The profile at {_place_text(place)} has {len(table)} layers."]
    if reach is not None:
        notes += [f"Below {reach:.3g} m, {name.title()} is assumed."]
    if name == "vs" and "vp_coverage" in table:
        assumed = np.flatnonzero(table["vp_coverage"].to_numpy()[:-1] < SEEN) + 1
        if len(assumed):
            which = f"layer{'s' * (len(assumed) > 1)} {listing(list(assumed), 30)}"
            notes += [f"Vp is mostly assumed in {which}."]
    if "vs" in table:
        vs30 = time_average(layers.thickness, layers.properties["vs"], VS30_DEPTH)
        is_short = reach is not None and reach < VS30_DEPTH
        notes += [f"Vs30 is {vs30:.0f} m/s{', extrapolated' * is_short}."]
    if path.suffix.lower() != GEOPSY_SUFFIX:
        write_table(path, table.round(6))
    elif "vs" not in table:
        raise InputError(f"{layers.origin} has no vs, which Geopsy needs. Write a .csv instead.")
    else:
        # Q is left out: Geopsy's versions disagree on the order of Qp and Qs.
        rows = table[["thickness", "vp", "vs", "rho"]].to_numpy()
        lines = [f"# hpcseis {__version__}. {' '.join(notes)}", str(len(rows))]
        lines += [" ".join(f"{value:.7g}" for value in row) for row in rows]
        write_text(path, "\n".join(lines) + "\n")
    say(" ".join(notes))


def write_model_profile(
    path: Path, model: Model, name: str | None, at: Sequence[float], keep_unseen: bool
) -> None:
    """Of the nearest column, as a blend of two would blur their interfaces."""
    axes = [model.x] if model.y is None else [model.x, model.y]
    if not at:
        at = [(axis[0] + axis[-1]) / 2 for axis in axes]
        say("This is the middle of the model. --at chooses another place.")
    index, wanted = [], _checked_place(at, len(axes), model.origin)
    for label, axis, value in zip("xy", axes, wanted, strict=False):
        if not axis[0] <= value <= axis[-1]:
            raise InputError(
                f"--at: {label} = {value:.10g} is outside {model.origin}, which runs from "
                f"{axis[0]:.10g} to {axis[-1]:.10g}."
            )
        index.append(int(np.abs(axis - value).argmin()))
    place = np.array([axis[n] for axis, n in zip(axes, index, strict=True)])
    name = _leading(list(model.properties), name, model.origin)
    layers, reach = blocked(model, tuple(index[::-1]), name, keep_unseen)
    if layers is None:
        raise _unseen(model.origin, name, place)
    _write(path, layers, name, place, reach)


def _reach(source: TableSource, axes: str, place: Floats) -> float | None:
    """The depth of investigation, from the sites.csv that a step writes beside profiles.csv."""
    if not isinstance(source, str | os.PathLike):
        return None
    if not (path := Path(source).with_name("sites.csv")).is_file():
        return None
    sites = load_table(path, _SITES)
    if not all(name in sites for name in _SITES.required):
        return None
    here = (np.abs(sites.points(axes) - place) < 1e-3).all(axis=1)
    depths = sites.numbers("depth_of_investigation", "m", blanks=True)[here]
    return float(depths[0]) if len(depths) and depths[0] >= 0 else None


def _layers_in(table: Table, rows: NDArray[np.bool_]) -> Layers:
    units = {"thickness": "m"} | {name: UNITS[name] for name in PHYSICAL}
    columns = {
        f"{name} [{unit}]" if unit != "1" else name: table.numbers(
            name, unit, blanks=True, infinite=True
        )[rows]
        for name, unit in units.items()
        if name in table
    }
    try:
        layers = read_layers(columns)
    except InputError as error:
        first = table.lines[rows][0]
        raise InputError(f"{table.origin}, the profile from line {first}, as {error}") from error
    covered = {name: table.numbers(name)[rows] for name in _COVERAGES if name in table}
    return Layers(layers.thickness, layers.properties | covered, table.origin)


def write_table_profile(
    path: Path, source: TableSource, name: str | None, at: Sequence[float], keep_unseen: bool
) -> None:
    """The nearest of the profiles in a table, with its layers as they were fitted."""
    table = load_table(source, _PROFILES)
    for column in _PROFILES.required:
        if column not in table:
            raise InputError(
                f"{table.origin}: it has no column {column}. A layered profile comes from a model "
                "or a profiles.csv."
            )
    axes = "xy" if "y" in table else "x"
    points = table.points(axes)
    if not at:
        at = list((points.min(axis=0) + points.max(axis=0)) / 2)
        say("This is the middle profile. --at chooses another place.")
    apart = np.linalg.norm(points - _checked_place(at, len(axes), table.origin), axis=1)
    place = points[apart.argmin()]
    layers = _layers_in(table, (points == place).all(axis=1))
    name = _leading(list(layers.properties), name, table.origin)
    if name == "vs" and "vp" in table and "vp_coverage" not in table:
        warn(f"{table.origin} does not say where vp is measured. Its model.h5 does.")
    reach = _reach(source, axes, place) if name == "vs" else None
    if reach is None:
        warn(f"{table.origin}: nothing says how deep the data see {name}, so all layers are kept.")
    elif reach < 0.01 and not keep_unseen:
        raise _unseen(table.origin, name, place)
    else:
        if "vs_coverage" not in layers.properties:
            covered = {"vs_coverage": np.ones(len(layers.thickness) + 1)}
            layers = replace(layers, properties=layers.properties | covered)
        layers = ending_at(layers, reach, keep_unseen)
    _write(path, layers, name, place, reach)

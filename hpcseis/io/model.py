"""model.h5, the layers table that may stand in for it, and the choice of a format to export."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from hpcseis._version import __version__
from hpcseis.data import Floats, Layers, Model
from hpcseis.data.model import UNITS, property_of, unit_of
from hpcseis.data.rock import DENSITIES, VELOCITIES
from hpcseis.data.seen import is_seen
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.conventions import conventions
from hpcseis.io.dxf import write_dxf
from hpcseis.io.files import at_home, read_start
from hpcseis.io.formats import trace_layout
from hpcseis.io.layers import read_layers
from hpcseis.io.model_file import model_in
from hpcseis.io.netcdf import without_annotations, write_netcdf
from hpcseis.io.profile import GEOPSY_SUFFIX, write_model_profile
from hpcseis.io.segy_model import read_model_segy, write_model_segy
from hpcseis.io.surfer import write_surfer
from hpcseis.io.table import TableSource, with_crs, write_table
from hpcseis.io.vtk import write_vtk
from hpcseis.messages import say
from hpcseis.parallel.world import World

FORMAT_VERSION = 1
SEGY_SUFFIXES = (".sgy", ".segy")
EXPORT_SUFFIXES = (*SEGY_SUFFIXES, ".vtk", ".csv", ".nc", ".grd", ".dxf", GEOPSY_SUFFIX)

ModelSource: TypeAlias = Model | TableSource


def write_model(path: Path, model: Model, world: World) -> None:
    """Collective: every rank holds the model and writes its share."""
    plan = ("x",) if model.y is None else ("y", "x")
    geometry = {name: getattr(model, name) for name in (*plan, "z", "surface")}
    scales = {"surface": plan} | dict.fromkeys(model.properties, ("z", *plan))
    if model.line:
        geometry["map_x"], geometry["map_y"] = model.line.to_map(model.x).T
        scales |= {"map_x": plan, "map_y": plan}
    with hdf5.creating(path, world, scales) as file:
        file.set_attributes(format_version=FORMAT_VERSION, source=f"hpcseis {__version__}")
        if model.crs:
            file.set_attributes(crs=model.crs)
        for name, values in geometry.items():
            file.write(name, values, units="m")
        file.set_attributes("z", positive="up")
        for name, values in model.properties.items():
            file.write(name, values, np.float32, units=unit_of(name))


def _refuse_impossible(model: Model) -> None:
    """Values of 0 or less are refused where they are used, as water has no Vs."""
    for name, (low, high) in {"vp": VELOCITIES, "vs": VELOCITIES, "rho": (0, DENSITIES[1])}.items():
        values = model.properties.get(name, np.zeros(1))
        if 0 < (fastest := np.fmax.reduce(values, axis=None)) < 15 and name != "rho":
            raise InputError(
                f"{model.origin}: `{name}` is at most {fastest:g}, which looks like km/s. "
                "Give it in m/s, or state the unit."
            )
        if (wrong := (values > high) | ((values > 0) & (values < low))).any():
            node = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(
                f"{model.origin}: `{name}` is {values[node]:g} at x = {model.x[node[-1]]:g}, "
                f"z = {model.z[node[0]]:g}. No ground has that, in {UNITS[name]}."
            )


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model.h5, whether a step wrote it or a person, or a model in SEG-Y."""
    path = Path(at_home(path))
    if not hdf5.is_hdf5(path) and (layout := trace_layout(path)):
        return read_model_segy(path, layout)
    if read_start(path, 3) == b"CDF":
        raise InputError(f"{path}: this is classic netCDF. Save it as netCDF-4.")
    with hdf5.reading(path, FORMAT_VERSION) as file:
        return model_in(path, without_annotations(file))


def _is_gridded(path: Path) -> bool:
    return hdf5.is_hdf5(path) or read_start(path, 3) == b"CDF" or trace_layout(path) is not None


def load_model(source: ModelSource, needs: tuple[str, ...] = ()) -> Model | Layers:
    """A MODEL argument: a model in memory, a model.h5, SEG-Y or a layers table."""
    model: Model | Layers
    if isinstance(source, Model):
        model = source
    elif isinstance(source, str | os.PathLike) and _is_gridded(Path(source)):
        model = read_model(source)
    else:
        model = read_layers(source)
    if missing := [name for name in needs if name not in model.properties]:
        held = ", ".join(model.properties) or "nothing"
        raise InputError(f"{model.origin}: this step needs `{missing[0]}`; the model has {held}.")
    if isinstance(model, Model):
        _refuse_impossible(model)
        conventions().adopt(model.crs, model.origin)
    return model


def _nodes_table(model: Model) -> pd.DataFrame:
    """A row for each node in the ground."""
    axes = {name: getattr(model, name) for name in "zyx" if getattr(model, name) is not None}
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    ground = grids["z"] <= model.surface + 1e-6
    table = pd.DataFrame({name: grids[name][ground] for name in sorted(grids)})
    if model.line:
        table[["map_x", "map_y"]] = model.line.to_map(table["x"].to_numpy())
    return table.assign(**{name: values[ground] for name, values in model.properties.items()})


@dataclass(frozen=True)
class ExportChoices:
    """The options of `export` that only some formats have."""

    at: tuple[float, ...] = ()
    contours: tuple[float, ...] = ()
    depth: float | None = None
    flat: bool = False
    keep_unseen: bool = False


def _one_property(model: Model, kind: str) -> str:
    name = min(model.properties, key=lambda key: (key != "vp", key != "vs", key == "coverage"))
    if len(model.properties) > 1:
        held = ", ".join(model.properties)
        say(f"{kind} holds one property, so this is {name}. --property chooses among {held}.")
    return name


def _seen_values(model: Model, name: str, keep_unseen: bool) -> Floats:
    """NaN where the data do not see the property, or the one whose error it is."""
    values = model[name]
    if not np.isfinite(values).any():
        raise InputError(f"{model.origin}: `{name}` has no finite value.")
    if keep_unseen or name.endswith("coverage"):
        return values
    base = property_of(name)
    seen = is_seen(model, base if base in model else name) & np.isfinite(values)
    if not seen.any():
        raise InputError(
            f"{model.origin}: the data see no {base}; it is assumed. Choose another --property, "
            "or write it all the same with --keep-unseen."
        )
    if (share := 1 - seen.sum() / np.isfinite(values).sum()) > 0:
        say(f"The data do not see {share:.0%} of {base}. Only --keep-unseen writes that part.")
    return np.where(seen, values, np.nan)


def _write_on_one_rank(path: Path, model: Model, name: str | None, choices: ExportChoices) -> None:
    suffix = path.suffix.lower()
    if suffix == GEOPSY_SUFFIX or choices.at:
        write_model_profile(path, model, name, choices.at, choices.keep_unseen)
    elif suffix in (".grd", ".dxf"):
        name = name or _one_property(model, "A grid" if suffix == ".grd" else "A drawing")
        values = _seen_values(model, name, choices.keep_unseen)
        if suffix == ".grd":
            write_surfer(path, model, name, values, choices.depth)
        else:
            write_dxf(path, model, name, values, choices.contours, choices.flat)
    elif suffix == ".nc":
        if name:
            own = f"{name}_coverage"
            names = name, f"{name}_error", own if own in model else "coverage"
            model = replace(model, properties={n: model[n] for n in names if n in model})
        write_netcdf(path, model, FORMAT_VERSION)
    else:
        model = replace(model, properties={name: model[name]}) if name else model
        if suffix == ".vtk":
            write_vtk(path, model)
        else:
            write_table(path, with_crs(_nodes_table(model)))


def export_model(
    path: Path, model: Model, name: str | None, world: World, choices: ExportChoices | None = None
) -> None:
    """Collective. In the format of one of EXPORT_SUFFIXES; with a `name`, only that property."""
    held = ", ".join(model.properties) or "nothing"
    if not model.properties or (name and name not in model):
        raise InputError(f"{model.origin}: no property {name or 'to write'}; it has {held}.")
    conventions().adopt(model.crs, model.origin)
    if path.suffix.lower() in SEGY_SUFFIXES:
        write_model_segy(path, model, name or _one_property(model, "SEG-Y"), world)
    else:
        world.on_root(lambda: _write_on_one_rank(path, model, name, choices or ExportChoices()))

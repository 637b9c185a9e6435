"""The datasets of a model.h5, as hpcseis, a person or a netCDF library wrote them."""

from __future__ import annotations

from pathlib import Path

import h5py
import numpy as np

from hpcseis.data import Floats, Line, Model
from hpcseis.data.model import PHYSICAL, UNITS
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.units import factor_to_si
from hpcseis.io.vocabulary import read_heading
from hpcseis.messages import Concern, listing, warn

MAX_NODES = 2**30
_GEOMETRY = ("x", "y", "z", "surface", "map_x", "map_y")
_COPIES = 3  # of a model, at the least, that a step holds at once


def _number(path: Path, dataset: h5py.Dataset, key: str) -> Floats:
    try:
        return np.ravel(dataset.attrs.get(key, [])).astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: `{key}` of `{dataset.name[1:]}` is not a number.") from error


def _in_si(path: Path, name: str, dataset: h5py.Dataset) -> Floats:
    """With netCDF's blanks and packing undone."""
    stored = dataset[()]
    blanks = np.r_[_number(path, dataset, "_FillValue"), _number(path, dataset, "missing_value")]
    missing = (
        np.isin(stored, blanks.astype(stored.dtype) if stored.dtype.kind == "f" else blanks)
        if len(blanks)
        else None
    )
    if stored.dtype.kind == "i" and hdf5.text_attribute(dataset, "_Unsigned").lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    values = np.array(stored, float)
    if missing is not None:
        values[missing] = np.nan
    values *= np.r_[_number(path, dataset, "scale_factor"), 1][0]
    values += np.r_[_number(path, dataset, "add_offset"), 0][0]
    if (si := "m" if name in _GEOMETRY else UNITS.get(name, "1")) != "1":
        values *= factor_to_si(hdf5.text_attribute(dataset, "units"), si, f"{path}, `{name}`")
    return values


def _axis_order(path: Path, dataset: h5py.Dataset, axes: dict[str, h5py.Dataset]) -> list[int]:
    """The transposition that gives it these axes. Its dimension scales say which it has."""
    shape, names = tuple(len(axis) for axis in axes.values()), list(axes)
    try:
        scales = [
            next((n for n, axis in axes.items() if axis in each.values()), "")
            for each in dataset.dims
        ]
    except (RuntimeError, KeyError, ValueError):
        scales = []
    order = list(range(dataset.ndim))
    if sorted(scales) == sorted(names):
        order = [scales.index(name) for name in names]
    elif dataset.shape != shape and sorted(dataset.shape) == sorted(set(shape)) == sorted(shape):
        order = [dataset.shape.index(length) for length in shape]
        warn(f"{path}: by their lengths, the axes of its arrays are put in the order z, y, x.")
    if tuple(dataset.shape[n] for n in order) != shape:
        raise InputError(
            f"{path}: `{dataset.name[1:]}` has shape {dataset.shape}, but the axes need {shape}. "
            "The order is (z, x) or (z, y, x)."
        )
    return order


def _datasets(path: Path, file: h5py.File) -> dict[str, h5py.Dataset]:
    """Those that are to be read, by our names. Nothing is allocated until all are found sound."""
    held = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
    named = {}
    for name, dataset in held.items():
        usual = name.lower() if name.lower() in _GEOMETRY else read_heading(name, PHYSICAL).name
        named[name if usual in held or usual in named else usual] = dataset
    if missing := [name for name in ("x", "z") if name not in named]:
        raise InputError(
            f"{path}: not a model, as it has no dataset `{missing[0]}` among "
            f"{listing(list(held), 12)}."
        )
    if "surface" not in named:
        raise InputError(
            f"{path}: no dataset `surface`. Add the ground elevation at each x; it may be flat."
        )
    kept = {
        n: d
        for n, d in named.items()
        if n in _GEOMETRY or n in UNITS or d.ndim == 2 + ("y" in named)
    }
    if ignored := sorted(named.keys() - kept.keys()):
        warn(f"{path}: ignoring the datasets {', '.join(ignored)}.", Concern.LOW)
    for name, dataset in kept.items():
        if dataset.dtype.kind not in "fiu" or dataset.shape is None:
            raise InputError(f"{path}: `{name}` does not hold numbers.")
        if dataset.size > MAX_NODES:
            raise InputError(
                f"{path}: `{name}` has {dataset.size} values; the limit is {MAX_NODES}."
            )
        if name in ("x", "y", "z") and dataset.ndim != 1:
            raise InputError(f"{path}: `{name}` must list two or more node positions.")
    return kept


def model_in(path: Path, file: h5py.File) -> Model:
    datasets = _datasets(path, file)
    axes = {name: datasets.pop(name) for name in "zyx" if name in datasets}
    plan = {name: axis for name, axis in axes.items() if name != "z"}
    spans = {"surface": plan} | {name: {"x": axes["x"]} for name in ("map_x", "map_y")}
    orders = {n: _axis_order(path, each, spans.get(n, axes)) for n, each in datasets.items()}
    hdf5.require_room(path, [*axes.values(), *datasets.values()], _COPIES)
    nodes = {name: _in_si(path, name, axis) for name, axis in axes.items()}
    if hdf5.text_attribute(axes["z"], "positive").lower() == "down":
        nodes["z"] = 0 - nodes["z"]
    if hdf5.text_attribute(datasets["surface"], "positive").lower() == "down":
        raise InputError(f"{path}: `surface` counts down. Give the ground as an elevation.")
    rising = {name: (axis[-1:] > axis[:1]).all() for name, axis in nodes.items()}
    ways = {name: slice(None, None, 1 if rising[name] != (name == "z") else -1) for name in nodes}
    says_up = hdf5.text_attribute(axes["z"], "positive").lower() == "up"
    arrays = {
        name: _in_si(path, name, each).transpose(orders[name])[
            tuple(ways[a] for a in spans.get(name, axes))
        ]
        for name, each in datasets.items()
    }
    surface, map_x, map_y = (arrays.pop(name, None) for name in _GEOMETRY[3:])
    assert surface is not None
    if (
        rising["z"]
        and not says_up
        and nodes["z"][0] >= 0
        and not (surface > nodes["z"].mean()).any()
    ):
        raise InputError(
            f"{path}: `z` looks like a depth. It must be an elevation, positive up, and descend."
        )
    nodes = {name: axis[ways[name]] for name, axis in nodes.items()}
    line = None if map_x is None or map_y is None else Line(nodes["x"], np.c_[map_x, map_y])
    if line and not np.isfinite(line.points).all():
        raise InputError(f"{path}: `map_x` and `map_y` need a finite value for each x.")
    crs = hdf5.text_attribute(file, "crs") or None
    return Model(**nodes, surface=surface, properties=arrays, line=line, crs=crs, origin=str(path))

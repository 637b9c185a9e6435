"""A gridded model of the ground."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.data.grid import Fill, Floats, Grid, as_numbers, fractional_index
from hpcseis.data.line import Line
from hpcseis.errors import InputError

UNITS = {"vp": "m/s", "vs": "m/s", "rho": "kg/m3", "qp": "1", "qs": "1", "coverage": "1"}
PHYSICAL = ("vp", "vs", "rho", "qp", "qs")
_ON_GROUND = 1e-6  # a node this many metres above the ground still belongs to it


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Model:
    """Properties on a rectangular grid, in SI units, NaN above the ground.

    `x` and `y` ascend, and `z` is elevation and descends. A section has no `y`. `surface` is
    the ground elevation, shaped (x) or (y, x); each property is shaped (z, x) or (z, y, x) and
    is read as `model["vp"]`.
    """

    x: Floats
    z: Floats
    surface: Floats
    properties: dict[str, Floats]
    y: Floats | None = None
    line: Line | None = None  # where a section lies on the map
    origin: str = "the model"  # for messages
    crs: str | None = None  # the map system, if it is known

    def __post_init__(self) -> None:
        for name in ("x", "y", "z"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, self._checked_axis(name))
        plan = (len(self.x),) if self.y is None else (len(self.y), len(self.x))
        surface = self._shaped("surface", self.surface, plan)
        if not (np.isfinite(surface) & (surface >= self.z[-1])).all():
            raise InputError(f"{self.origin}: `surface` must be finite and above the lowest z.")
        object.__setattr__(self, "surface", surface)
        if not isinstance(self.properties, Mapping) or not all(
            isinstance(name, str) for name in self.properties
        ):
            raise InputError(
                f"{self.origin}: `properties` must be a dict of arrays by their names."
            )
        properties = {name: self._blanked(name, each) for name, each in self.properties.items()}
        object.__setattr__(self, "properties", properties)

    def _blanked(self, name: str, given: ArrayLike) -> Floats:
        """A copy with NaN in the air; but a mapped array that has that is shared as it is."""
        values = self._shaped(name, given, (len(self.z), *self.surface.shape))
        top = np.searchsorted(-self.z, -self.surface.min())
        air = np.greater.outer(self.z[:top], self.surface + _ON_GROUND)
        is_blank = (np.isnan(level[above]).all() for level, above in zip(values, air, strict=False))
        if isinstance(given, np.memmap) and given.dtype == float and all(is_blank):
            return given
        values = values.copy()
        values[:top][air] = np.nan
        return values

    def _checked_axis(self, name: str) -> Floats:
        axis = as_numbers(getattr(self, name), f"{self.origin}: `{name}`")
        sign, order = (-1, "descend") if name == "z" else (1, "ascend")
        valid = axis.ndim == 1 and len(axis) > 1 and np.isfinite(axis).all()
        if not (valid and (sign * np.diff(axis) > 0).all()):
            raise InputError(
                f"{self.origin}: `{name}` must list two or more node positions that {order}"
                + (" (z is elevation, positive up)." if name == "z" else ".")
            )
        return axis

    def _shaped(self, name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
        array = as_numbers(values, f"{self.origin}: `{name}`")
        if array.shape != shape:
            raise InputError(
                f"{self.origin}: `{name}` has shape {array.shape}, but the axes need {shape}. "
                "The order is (z, x) or (z, y, x)."
            )
        return array

    def __getitem__(self, name: str) -> Floats:
        return self.properties[name]

    def __contains__(self, name: str) -> bool:
        return name in self.properties

    def __repr__(self) -> str:
        nodes = " x ".join(str(len(axis)) for axis in (self.x, self.y, self.z) if axis is not None)
        names = list(self.properties)
        held = ", ".join(names[:6]) + f" and {len(names) - 6} more" * bool(names[6:])
        return (
            f"<Model of {held or 'nothing'}: {nodes} nodes, "
            f"x {self.x[0]:.7g} to {self.x[-1]:.7g} m, z {self.z[-1]:.5g} to {self.z[0]:.5g} m>"
        )

    def _repr_html_(self) -> str:
        from hpcseis import interactive

        return interactive.model_html(self)

    def plot(self, *names: str | Sequence[str]) -> Any:
        """A matplotlib Figure of these properties, or of all. A volume is cut open."""
        from hpcseis import interactive

        return interactive.plot(self, names)

    def save(self, path: str | os.PathLike[str] = "model.h5", property: str | None = None) -> Path:
        """Write a .h5 file, model.h5 in a folder, or any format of `export`, by the suffix.

        `property` is as in `export`. Under MPI, every rank makes the call.
        """
        from hpcseis import interactive

        return interactive.save(self, path, property)

    def to_xarray(self) -> Any:
        """A copy as the Dataset that xarray would read from its model.h5."""
        from hpcseis import interactive

        return interactive.to_xarray(self)


def property_of(name: str) -> str:
    """The property whose error this is, or else the name itself."""
    return name.removesuffix("_error").removesuffix("_uncertainty")


def unit_of(name: str) -> str:
    """An error has the unit of its property."""
    return UNITS.get(property_of(name), "1")


def coverage_of(model: Model, name: str) -> Floats | None:
    """How well data see a property: its own NAME_coverage, or else the model's `coverage`."""
    return model.properties.get(f"{name}_coverage", model.properties.get("coverage"))


def _plan_y(model: Model) -> Floats:
    return np.zeros(1) if model.y is None else model.y


def grid_under(model: Model, depth: Floats, spacing: float | None = None) -> Grid:
    """A grid with the model's ground and columns, or with columns at most `spacing` apart."""
    own = Grid(model.x, _plan_y(model), depth, np.atleast_2d(model.surface))
    if spacing is None:
        return own
    x, y = (
        np.linspace(axis[0], axis[-1], int(np.ceil(np.ptp(axis) / spacing - 1e-9)) + 1)
        for axis in (own.x, own.y)
    )
    plan = np.stack(np.meshgrid(x, y), axis=-1)
    return Grid(x, y, depth, own.ground_at(plan.reshape(-1, 2)).reshape(plan.shape[:2]))


def continued_upward(model: Model, name: str) -> Floats:
    """A property as (z, y, x) with the air filled in, and one more row on top."""
    values = model[name].reshape(len(model.z), -1, len(model.x))
    ground = np.atleast_2d(model.surface)
    known = np.isfinite(values) if name.endswith("coverage") else values > 0
    top = known.argmax(axis=0)
    # The node at the ground itself may be left blank; any deeper gap is a mistake.
    first_needed = np.minimum(np.searchsorted(-model.z, -ground) + 1, len(model.z) - 1)
    gaps = ~known & (np.arange(len(model.z))[:, None, None] >= np.minimum(top, first_needed))
    if gaps.any():
        k, j, i = np.argwhere(gaps)[0]
        raise InputError(
            f"{model.origin}: `{name}` is {values[k, j, i]:g} at x = {model.x[i]:g}, "
            f"z = {model.z[k]:g}, below the ground. It must be positive there."
        )
    first, second, third = (
        np.take_along_axis(values, np.minimum(top + down, len(model.z) - 1)[None], 0)
        for down in range(3)
    )
    # A trend over the top two cells goes on to the ground; a jump in just one is a layer.
    with np.errstate(invalid="ignore"):
        upper, lower = first - second, second - third
        trend = np.where(upper * lower > 0, np.sign(upper) * np.minimum(*np.abs([upper, lower])), 0)
    above = first + np.clip(trend, -first / 2, first)
    return np.concatenate([above, np.where(known, values, above)])


def sample(model: Model, name: str, grid: Grid) -> Floats:
    """A property at the nodes of a grid. Beyond the model, its edge values continue."""
    from scipy.ndimage import map_coordinates

    values = continued_upward(model, name)
    down = -np.concatenate([[2 * model.z[0] - model.z[1]], model.z])
    result = np.empty(grid.shape)
    across = fractional_index(model.x, grid.x)[:, None]
    for j, row in enumerate(fractional_index(_plan_y(model), grid.y)):
        level = fractional_index(down, grid.depth - grid.surface[j, :, None])
        index = np.broadcast_arrays(level, row, across)
        result[j] = map_coordinates(values, index, order=1, mode="nearest")
    return result


def _between(values: Floats, index: Floats) -> Floats:
    """At fractional indices of the first axis."""
    before = np.floor(index).astype(np.intp)
    after, share = np.minimum(before + 1, len(values) - 1), (index - before)[..., None]
    return values[before] + share * (values[after] - values[before])


def _alone(shape: tuple[int, ...], fill: Fill) -> Floats:
    fill(array := np.empty(shape), lambda length: slice(0, length))
    return array


def with_properties(
    model: Model,
    grid: Grid,
    properties: dict[str, Floats],
    make: Callable[[tuple[int, ...], Fill], Floats] = _alone,
) -> Model:
    """The model with these properties, given on `grid`, added or replaced.

    Each array comes from `make`, which may share the work of filling it among processes.
    """
    ground, shape = np.atleast_2d(model.surface), (len(model.z), *model.surface.shape)
    across, along = fractional_index(grid.x, model.x), fractional_index(grid.y, _plan_y(model))

    def fill(values: Floats, array: Floats, share: Callable[[int], slice]) -> None:
        for j in range(len(along))[share(len(along))]:
            plane = _between(_between(values, along[j]), across)
            level = fractional_index(grid.depth, ground[j] - model.z[:, None])
            row = np.minimum(level.astype(np.intp), len(grid.depth) - 2)
            upper, lower = (plane[np.arange(len(across)), row + down] for down in (0, 1))
            found = upper + (level - row) * (lower - upper)
            is_air = model.z[:, None] > ground[j] + _ON_GROUND
            array.reshape(len(model.z), *ground.shape)[:, j] = np.where(is_air, np.nan, found)

    added = {name: make(shape, partial(fill, values)) for name, values in properties.items()}
    return replace(model, properties=model.properties | added)


def blank_model(grid: Grid, step: float, line: Line | None = None) -> Model:
    """A model with no properties that holds the grid, with rows `step` metres apart."""
    top = np.ceil(grid.surface.max() / step - 1e-9)
    bottom = np.floor((grid.surface.min() - grid.depth[-1]) / step)
    return Model(
        x=grid.x,
        y=grid.y if grid.is_3d else None,
        z=np.arange(top, bottom - 1, -1) * step,
        surface=grid.surface if grid.is_3d else grid.surface[0],
        properties={},
        line=line,
    )

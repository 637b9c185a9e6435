"""What a Model, a Survey or a Gather does at the user's word: draw, show, save and convert itself.

Like `cli`, this stands above all layers. The containers load it only within those methods.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis._version import __version__
from hpcseis.data import Model
from hpcseis.data.model import unit_of
from hpcseis.errors import InputError
from hpcseis.io.files import as_list, at_home
from hpcseis.io.model import FORMAT_VERSION, write_model
from hpcseis.parallel.world import world
from hpcseis.report.notebook import drawn, gather_html, model_html, survey_html
from hpcseis.report.style import Figure

__all__ = ["gather_html", "model_html", "plot", "save", "survey_html", "to_xarray"]


def plot(model: Model, names: tuple[Any, ...]) -> Figure:
    from hpcseis.report.plot import plot_figure

    listed = [str(name) for each in names for name in as_list(each)]
    return drawn(lambda: plot_figure(model, listed))


def save(model: Model, given: Any, name: str | None) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"save takes a file name, and not an object of type {type(given).__name__}."
        )
    path = Path(at_home(given))
    if not path.suffix or path.is_dir():
        path /= "model.h5"
    if path.suffix.lower() not in (".h5", ".hdf5"):
        from hpcseis.steps.export import export

        return Path(export(model, output=path, property=name, quiet=True))
    if name:
        raise InputError(f"{path}: this format holds the whole model. Leave out the property.")

    def make_folder() -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: {error.strerror}. Choose another path.") from error

    world().on_root(make_folder)
    write_model(path, model, world())
    return path


def to_xarray(model: Model) -> Any:
    import xarray

    plan = ("x",) if model.y is None else ("y", "x")
    axes = {name: (name, getattr(model, name), {"units": "m"}) for name in (*plan, "z")}
    axes["z"][2]["positive"] = "up"
    on_plan = {"surface": model.surface.copy()}
    if model.line:
        on_plan["map_x"], on_plan["map_y"] = model.line.to_map(model.x).T
    arrays = {name: (plan, values, {"units": "m"}) for name, values in on_plan.items()}
    for name, values in model.properties.items():
        stored = np.array(values, np.float32)
        arrays[name] = (("z", *plan), stored, {"units": unit_of(name)})  # type: ignore[assignment]
    attributes = {"format_version": FORMAT_VERSION, "source": f"hpcseis {__version__}"}
    return xarray.Dataset(arrays, axes, attributes | ({"crs": model.crs} if model.crs else {}))

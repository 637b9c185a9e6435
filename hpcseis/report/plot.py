"""The figure of `Model.plot`: any properties of any model, also of one written by hand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcseis.data import Model
from hpcseis.errors import InputError
from hpcseis.report import sections
from hpcseis.report.style import LABELS, Figure

_REPORTED = ("vp", "vs", "qp", "qs")


def _stacked(model: Model, names: Sequence[str]) -> Figure:
    """Just these properties, whatever they are. A volume is cut along its best covered row."""
    model, title = sections.section_of(model, names[0])
    panels = []
    for name in names:
        values, alpha = model[name], sections.opacity(model, name)
        if not np.isfinite(values).any():
            raise InputError(f"{model.origin}: `{name}` has no values in the {title.lower()}.")
        label = LABELS.get(name, name.replace("$", r"\$"))
        panels.append((model, values, alpha, label, sections.colour_range(values, alpha, name)))
    return sections.titled_panels(panels, title)


def plot_figure(model: Model, names: Sequence[str]) -> Figure:
    held = [name for name, values in model.properties.items() if np.isfinite(values).any()]
    if wrong := [name for name in names if name not in held] or ["anything"] * (not held):
        raise InputError(
            f"{model.origin}: no values of {wrong[0]} to plot; it has {', '.join(held) or 'none'}."
        )
    if not names:
        names = [name for name in held if not name.endswith(("coverage", "_error"))] or held
        reported = [name for name in names if name in _REPORTED]
        # An inversion's other properties were assumed; those of any other model are its own.
        if reported and any(name.endswith("coverage") for name in held):
            names = reported
        if len(names) > 1 and names == reported:
            return sections.properties_figure(model)
    if len(names) == 1 and names[0] in LABELS and names[0] != "coverage":
        return sections.model_figure(model, names[0])
    return _stacked(model, names)

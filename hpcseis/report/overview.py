"""All properties of a chain of steps in one figure."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model
from hpcseis.report.sections import colour_range, opacity, section_panels
from hpcseis.report.style import LABELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _section(model: Model, row: int) -> Model:
    if model.y is None:
        return model
    cut = {name: values[:, row] for name, values in model.properties.items()}
    return replace(model, y=None, surface=model.surface[row], properties=cut)


def _best_covered_row(model: Model) -> int:
    ground = np.less_equal.outer(model.z, model.surface)
    return int((opacity(model) * ground).sum(axis=(0, 2)).argmax())


def properties_figure(final: Model) -> Figure:
    """Vp, Vs, their ratios, Qp and Qs on common axes, each faded where its own data end.

    A volume is cut along its best covered row.
    """
    row = 0 if final.y is None else _best_covered_row(final)
    section = _section(final, row)
    alpha = {name: opacity(section, name) for name in ("vp", "vs", "qp", "qs") if name in final}
    shown: list[tuple[Floats, Floats, str]] = [(section[n], alpha[n], LABELS[n]) for n in alpha]
    if "vp" in alpha and "vs" in alpha:
        both, ratio = np.minimum(alpha["vp"], alpha["vs"]), section["vp"] / section["vs"]
        # No soil has a negative Poisson's ratio: the two inversions disagree there.
        square = np.where(ratio**2 > 2, ratio**2, np.nan)
        poisson = (square - 2) / (2 * square - 2)
        shown[2:2] = [(ratio, both, "Vp/Vs"), (poisson, both, "Poisson's ratio")]
    panels = [
        (section, values, seen, label, colour_range(values, seen, label.lower()))
        for values, seen, label in shown
        if np.isfinite(values).any()
    ]
    # A property that no data see was only assumed.
    panels = [each for each in panels if (each[2] > 0.5).any()] or panels
    figure = section_panels(panels, None)
    if final.y is not None:
        figure.suptitle(f"Section at y = {final.y[row]:.1f} m", fontsize="medium")
    return figure
